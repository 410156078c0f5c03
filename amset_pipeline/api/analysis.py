"""`analyze`: a table's decisions, with no warehouse to keep."""

import warnings
from collections.abc import Iterator, Mapping, Sequence
from contextlib import contextmanager, nullcontext
from dataclasses import dataclass
from datetime import date, timedelta
from os import PathLike
from pathlib import Path
from typing import Any, Literal

import pandas as pd
import pyarrow.parquet as pq

from amset_pipeline.api.frames import CallersRunner, Frame, to_arrow, to_date, to_pandas
from flows import pipeline
from flows.standalone import results, standalone_run
from tasks.ingest.sources import FileOptions, Source, named_sources
from tasks.ingest.standalone import ingest_standalone, ingest_users
from tasks.run import Run
from tasks.settings.file import read_settings, validate_settings, with_details_file
from tasks.settings.schema import overlay
from warehouse.catalog.catalog import ONE_DAY
from warehouse.errors import InputError
from warehouse.inputs.users.plan import PerUser

Table = Frame | pd.DataFrame | str | PathLike[str]

_HISTORY_DAYS = timedelta(300)
_IN_PYTHON = (
    " In Python, `analyze` takes `control` and `per_user`, and the keys of amset.toml as "
    'settings={"input": {"columns": {"experiment": "test"}}}.'
)
_SHOWN = ["experiment", "variant", "recommendation", "risk", "reason"]


@dataclass(frozen=True, eq=False, repr=False)
class Analysis:
    """What `analyze` found, with the columns of the published tables.

    Attributes:
        decisions: One row per metric, experiment and variant.
        experiments: One row per experiment and variant: what to do with it.
        rejected_rows: The rows that could not be used, and why. `line` counts from 1.
        findings: All that stands against each variant.
        segment_effects: One row per comparison and segment, if the table names any.
    """

    decisions: pd.DataFrame
    experiments: pd.DataFrame
    rejected_rows: pd.DataFrame
    findings: pd.DataFrame
    segment_effects: pd.DataFrame

    def __repr__(self) -> str:
        return self.experiments[_SHOWN].to_string(index=False, max_rows=40, max_colwidth=80)

    def _repr_html_(self) -> str:
        with pd.option_context("display.max_colwidth", None):
            return self.experiments[_SHOWN].to_html(
                index=False, max_rows=40, float_format="{:.1%}".format
            )


def analyze(
    frame: Table,
    *,
    totals: Literal["cumulative", "daily"] | None = None,
    settings: Mapping[str, Any] | str | PathLike[str] | None = None,
    history: Table | None = None,
    experiments: Table | None = None,
    start_date: date | str | None = None,
    final: bool = False,
    control: str | None = None,
    per_user: str | Sequence[str] = (),
) -> Analysis:
    """Run each day of a table through the pipeline, and return where it ends.

    Args:
        frame: Results in any input shape. It may be a file's path, as may the other tables. With
            no dates, it is every test's one and final look.
        totals: Whether each row covers the experiment so far, as by default, or one day.
        settings: The keys of amset.toml as a dictionary, or such a file's path.
        history: Earlier experiments, used only to fit the priors. They need no dates.
        experiments: The rows of an experiments.csv.
        start_date: Day 1, for a table that counts days since the start, or whose dates lack a year.
        final: Whether the tests of a dated table are over, so that their last rows are final looks.
        control: The control's name, if it is not `control`.
        per_user: For a table with a row for each user, the columns to test, or ratios of two, as
            in `["bought", "revenue/orders"]`.

    Raises:
        InputError: If a table cannot be read. Single rows that cannot are warned of.
        SettingsError: For a mistake in `settings` or `experiments`.
    """
    keys = (
        read_settings(Path(settings))
        if isinstance(settings, str | PathLike)
        else dict(settings or {})
    )
    given = {"totals": totals, "control": control}
    of_input = {key: value for key, value in given.items() if value is not None}
    keys = overlay(keys, {"input": of_input} if of_input else {})
    chosen = validate_settings(keys, name="settings")
    metrics = [per_user] if isinstance(per_user, str) else list(dict.fromkeys(per_user))
    flags = FileOptions(start_date=to_date(start_date), final=final)

    with standalone_run("analyze", chosen, CallersRunner()) as run, _remedies_in_python():
        if experiments is not None:
            file = _as_file(run, "experiments", experiments)
            run = run.with_(settings=with_details_file(chosen, file, name=file.name))
        sources = _sources(run, "frame", frame, flags)
        if metrics:
            run = ingest_users(run, sources, PerUser(metrics))
        else:
            run = ingest_standalone(run, sources)
        cautions = run.ingested.cautions
        if history is not None:
            run = _with_history(run, history)
        run = pipeline.decide(run)
        result = Analysis(**{name: to_pandas(rows) for name, rows in results(run).items()})
    for caution in (*cautions, *run.cautions):
        warnings.warn(caution, stacklevel=2)
    if rejected := len(result.rejected_rows):
        warnings.warn(f"Rows rejected: {rejected:,}. See `rejected_rows`.", stacklevel=2)
    return result


def _as_file(run: Run, name: str, table: Table) -> Path:
    if isinstance(table, str | PathLike):
        return Path(table)
    pq.write_table(to_arrow(table), file := Path(run.catalog.storage.location, name))
    return file


def _sources(run: Run, name: str, table: Table, flags: FileOptions) -> list[Source]:
    file = _as_file(run, name, table)
    if isinstance(table, str | PathLike):
        return named_sources(run.catalog.storage, [file], flags)
    return [Source(name, name, lambda: nullcontext(file), flags, is_local=False)]


@contextmanager
def _remedies_in_python() -> Iterator[None]:
    """The readers word their remedies for the command line and amset.toml."""
    try:
        yield
    except InputError as error:
        if "[input" in str(error) or "--per-user" in str(error):
            raise InputError(f"{error}{_IN_PYTHON}") from None
        raise


def _with_history(run: Run, table: Table) -> Run:
    first = run.settings.first_stage or run.catalog.data_days[0]
    run = run.with_(settings=run.settings.model_copy(update={"first_stage": first}))
    sources = _sources(run, "history", table, FileOptions())
    run = ingest_standalone(run, sources, day=first - ONE_DAY, start=first - _HISTORY_DAYS)
    last = max((each.last_date for each in run.ingested.read if each.last_date), default=None)
    if last and last >= first:
        raise InputError(
            f"history: it runs to {last}, but must end before {first}. Or leave out its dates."
        )
    return run

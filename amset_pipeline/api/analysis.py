"""`analyze`: a table's decisions, with no warehouse to keep."""

import warnings
from collections.abc import Mapping
from contextlib import nullcontext
from dataclasses import dataclass
from datetime import date, timedelta
from os import PathLike
from pathlib import Path
from typing import Any, Literal

import pandas as pd
import pyarrow.parquet as pq

from amset_pipeline.api.frames import CallersRunner, Frame, to_arrow, to_date, to_pandas
from flows import pipeline
from flows.standalone import standalone_run
from tasks.ingest.sources import FileOptions, Source, named_sources
from tasks.ingest.standalone import SOME_START, ingest_standalone
from tasks.planning.calendar import today
from tasks.run import Run
from tasks.settings.file import read_settings, validate_settings, with_details_file
from tasks.settings.schema import overlay
from warehouse.catalog.catalog import ONE_DAY
from warehouse.errors import InputError
from warehouse.sql.database import connect, fetch
from warehouse.tables.inputs import REJECTED_ROWS
from warehouse.tables.launches import EXPERIMENTS, FINDINGS
from warehouse.tables.results import DECISIONS
from warehouse.tables.segments import SEGMENT_EFFECTS

Table = Frame | pd.DataFrame | str | PathLike[str]

_HISTORY_DAYS = timedelta(300)
_AS_SETTINGS = (
    ' Pass such keys as settings={"input": {"control": "a", "columns": {"experiment": "test"}}}.'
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

    Raises:
        InputError: If a table cannot be read. Single rows that cannot are warned of.
        SettingsError: For a mistake in `settings` or `experiments`.
    """
    keys = (
        read_settings(Path(settings))
        if isinstance(settings, str | PathLike)
        else dict(settings or {})
    )
    keys = overlay(keys, {"input": {"totals": totals}} if totals else {})
    chosen = validate_settings(keys, name="settings")
    flags = FileOptions(start_date=to_date(start_date), final=final)

    with standalone_run("analyze", chosen, CallersRunner()) as run:
        if experiments is not None:
            file = _as_file(run, "experiments", experiments)
            run = run.with_(settings=with_details_file(chosen, file, name=file.name))
        run = _ingest(run, "frame", frame, flags, day=today(chosen.timezone), start=SOME_START)
        cautions = run.ingested.cautions
        if history is not None:
            run = _with_history(run, history)
        run = pipeline.decide(run)
        tables = (DECISIONS, EXPERIMENTS, REJECTED_ROWS, FINDINGS, SEGMENT_EFFECTS)
        with connect(run.catalog, tables) as connection:
            result = Analysis(
                *(to_pandas(fetch(connection, f"FROM {each.name} ORDER BY ALL")) for each in tables)
            )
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


def _ingest(
    run: Run, name: str, table: Table, flags: FileOptions, *, day: date, start: date
) -> Run:
    file = _as_file(run, name, table)
    sources = [Source(name, name, lambda: nullcontext(file), flags, is_local=False)]
    if isinstance(table, str | PathLike):
        sources = named_sources(run.catalog.storage, [file], flags)
    try:
        return ingest_standalone(run, sources, day=day, start=start)
    except InputError as error:
        raise InputError(f"{error}{_AS_SETTINGS * ('[input' in str(error))}") from None


def _with_history(run: Run, table: Table) -> Run:
    first = run.settings.first_stage or run.catalog.data_days[0]
    run = run.with_(settings=run.settings.model_copy(update={"first_stage": first}))
    run = _ingest(
        run, "history", table, FileOptions(), day=first - ONE_DAY, start=first - _HISTORY_DAYS
    )
    last = max((each.last_date for each in run.ingested.read if each.last_date), default=None)
    if last and last >= first:
        raise InputError(
            f"history: it runs to {last}, but must end before {first}. Or leave out its dates."
        )
    return run

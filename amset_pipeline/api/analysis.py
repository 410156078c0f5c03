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
import pyarrow as pa
import pyarrow.parquet as pq

from amset_pipeline.api.frames import CallersRunner, Frame, to_arrow, to_date, to_pandas
from flows import pipeline
from tasks.ingest.sources import FileOptions, Source
from tasks.ingest.step import ingest
from tasks.planning.calendar import today
from tasks.run import Run
from tasks.settings.file import read_settings, validate_settings, with_details_file
from tasks.settings.schema import Settings, overlay
from warehouse.catalog.catalog import ONE_DAY, Catalog
from warehouse.errors import InputError
from warehouse.inputs.columns import ResultColumns, fold
from warehouse.inputs.read import refusals
from warehouse.sql.database import connect, fetch
from warehouse.storage import Folder, temporary_folder
from warehouse.tables.inputs import REJECTED_ROWS
from warehouse.tables.launches import EXPERIMENTS, FINDINGS
from warehouse.tables.results import DECISIONS

_SOME_START = date(2020, 1, 6)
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
    """

    decisions: pd.DataFrame
    experiments: pd.DataFrame
    rejected_rows: pd.DataFrame
    findings: pd.DataFrame

    def __repr__(self) -> str:
        return self.experiments[_SHOWN].to_string(index=False, max_rows=40, max_colwidth=80)

    def _repr_html_(self) -> str:
        with pd.option_context("display.max_colwidth", None):
            return self.experiments[_SHOWN].to_html(
                index=False, max_rows=40, float_format="{:.1%}".format
            )


def analyze(
    frame: Frame | pd.DataFrame,
    *,
    totals: Literal["cumulative", "daily"] | None = None,
    settings: Mapping[str, Any] | str | PathLike[str] | None = None,
    history: Frame | pd.DataFrame | None = None,
    experiments: Frame | pd.DataFrame | None = None,
    start_date: date | str | None = None,
) -> Analysis:
    """Run each day of a table through the pipeline, and return where it ends.

    Args:
        frame: Results in any input shape. With no dates, it is every test's one and final look.
        totals: Whether each row covers the experiment so far, as by default, or one day.
        settings: The keys of amset.toml as a dictionary, or such a file's path.
        history: Earlier experiments, which only teach the priors. They need no dates.
        experiments: The rows of an experiments.csv.
        start_date: Day 1, for a table that counts days since the start, or whose dates lack a year.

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
    chosen, table = validate_settings(keys, name="settings"), to_arrow(frame)
    flags = _flags("frame", table, chosen, day=today(chosen.timezone), start=_SOME_START)
    if start_date:
        flags = flags.model_copy(update={"start_date": to_date(start_date)})
    if flags.date:
        chosen = validate_settings(
            overlay({"defaults": {"planned_days": 1}}, keys), name="settings"
        )

    with temporary_folder() as folder, CallersRunner() as runner:
        if experiments is not None:
            pq.write_table(to_arrow(experiments), file := folder / "experiments")
            chosen = with_details_file(chosen, file, name=file.name)
        run = _ingest(
            Run("analyze", Catalog(Folder(folder)), chosen, runner), "frame", table, flags
        )
        cautions = run.ingested.cautions
        if history is not None:
            run = _with_history(run, to_arrow(history))
        run = pipeline.decide(run)
        tables = (DECISIONS, EXPERIMENTS, REJECTED_ROWS, FINDINGS)
        with connect(run.catalog, tables) as connection:
            result = Analysis(
                *(to_pandas(fetch(connection, f"FROM {each.name} ORDER BY ALL")) for each in tables)
            )
    for caution in (*cautions, *run.cautions):
        warnings.warn(caution, stacklevel=2)
    if rejected := len(result.rejected_rows):
        warnings.warn(f"Rows rejected: {rejected:,}. See `rejected_rows`.", stacklevel=2)
    return result


def _flags(
    name: str, table: pa.Table, settings: Settings, *, day: date, start: date
) -> FileOptions:
    """What stands in for the keys that a table lacks."""
    with refusals(name):
        layout = ResultColumns(settings.input.columns).recognise(table.column_names)
    fields = layout.positions.keys()
    counts_days = "time_since_start" in fields or "day" in map(fold, table.column_names)
    return FileOptions(
        metric=None if "metric" in fields else "metric",
        date=None if fields & {"date", "time_since_start"} else day,
        start_date=start if counts_days else None,
    )


def _ingest(run: Run, name: str, table: pa.Table, flags: FileOptions) -> Run:
    pq.write_table(table, file := Path(run.catalog.storage.location, name))
    run = ingest(run, [Source(name, name, lambda: nullcontext(file), flags, is_local=False)])
    if run.ingested.problems or not len(table):
        problem = "\n".join(run.ingested.problems) or f"{name}: it has no rows."
        raise InputError(problem + _AS_SETTINGS * ("[input" in problem))
    return run


def _with_history(run: Run, table: pa.Table) -> Run:
    first = run.settings.first_stage or run.catalog.data_days[0]
    settings = run.settings.model_copy(update={"first_stage": first})
    flags = _flags("history", table, settings, day=first - ONE_DAY, start=first - _HISTORY_DAYS)
    run = _ingest(run.with_(settings=settings), "history", table, flags)
    if (last := run.ingested.read[0].last_date) and last >= first:
        raise InputError(
            f"history: it runs to {last}, but must end before {first}. Or leave out its dates."
        )
    return run

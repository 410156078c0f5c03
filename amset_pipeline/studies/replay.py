"""Scoring rules on finished experiments, whose last day's z stands in for the truth."""

import tempfile
from datetime import date
from pathlib import Path

import pyarrow as pa
import pyarrow.compute as pc
import pyarrow.csv

from amset_lib.simulation.study import Row
from amset_pipeline.cli.display import warn
from flows import pipeline
from tasks.ingest.sources import FileOptions, named_sources
from tasks.operations.create import create_warehouse
from tasks.runners.direct import Runner
from tasks.settings.details import DETAILS_FILE
from warehouse.catalog.catalog import Catalog
from warehouse.catalog.commits import head
from warehouse.errors import InputError
from warehouse.sql.database import connect, create_views, fetch, sql_file
from warehouse.storage import storage_at
from warehouse.tables.inputs import OBSERVATIONS
from warehouse.wording import count

_MSPRT = '[defaults]\nprocedure = "msprt"\nglitch_guard = false\ncorrections = false\n'
# For a table that counts days since the start, where all tests begin together.
_START = date(2020, 1, 1)


def score_rules(file: Path) -> list[Row]:
    """Run the table through two scratch warehouses, and score them and daily peeking."""
    with tempfile.TemporaryDirectory() as folder:
        catalog = _run(file, Path(folder, "robust"), settings="")
        robust, single_rows = _scores(catalog), len(_single_rows(catalog))
        msprt = _scores(_run(file, Path(folder, "msprt"), settings=_MSPRT))
    if single_rows:
        warn(
            f"{count(single_rows, 'test has', 'tests have')} a single row, so no later day can "
            "show whether a discovery held up. `amset backtest` judges final rows."
        )
    return [
        robust["pipeline"] | {"rule": "robust"},
        msprt["pipeline"] | {"rule": "mSPRT + BH"},
        robust["peeking"] | {"rule": "daily peeking"},
    ]


def _run(file: Path, folder: Path, *, settings: str) -> Catalog:
    storage = storage_at(str(folder))
    create_warehouse(storage, settings)
    sources = named_sources(storage, [file], FileOptions(start_date=_START))
    if problems := pipeline.ingest_files(storage, sources, Runner()).ingested.problems:
        raise InputError("\n".join(problems))
    # Such a test is over, and would otherwise wait for another row.
    pyarrow.csv.write_csv(_single_rows(head(storage)), folder / DETAILS_FILE)
    return pipeline.nightly(storage, Runner()).catalog


def _single_rows(catalog: Catalog) -> pa.Table:
    """Each experiment that has rows on one day only, with that day as `ended_on`."""
    rows = catalog.read(OBSERVATIONS, columns=["experiment", "date"])
    days = rows.group_by("experiment").aggregate([("date", "min"), ("date", "max")])
    days = days.filter(pc.field("date_min") == pc.field("date_max"))
    return days.select(["experiment", "date_max"]).rename_columns(["experiment", "ended_on"])


def _scores(catalog: Catalog) -> dict[str, Row]:
    query = sql_file(__name__, "replay")
    with connect(catalog) as connection:
        create_views(connection, catalog, query=query)
        return {row["rule"]: row for row in fetch(connection, query).to_pylist()}

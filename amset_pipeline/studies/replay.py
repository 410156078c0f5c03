"""Scoring rules on finished experiments, whose last day's z stands in for the truth."""

import tempfile
from datetime import date
from pathlib import Path

from amset_lib.simulation.study import Row
from flows import pipeline
from tasks.ingest.sources import FileOptions, named_sources
from tasks.operations.create import create_warehouse
from tasks.runners.direct import Runner
from warehouse.catalog.catalog import Catalog
from warehouse.errors import InputError
from warehouse.sql.database import connect, create_views, fetch, sql_file
from warehouse.storage import storage_at

_MSPRT = '[defaults]\nprocedure = "msprt"\nglitch_guard = false\ncorrections = false\n'
# For a table that counts days since the start, where all tests begin together.
_START = date(2020, 1, 1)


def score_rules(file: Path) -> list[Row]:
    """Run the table through two scratch warehouses, and score them and daily peeking."""
    with tempfile.TemporaryDirectory() as folder:
        robust = _scores(_run(file, Path(folder, "robust"), settings=""))
        msprt = _scores(_run(file, Path(folder, "msprt"), settings=_MSPRT))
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
    return pipeline.nightly(storage, Runner()).catalog


def _scores(catalog: Catalog) -> dict[str, Row]:
    query = sql_file(__name__, "replay")
    with connect(catalog) as connection:
        create_views(connection, catalog, query=query)
        return {row["rule"]: row for row in fetch(connection, query).to_pylist()}

"""A run that has no warehouse: it works in a temporary folder, and commits nothing."""

from collections.abc import Iterator
from contextlib import contextmanager

import pyarrow as pa

from tasks.run import Run
from tasks.runners.direct import Runner
from tasks.settings.schema import Settings
from warehouse.catalog.catalog import Catalog
from warehouse.sql.database import connect, fetch
from warehouse.storage import Folder, temporary_folder
from warehouse.tables.inputs import REJECTED_ROWS
from warehouse.tables.launches import EXPERIMENTS, FINDINGS
from warehouse.tables.results import DECISIONS
from warehouse.tables.segments import SEGMENT_EFFECTS

_RESULTS = (EXPERIMENTS, DECISIONS, FINDINGS, SEGMENT_EFFECTS, REJECTED_ROWS)


@contextmanager
def standalone_run(command: str, settings: Settings, runner: Runner) -> Iterator[Run]:
    with temporary_folder() as folder, runner:
        yield Run(command, Catalog(Folder(folder)), settings, runner)


def results(run: Run) -> dict[str, pa.Table]:
    """By name, the tables that an analysis returns, as they would be published."""
    with connect(run.catalog, _RESULTS) as connection:
        return {each.name: fetch(connection, f"FROM {each.name} ORDER BY ALL") for each in _RESULTS}

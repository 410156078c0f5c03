"""A run that has no warehouse: it works in a temporary folder, and commits nothing."""

from collections.abc import Iterator
from contextlib import contextmanager

from tasks.run import Run
from tasks.runners.direct import Runner
from tasks.settings.schema import Settings
from warehouse.catalog.catalog import Catalog
from warehouse.storage import Folder, temporary_folder


@contextmanager
def standalone_run(command: str, settings: Settings, runner: Runner) -> Iterator[Run]:
    with temporary_folder() as folder, runner:
        yield Run(command, Catalog(Folder(folder)), settings, runner)

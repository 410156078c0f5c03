"""Opening the logs that the settings name."""

from collections.abc import Iterable
from contextlib import ExitStack
from dataclasses import replace
from typing import TYPE_CHECKING

from tasks.settings.schema import Settings
from warehouse.events.clock import date_of
from warehouse.events.columns import Needs
from warehouse.events.files import Files, files_engine
from warehouse.events.log import Log
from warehouse.events.settings import LogSettings, Term
from warehouse.events.sql import Engine
from warehouse.inputs.columns import fold
from warehouse.sql.database import literal
from warehouse.storage import Storage

if TYPE_CHECKING:
    from tasks.measure.database import Database

EXPOSURES = "[exposures]"


class Logs(ExitStack):
    """The engines of one run. Each starts when a log first needs it."""

    def __init__(self, storage: Storage, settings: Settings) -> None:
        super().__init__()
        self._storage, self._settings = storage, settings
        self._files: Files | None = None
        self._databases: dict[str, Database] = {}

    @property
    def engines(self) -> list[Engine]:
        return [*filter(None, [self._files]), *self._databases.values()]

    def exposures(self, since: int) -> Log:
        settings = self._settings.exposures
        assert settings
        needs = Needs(texts=frozenset(map(fold, settings.segments)))
        log = self._open(EXPOSURES, settings, needs, since)
        if settings.experiment:
            return replace(log, ids={**log.ids, "experiment": literal(settings.experiment)})
        return log

    def events(self, name: str, terms: Iterable[Term], since: int) -> Log:
        settings = self._settings.events[name]
        needs = Needs.of(terms if settings.files else ())
        return self._open(f"[events.{name}]", settings, needs, since)

    def _open(self, label: str, settings: LogSettings, needs: Needs, since: int) -> Log:
        if variable := settings.url_env:
            from tasks.measure.database import database_engine

            if variable not in self._databases:
                self._databases[variable] = self.enter_context(database_engine(variable))
            return self._databases[variable].open(label, settings)
        if self._files is None:
            engine = files_engine(self._settings.input, self._settings.timezone)
            self._files = self.enter_context(engine)
        # A folder's date may be in another time zone than ours.
        return self._files.open(label, settings, needs, self._storage, date_of(since - 1))

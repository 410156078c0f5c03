"""Opening the logs that the settings name, and telling how far each has come."""

from collections.abc import Iterable, Mapping
from contextlib import ExitStack
from dataclasses import dataclass, replace
from typing import TYPE_CHECKING

import numpy as np

from tasks.settings.schema import Settings
from warehouse.events.census import Matches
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
# A day with under this share of a usual day's rows has only strays, as from wrong clocks.
_STRAY_SHARE = 0.01
# So have the days after a longer gap than this, if they hold under that share of all rows.
_LONGEST_GAP, _CUT_OFF_SHARE = 7, 0.05
# A log with so many rows on a usual day does not have none by chance.
_BUSY = 20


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


@dataclass(frozen=True)
class Activity:
    """A log's rows by day."""

    rows: Mapping[int, int]

    @property
    def usual(self) -> int:
        """The rows of the day that the median row lies on, which no strays can move."""
        sizes = np.sort([0, *self.rows.values()])
        return int(sizes[np.searchsorted(sizes.cumsum(), sizes.sum() / 2)])

    @property
    def is_busy(self) -> bool:
        return self.usual >= _BUSY

    @property
    def days(self) -> list[int]:
        """In order, without the strays."""
        least, total = _STRAY_SHARE * self.usual, sum(self.rows.values())
        days = sorted(day for day, rows in self.rows.items() if rows >= least)
        for at in np.flatnonzero(np.diff(days) > _LONGEST_GAP) + 1:
            if sum(self.rows[day] for day in days[at:]) < _CUT_OFF_SHARE * total:
                return days[:at]
        return days

    @property
    def newest(self) -> int | None:
        return max(self.days, default=None)


@dataclass(frozen=True)
class Events:
    """A log of events, and what its census showed."""

    log: Log
    activity: Activity
    matches: Matches
    has_only_dates: bool
    by_day: bool
    """Whether it or the exposures have only dates."""

"""Which rows a run computes: those of the tests that are running, for the days that may change.

Days are numbers here, as in the queries.
"""

from collections.abc import Mapping
from dataclasses import dataclass
from datetime import date
from typing import Any, Self

from tasks.settings.details import read_details
from tasks.settings.schema import MetricSettings, Settings
from warehouse.catalog.catalog import Catalog
from warehouse.events.clock import EARLIEST, date_of, number_of
from warehouse.events.units import NEVER
from warehouse.tables.events import MEASUREMENTS


@dataclass(frozen=True)
class Record:
    """A row of `measurements`."""

    metric: str
    experiment: str
    definition: str
    first_exposure: int
    last_exposure: int
    last_date: int
    complete_through: int | None = None
    cap: float | None = None
    cap_fixed_on: int | None = None
    first_event: int | None = None

    @classmethod
    def of_row(cls, row: Mapping[str, Any]) -> Self:
        days = {name: number_of(own) for name, own in row.items() if isinstance(own, date)}
        return cls(**{**row, **days})

    def continues(self, earlier: "Record") -> bool:
        """Whether the earlier one's rows were computed, and in the same way."""
        return (
            self.definition == earlier.definition
            and self.first_exposure == earlier.first_exposure
            and earlier.complete_through is not None
        )

    def as_row(self) -> dict[str, Any]:
        return {
            name: date_of(own) if isinstance(own, int) else own for name, own in vars(self).items()
        }


@dataclass(frozen=True)
class Test:
    """An experiment in the exposures, from its first day to its last so far."""

    __test__ = False

    name: str
    first: int
    last: int
    planned_days: int | None
    ended_on: int


@dataclass(frozen=True)
class Series:
    """One metric of one test. `start` is the first day whose row may have changed."""

    metric: str
    settings: MetricSettings
    test: Test
    last_cohort: int
    last_row: int
    start: int
    record: Record | None

    @property
    def first_row(self) -> int:
        return self.test.first + self.settings.lag

    @property
    def is_due(self) -> bool:
        """Whether what is on record can still change."""
        record = self.record
        return record is not None and (
            self.start <= self.last_row or self.last_row != record.last_date
        )


class Schedule:
    """`restate_from` is a backfill's first day."""

    def __init__(self, catalog: Catalog, settings: Settings, restate_from: int | None) -> None:
        self._settings, self.restate_from = settings, restate_from
        self._details = {
            row["experiment"]: row for row in read_details(catalog, settings.details).to_pylist()
        }
        records = map(Record.of_row, catalog.read(MEASUREMENTS).to_pylist())
        self.records = {(own.metric, own.experiment): own for own in records}
        # The latest to be measured has the last word on a test's days.
        self.known = {
            own.experiment: self.test(own.experiment, own.first_exposure, own.last_exposure)
            for own in sorted(self.records.values(), key=lambda own: own.complete_through or 0)
        }

    def test(self, name: str, first: int, last: int) -> Test:
        details = self._details.get(name, {})
        ended_on = number_of(details["ended_on"]) if details.get("ended_on") else NEVER
        return Test(name, first, last, details.get("planned_days"), ended_on)

    def control(self, name: str) -> list[str]:
        """The names that a test's control may have, in order of choice."""
        usual = self._settings.input.control
        own = self._details.get(name, {}).get("control")
        return [*filter(None, [own]), *([usual] if isinstance(usual, str) else usual)]

    def series(self, metric: str, test: Test) -> Series:
        """The plan ends a test's enrolment, and its windows run on. Nothing outlasts `ended_on`."""
        own, policy = self._settings.metrics[metric], self._settings.policy(metric)
        planned = test.first + (test.planned_days or policy.planned_days or NEVER) - 1
        last_cohort = min(planned, test.last, test.ended_on - own.lag)
        # With no window, users go on acting after the last of them has come.
        last = last_cohort if own.window_days else min(planned, test.last + policy.idle_days)
        last_row = min(last + own.lag, test.ended_on)
        record, start = self.records.get((metric, test.name)), test.first
        if record and record.complete_through is not None:
            start = record.complete_through + 1 - self._settings.input.late_days
            if last_row != record.last_date:
                start = min(start, last_row + 1, record.last_date + 1)
        start = max(min(start, self.restate_from or NEVER), test.first)
        return Series(metric, own, test, last_cohort, last_row, start, record)

    def restates_all(self, test: Test) -> bool:
        """Whether a backfill reaches the test's first day, and so takes the logs as they are."""
        return (self.restate_from or NEVER) <= test.first

    def is_open(self, test: Test) -> bool:
        """A test that is over is left as it is, even for a new metric, until a backfill."""
        series = [self.series(metric, test) for metric in self._settings.measured]
        is_restated = any((self.restate_from or NEVER) <= own.last_row for own in series)
        return test.name not in self.known or is_restated or any(own.is_due for own in series)

    @property
    def since(self) -> int:
        """The first day whose exposures may be news, or belong to a test that is running."""
        reached = [own.complete_through for own in self.records.values() if own.complete_through]
        if not reached or self.restate_from:
            return EARLIEST
        running = [test.first for test in self.known.values() if self.is_open(test)]
        return min([max(reached), *running]) - self._settings.input.late_days

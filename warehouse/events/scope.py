"""What the queries on events share: whose events they read, and which of those count."""

from collections.abc import Mapping
from dataclasses import dataclass

from warehouse.events.clock import DAY, Span
from warehouse.events.log import Log
from warehouse.events.settings import Definition
from warehouse.events.units import Intake, Units


@dataclass(frozen=True)
class Scope:
    """Its conditions are on a unit `u` and an event `e`.

    Attributes:
        logs: By their names in the settings.
        by_day: The logs that are compared with the exposures by day, since one has only dates.
        intakes: By test.
        span: The days of the events that can count.
    """

    units: Units
    logs: Mapping[str, Log]
    by_day: frozenset[str]
    intakes: Mapping[int, Intake]
    span: Span

    @property
    def members(self) -> str:
        return self.units.within(self.intakes, as_number=self._has_whole_ids)

    def events(self, table: str, columns: Mapping[str, str]) -> str:
        """A query for their `user_id`, their instant `t`, their `day` and these columns."""
        log = self.logs[table]
        own = {
            "user_id": log.user(as_number=self._has_whole_ids),
            "t": log.times.instant(self.span),
        }
        return log.rows(self.span, own | dict(columns))

    def age(self, table: str) -> str:
        """The seconds from the user's first exposure to the event."""
        return f"(e.day - u.cohort) * {DAY}" if table in self.by_day else "e.t - u.exposed"

    @property
    def _has_whole_ids(self) -> bool:
        return self.units.whole_ids and all(log.whole_ids for log in self.logs.values())


def is_junk(number: str) -> str:
    """Text that is no number is read as infinity. The square of anything this large overflows."""
    return f"ABS({number}) > 1e100"


def in_window(definition: Definition, age: str, *, by: int | str) -> str:
    """Whether an event counts in the row of a day. A window is whole by its user's first row."""
    start = f"{age} >= {(definition.delay_days or 0) * DAY}"
    if definition.window_days:
        return f"{start} AND {age} < {definition.lag * DAY}"
    return f"{start} AND e.day <= {by}"


def is_counted(definition: Definition, day: int | str) -> str:
    """Whether a unit counts in the row of a day. No later exposure has a say in that."""
    counted = f"u.cohort + {definition.lag} <= {day} AND u.crossed > {day}"
    if definition.window_days:
        # Where the clocks go forward, a window can outlast its row's day by an hour.
        return f"{counted} AND u.exposed + {definition.lag * DAY} <= u.ends_at"
    return counted

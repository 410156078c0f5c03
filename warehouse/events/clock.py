"""Time in SQL: an instant is seconds since 1970, and a day is days since then, in local time.

Databases disagree on time zones, so the zone's offsets go into the query as numbers.
"""

from bisect import bisect_left
from dataclasses import dataclass
from datetime import date, datetime, time, timedelta
from functools import lru_cache
from typing import Literal, NamedTuple
from zoneinfo import ZoneInfo

from warehouse.inputs.refusal import FIRST_DATE

DAY = 86_400
_EPOCH = date(1970, 1, 1)
# A Unix time in seconds lies between these, from 1973 on. One in other units does not.
_LEAST_SECONDS, _MOST_SECONDS = 10**8, 10**11
_LARGEST_BIGINT = 2**63 - 1
_MARGIN = 2
"""No zone is so many days from UTC."""


def number_of(day: date) -> int:
    return (day - _EPOCH).days


def date_of(day: int) -> date:
    return _EPOCH + timedelta(day)


EARLIEST = number_of(FIRST_DATE)


class Span(NamedTuple):
    """Days in a time zone, with both ends included."""

    first: int
    last: int
    timezone: str

    @property
    def end(self) -> int:
        """The instant at which the last day is over."""
        midnight = datetime.combine(date_of(self.last + 1), time(), ZoneInfo(self.timezone))
        return int(midnight.timestamp())


@dataclass(frozen=True)
class Times:
    """A log's column of times.

    Attributes:
        column: As it is stored, which is what lets a database skip the other dates.
        seconds: It as seconds since 1970.
        kind: `local` times have no zone, and are read as the warehouse's.
        per_second: For a column of numbers, its units in a second.
    """

    column: str
    seconds: str
    kind: Literal["instant", "local"]
    per_second: int | None = None

    def instant(self, span: Span) -> str:
        if self.kind == "instant":
            return self.seconds
        return f"({self.seconds} - {_offset(self.seconds, span, of_local=True)})"

    def local(self, span: Span) -> str:
        if self.kind == "local":
            return self.seconds
        return f"({self.seconds} + {_offset(self.seconds, span, of_local=False)})"

    def day(self, span: Span) -> str:
        return f"CAST(FLOOR({self.local(span)} / {DAY}) AS BIGINT)"

    @property
    def is_unreadable(self) -> str:
        """A condition that a blank meets, as does a number that is in other units than the rest."""
        if not self.per_second:
            return f"{self.column} IS NULL"
        least = _LEAST_SECONDS * self.per_second
        most = min(_MOST_SECONDS * self.per_second, _LARGEST_BIGINT)
        return f"{self.column} IS NULL OR {self.column} < {least} OR {self.column} > {most}"

    def near(self, span: Span) -> str:
        """A condition that all of the span's rows meet, and few others."""
        days = span.first - _MARGIN, span.last + 1 + _MARGIN
        low, high = (
            day * DAY * self.per_second if self.per_second else f"'{date_of(day)}'" for day in days
        )
        return f"{self.column} >= {low} AND {self.column} < {high}"


def unix_times(column: str, typical: float) -> Times:
    """Seconds, or their thousandths, millionths or billionths, as a typical value shows."""
    per_second = next(
        (each for each in (10**9, 10**6, 10**3) if typical >= _LEAST_SECONDS * each), 1
    )
    return Times(column, f"(CAST({column} AS DOUBLE) / {per_second})", "instant", per_second)


def _offset(seconds: str, span: Span, *, of_local: bool) -> str:
    """A local time that the clocks skip or repeat takes the offset from before they changed."""
    first, changes = _changes(span)
    cases = [
        f"WHEN {seconds} >= {at + of_local * max(before, after)} THEN {after}"
        for at, before, after in reversed(changes)
    ]
    return f"CASE {' '.join(cases)} ELSE {first} END" if cases else f"({first})"


@lru_cache(maxsize=64)
def _changes(span: Span) -> tuple[int, list[tuple[int, int, int]]]:
    """The first offset, and each change's instant with the offsets before and after it."""
    zone = ZoneInfo(span.timezone)

    def offset(instant: int) -> int:
        return int(
            (datetime.fromtimestamp(instant, zone).utcoffset() or timedelta()).total_seconds()
        )

    days = range((span.first - _MARGIN) * DAY, (span.last + _MARGIN) * DAY, DAY)
    changes = []
    for start in days:
        if (before := offset(start)) != (after := offset(start + DAY)):
            wait = bisect_left(range(start, start + DAY), True, key=lambda t: offset(t) != before)
            changes.append((start + wait, before, after))
    return offset(days[0]), changes

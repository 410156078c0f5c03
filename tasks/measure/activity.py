"""How far a log has come, judged by its rows on each day."""

from collections.abc import Mapping, Sequence
from dataclasses import dataclass
from typing import Self

import numpy as np

from warehouse.events.clock import Span

# A day with under this share of a usual day's rows has only strays, as from wrong clocks.
_STRAY_SHARE = 0.01
# So have the days after a longer gap than this, if they hold under that share of all rows.
_LONGEST_GAP, _CUT_OFF_SHARE = 7, 0.05
# A log with so many rows on a usual day does not have none by chance.
_BUSY = 20


@dataclass(frozen=True)
class Activity:
    """A log's rows by day."""

    rows: Mapping[int, int]

    @classmethod
    def within(cls, span: Span, rows: Mapping[int | None, int]) -> Self:
        return cls({day: n for day, n in rows.items() if day and span.first <= day <= span.last})

    @property
    def usual(self) -> int:
        """The rows of the day that the median row lies on, which no strays can move."""
        sizes = np.sort([0, *self.rows.values()])
        return int(sizes[np.searchsorted(sizes.cumsum(), sizes.sum() / 2)])

    @property
    def is_busy(self) -> bool:
        return self.usual >= _BUSY

    def is_busy_on(self, days: Sequence[int]) -> bool:
        """On most of them, so that one burst of a rare event is not enough."""
        return sum(self.rows.get(day, 0) >= _BUSY for day in days) > len(days) / 2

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

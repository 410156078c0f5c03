"""Tests of a conversion rate whose users are divided in several ways at once.

The dimensions are independent among the users who convert, and among the others. So a day's
overall counts can be drawn first, and then divided by each dimension in turn.
"""

from collections.abc import Iterator, Sequence
from dataclasses import dataclass
from typing import NamedTuple, Self

import numpy as np

from amset_lib.arrays import Floats, Mask, Rows
from amset_lib.evidence import Evidence

DAYS = 14
USERS_A_DAY = 5000
"""In each arm."""
RATE = 0.1


class Counts(NamedTuple):
    """Totals so far. The axes are the day, the arm, and the comparison or segment."""

    users: Floats
    conversions: Floats

    @classmethod
    def draw(cls, rng: np.random.Generator, lifts: Floats) -> Self:
        rates = RATE * (1 + np.array([0 * lifts, lifts]))
        users = np.full((DAYS, *rates.shape), USERS_A_DAY)
        return cls(users.cumsum(axis=0), rng.binomial(users, rates).cumsum(axis=0))

    @np.errstate(all="ignore")
    def evidence(self, day: int) -> Evidence:
        """The cumulative rows of a day, from 0."""
        users = self.users[day]
        rate = self.conversions[day] / users
        variance = rate * (1 - rate) * users / (users - 1)
        se = np.sqrt((variance / users).sum(axis=0))
        return Evidence(
            np.where(se > 0, rate[1] - rate[0], np.nan),
            se,
            baseline=rate[0],
            count_c=users[0],
            count_t=users[1],
            variance_c=variance[0],
            variance_t=variance[1],
            seen=np.ones(se.size),
        )


@dataclass(frozen=True, eq=False)
class Population:
    """Every test's segments. The arrays have a row for each test and a column for each segment.

    Attributes:
        levels: How many segments each dimension has.
        share: Of the users.
        rate: In control.
    """

    levels: Sequence[int]
    share: Floats
    rate: Floats

    @classmethod
    def draw(
        cls, rng: np.random.Generator, tests: int, levels: Sequence[int], *, unequal: bool
    ) -> Self:
        """Unequal segments vary about a hundredfold in size, and tenfold in rate."""
        size_sd, rate_sd = (1.5, 0.6) if unequal else (0.3, 0.1)
        size, odds = (rng.lognormal(0, sd, (tests, sum(levels))) for sd in (size_sd, rate_sd))
        blank = cls(levels, size, odds)
        share, odds = size / blank.summed(size), odds.clip(0.3, 3)
        return cls(levels, share, np.minimum(RATE * odds / blank.summed(share * odds), 0.5))

    @property
    def dimension(self) -> Rows:
        """A number for each test's dimensions, flat."""
        own = np.repeat(np.arange(len(self.levels)), self.levels)
        return (np.arange(len(self.share))[:, None] * len(self.levels) + own).ravel()

    @property
    def test(self) -> Rows:
        return np.arange(len(self.share)).repeat(sum(self.levels))

    def summed(self, values: Floats | Mask) -> Floats:
        """Over each segment's dimension."""
        sums = np.bincount(self.dimension, values.ravel()).astype(np.float64)
        return sums[self.dimension].reshape(values.shape)

    def lifts(self, overall: Floats, ratio: Floats) -> Floats:
        """Those that average to the `overall` lifts, if the segments' stand in these ratios."""
        part = self.share * self.rate
        scale = self.summed(part) / self.summed(part * ratio)
        return np.asarray((1 + overall[:, None]) * scale * ratio - 1)

    def divide(self, rng: np.random.Generator, overall: Counts, lifts: Floats) -> Counts:
        rates = np.minimum(self.rate * (1 + np.array([0 * lifts, lifts])), 0.95)
        users, conversions = (np.diff(own, axis=0, prepend=0) for own in overall)
        converted, others = (
            np.concatenate(
                [
                    rng.multinomial(count.astype(int), chance / chance.sum(axis=-1, keepdims=True))
                    for chance in self._by_dimension(self.share * chances)
                ],
                axis=-1,
            )
            .reshape(DAYS, 2, -1)
            .cumsum(axis=0)
            for count, chances in ((conversions, rates), (users - conversions, 1 - rates))
        )
        return Counts(converted + others, converted)

    def _by_dimension(self, values: Floats) -> Iterator[Floats]:
        yield from np.split(values, np.cumsum(self.levels)[:-1], axis=-1)

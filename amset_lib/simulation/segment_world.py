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
from amset_lib.families import FOLDS
from amset_lib.fit import fit_prior, history_of, is_due
from amset_lib.inference.priors import Priors
from amset_lib.policy import Policy
from amset_lib.segments.effects import Effects, effects_of, look
from amset_lib.segments.lifts import Segments
from amset_lib.segments.totals import Totals
from amset_lib.stage import describe, stage
from amset_lib.state import State, Status

DAYS = 14
USERS_A_DAY = 5000
"""In each arm."""
RATE = 0.1
TWELVE, HUNDRED = (3, 4, 5), (4, 6, 10, 15, 25, 40)
"""How many segments each dimension has."""
POLICY = Policy(planned_days=DAYS)
# The other segments could not make up for more of the conversions than this.
_MOST_GIVEN = 0.9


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

    def lifts_given(self, overall: Floats, is_given: Mask, given: Floats | float) -> Floats:
        """Those that average to the `overall` lifts, if some are `given` and the others alike."""
        part = self.share * self.rate / self.summed(self.share * self.rate)
        is_given = is_given & (self.summed(part * is_given) < _MOST_GIVEN)
        left = overall[:, None] - self.summed(part * is_given * given)
        return np.where(is_given, given, left / self.summed(part * ~is_given))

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


class Family:
    """A metric's prior and ledger, as the pipeline keeps them from one wave to the next."""

    def __init__(self, policy: Policy) -> None:
        self.policy, self.state = policy, State.blank(0)
        self._past, self._fitted_on = np.empty((3, 0)), 0
        self.prior = fit_prior([], policy=policy)

    def begin(self, fold: Rows) -> None:
        self._past = self._history
        self.state = State.blank(fold.size, fold=fold).replace(
            ledgers=self.state.ledgers, calibration=self.state.calibration
        )

    def refit(self, day: int) -> None:
        effect, se, fold = self._history
        age, available = day - self._fitted_on, int((~np.isnan(effect)).sum())
        if is_due(Priors.of(self.prior), age_days=age, available=available, policy=self.policy):
            self.prior = fit_prior(effect, se, fold=fold, policy=self.policy)
            self._fitted_on = day

    @property
    def _history(self) -> Floats:
        with np.errstate(all="ignore"):
            return np.hstack([self._past, [*history_of(self.state, self.policy), self.state.fold]])


def overall_days(family: Family, counts: Counts, *, start: int) -> Iterator[State]:
    family.begin(np.arange(counts.users.shape[-1]) % FOLDS)
    for age, day in enumerate(range(start, start + DAYS)):
        family.refit(day)
        state = stage(family.state, counts.evidence(age), family.prior, POLICY, day=day)
        family.state = describe(state, family.prior, POLICY, day=day)
        yield family.state


class Look(NamedTuple):
    segments: Segments
    effects: Effects
    differs: Mask


def segment_days(
    family: Family, people: Population, counts: Counts, wholes: Sequence[State]
) -> Iterator[Look]:
    family.begin(people.test % FOLDS)
    totals, everyone = Totals.blank(people.test.size), np.ones(people.test.size, bool)
    for age, whole in enumerate(wholes):
        family.refit(day := whole.latest_day)
        totals = totals.with_day(counts.evidence(age), people.dimension, POLICY, day=day)
        segments = Segments(totals, people.dimension, whole.take(people.test), is_daily=False)
        family.state = look(family.state, segments, family.prior, family.policy, everyone, day=day)
        differs = family.state.status == Status.DISCOVERY.value
        yield Look(segments, effects_of(segments, family.state), differs)

"""A metric at a company: tests of unequal size start on different days and report a lift daily."""

from collections.abc import Iterator, Sequence
from dataclasses import dataclass, replace
from typing import Literal, Protocol

import numpy as np
from numpy.typing import ArrayLike

from amset_lib.arrays import Floats, Mask, Rows
from amset_lib.constants import Z_95
from amset_lib.evidence import Evidence
from amset_lib.families import FOLDS
from amset_lib.fit import fit_prior, history_of, is_due
from amset_lib.inference.description import describe
from amset_lib.inference.priors import Priors
from amset_lib.policy import Policy
from amset_lib.prior import PriorFit
from amset_lib.stage import stage
from amset_lib.state import State, Status

Shape = Literal["normal", "heavy-tailed", "lopsided"]
Trouble = Literal[
    "none", "returning users", "glitches", "bad days", "flattering stops", "constant bias"
]

_STARTING_DAYS = 28
_LENGTHS = (7, 14, 21)
DAYS = _STARTING_DAYS + max(_LENGTHS) - 1
# First-day standard errors span a factor of ten, as sizes span a hundred.
_FIRST_SE = 0.02
# A glitch moves the cumulative z-score for a day. A bad day moves that day's own, and stays.
_GLITCHY_DAYS = 0.02
_TESTS_WITH_A_BAD_DAY = 0.1
_FAULT_SIGMAS = (4.0, 10.0)
# A bias that lasts through a test, in its final standard errors.
_BIAS = 0.8
# Returning users: the share of a day's variance that belongs to the user, and how fast the
# supply of new users dries up.
_LOYALTY = 0.5
_DECAY = 0.7


@dataclass(frozen=True)
class Lifts:
    """A share `p` of tests has a real lift, whose root mean square is `size`."""

    p: float
    shape: Shape = "normal"
    size: float = 0.015

    def draw(self, rng: np.random.Generator, m: int) -> Floats:
        if self.shape == "normal":
            lifts = rng.standard_normal(m)
        elif self.shape == "heavy-tailed":
            lifts = rng.standard_t(3, m) / np.sqrt(3)
        else:
            # Many small wins and a few large losses.
            lifts = rng.exponential(np.sqrt(0.5 / 1.3), m) * np.where(rng.random(m) < 0.1, -2, 1)
        return self.size * lifts * (rng.random(m) < self.p)


@dataclass(frozen=True, eq=False)
class Tests:
    """Tests and their data: a row of `lift` and `se` for each day of a test's own life."""

    truth: Floats
    start: Rows
    length: Rows
    lift: Floats
    se: Floats
    planned: bool = True
    """Whether their lengths are declared, so that each has a final look."""
    final: bool = False
    """Whether each one's last row says that it is."""

    @classmethod
    def draw(cls, rng: np.random.Generator, m: int, lifts: Lifts, trouble: Trouble) -> "Tests":
        """Draw `m` tests with sound cumulative totals."""
        truth, first_se = lifts.draw(rng, m), _FIRST_SE * 10 ** rng.uniform(-0.5, 0.5, m)
        start, length = rng.integers(1, _STARTING_DAYS + 1, m), rng.choice(_LENGTHS, m)
        if trouble == "returning users":
            z, se = with_returning_users(*rng.standard_normal((2, max(_LENGTHS), m)))
        else:
            z, se = with_new_users(rng.standard_normal((max(_LENGTHS), m)))
        se = se[:, None] * first_se
        lift = truth + z * se
        if trouble == "flattering stops":
            flattering = np.abs(lift / se) > Z_95
            flattering[0], flattering[-1] = False, True
            length = np.minimum(length, flattering.argmax(axis=0) + 1)
        return cls(truth, start, length, lift, se)

    @classmethod
    def joined(cls, groups: Sequence["Tests"]) -> "Tests":
        arrays = (
            [getattr(each, name) for each in groups]
            for name in ("truth", "start", "length", "lift", "se")
        )
        truth, start, length, lift, se = (np.concatenate(each, axis=-1) for each in arrays)
        return cls(truth, start, length, lift, se)

    def spoiled(self, rng: np.random.Generator, trouble: Trouble) -> "Tests":
        """The same tests with faults in their data, if that is the trouble."""
        shape, ages = self.lift.shape, np.arange(len(self.lift))[:, None]
        if trouble == "glitches":
            jumps = _faults(rng, shape) * (rng.random(shape) < _GLITCHY_DAYS)
            return replace(self, lift=self.lift + jumps * self.se)
        if trouble == "bad days":
            faults = _faults(rng, shape[1:]) * (rng.random(shape[1]) < _TESTS_WITH_A_BAD_DAY)
            in_totals = faults * (ages >= rng.integers(self.length)) / np.sqrt(ages + 1)
            return replace(self, lift=self.lift + in_totals * self.se)
        if trouble == "constant bias":
            return replace(self, lift=self.lift + rng.normal(0, _BIAS * self.results()[1]))
        return self

    @property
    def size(self) -> int:
        return self.truth.size

    def evidence(self, day: int, stopped: Mask) -> Evidence:
        age = day - self.start
        at = np.clip(age, 0, len(self.lift) - 1), np.arange(age.size)
        lift = np.where((age >= 0) & (age < self.length) & ~stopped, self.lift[at], np.nan)
        plan = self.length if self.planned else None
        is_final = self.final & (age == self.length - 1)
        return Evidence(lift, self.se[at], baseline=1.0, planned_days=plan, is_final=is_final)

    def results(self) -> tuple[Floats, Floats]:
        """Each test's lift and standard error on its last day."""
        at = self.length - 1, np.arange(self.length.size)
        return self.lift[at], self.se[at]


class Feed(Protocol):
    """Tests as a stage meets them."""

    @property
    def size(self) -> int: ...

    def evidence(self, day: int, stopped: Mask) -> Evidence:
        """A day's rows. A test that has been stopped sends none."""


def nights(
    feed: Feed,
    policy: Policy,
    *,
    days: int = DAYS,
    past: tuple[Floats, Floats] | None = None,
    fold: ArrayLike | None = None,
    team: ArrayLike = 0,
    is_aa: ArrayLike = False,
    described: bool = False,
) -> Iterator[State]:
    """Do what the pipeline does each night: refit if due, then stage.

    Args:
        feed: The tests to run.
        policy: How to test them.
        days: For how long.
        past: Effects and errors that the priors also learn from. Without them the start is cold.
        fold: Each test's fold.
        team: Each test's team.
        is_aa: Which are A/A tests.
        described: Whether to work out effects, intervals and chances, which no decision needs.
    """
    state = State.blank(feed.size, fold=fold, team=team, is_aa=is_aa)
    past_effect, past_se = past or (np.empty(0), np.empty(0))
    folds = np.append(np.arange(past_se.size) % FOLDS, state.fold)
    teams = np.append(np.zeros(past_se.size), state.team)
    prior: PriorFit | None = None
    fitted_on, fitted_at = 0, 1.0
    for day in range(1, days + 1):
        available, factor = state.ledger.tested + past_se.size, state.calibration.se_factor[0]
        if not prior or is_due(
            Priors.of(prior),
            age_days=day - fitted_on,
            available=available,
            rescaled=factor / fitted_at,
            policy=policy,
        ):
            history = map(np.append, (past_effect, past_se * factor), history_of(state, policy))
            prior = fit_prior(*history, fold=folds, team=teams, policy=policy)
            fitted_on, fitted_at = day, factor
        evidence = feed.evidence(day, state.status == Status.DISCOVERY.value)
        state = stage(state, evidence, prior, policy, day=day)
        if described:
            state = describe(state, prior, policy, day=day)
        yield state


def with_new_users(daily: Floats) -> tuple[Floats, Floats]:
    """Cumulative z-scores and relative standard errors, from standard noise by day and test."""
    se = 1 / np.sqrt(np.arange(1.0, daily.shape[-2] + 1))
    return daily.cumsum(axis=-2) * se[:, None], se


def with_returning_users(levels: Floats, daily: Floats) -> tuple[Floats, Floats]:
    """The same for per-user totals, where every user comes back daily with a level of their own.

    Each day's new users are drawn as one cohort, whose sums are normal.
    """
    days = np.arange(1.0, daily.shape[-2] + 1)
    new = days**-_DECAY
    users, levels = new.cumsum(), (levels * np.sqrt(_LOYALTY * new)[:, None]).cumsum(axis=-2)
    total = (levels + daily * np.sqrt((1 - _LOYALTY) * users)[:, None]).cumsum(axis=-2)
    visits = users.cumsum()
    sd = np.sqrt(_LOYALTY * np.convolve(new, days**2)[: days.size] + (1 - _LOYALTY) * visits)
    return total / sd[:, None], sd / visits


def _faults(rng: np.random.Generator, shape: tuple[int, ...]) -> Floats:
    return np.asarray(rng.uniform(*_FAULT_SIGMAS, shape) * rng.choice([-1, 1], shape))

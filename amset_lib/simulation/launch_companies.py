"""Companies that start tests on many metrics every day, with no history."""

from dataclasses import dataclass
from typing import Literal

import numpy as np

from amset_lib.arrays import Floats, Mask, Rows
from amset_lib.simulation.company import Tests, with_new_users, with_returning_users
from amset_lib.simulation.experiments import DAYS, FINAL_SE, GUARDRAILS, MARGIN, Experiments
from amset_lib.simulation.launches import Launches, any_gain_no_loss
from amset_lib.simulation.study import Counts, Row

_STARTING_DAYS = 70
_BETTER = 0.65
# In final standard errors. A change's size varies widely, and so does each goal's part in it.
_USUAL_EFFECT, _LOG_SD_OF_SIZE, _LOG_SD_OF_PART = 3.0, 0.8, 0.15
_HARM_IN_MARGINS = (1.25, 3.0)
# A passing lift starts at three times a usual effect.
_NOVEL_SHARE, _NOVELTY = 0.1, 3 * _USUAL_EFFECT
_BETWEEN_GROUPS = 0.1
# Where users return, how each one's own levels of the metrics correlate.
_USERS_CORRELATION = 0.7


@dataclass(frozen=True)
class Company:
    """Two-week tests on some goals and two guardrails, whose margins are two final errors.

    Attributes:
        correlation: Of the metrics' noise; with groups, within each.
        groups: The goals fall into so many.
        moves: What a change that works moves: every goal, one group, or one goal.
        moved: The share of tests that move anything, on the first day and on the last.
        harmful: The share of gains that harm each guardrail.
        measured: The share of the goals that a test has. Below 1, its errors are unequal too.
        half_lives: The least and the most, if a tenth of the tests also get a passing lift.
        users_return: Whether the totals are over users who come back every day.
        understated: How many times too small the standard errors are.
    """

    name: str
    goals: int
    correlation: float = 0.2
    groups: int = 1
    moves: Literal["all", "group", "one"] = "all"
    moved: tuple[float, float] = (0.2, 0.2)
    harmful: float = 0.15
    measured: float = 1.0
    half_lives: tuple[float, float] | None = None
    users_return: bool = False
    understated: float = 1.0
    m: int = 2400

    @property
    def labels(self) -> Row:
        return {"world": self.name}

    def play(self, rng: np.random.Generator) -> Counts:
        experiments = self.draw(rng)
        nights = list(experiments.nights())
        rival = {"a gain and no loss": any_gain_no_loss(experiments, nights)}
        return Launches.of(experiments, nights).score(experiments, rival)

    def draw(self, rng: np.random.Generator) -> Experiments:
        start = rng.integers(1, _STARTING_DAYS + 1, self.m)
        has = rng.random((self.goals + GUARDRAILS, self.m)) < self.measured
        has[self.goals :] = has[rng.integers(self.goals, size=self.m), np.arange(self.m)] = True
        moves = rng.random(self.m) < np.interp(start, (1, _STARTING_DAYS), self.moved)
        truth = FINAL_SE * self._effects(rng, moves) * has

        z, se = self._noise(rng)
        spread = np.ones(has.shape)
        if self.measured < 1:
            spread[: self.goals] = 2 ** rng.uniform(-1, 1, (self.goals, self.m))
        se = FINAL_SE * spread[:, None] * (se / se[-1])[:, None]
        lift = truth[:, None] + self.understated * z * se
        if self.half_lives:
            lift[: self.goals] += FINAL_SE * self._novelty(rng, self.half_lives)
        tests = [
            Tests(truth[metric], start, DAYS * has[metric], lift[metric], se[metric])
            for metric in range(len(has))
        ]
        return Experiments(tests, self.goals, np.arange(self.m), margin=MARGIN, min_days=7)

    @property
    def _group(self) -> Rows:
        return np.arange(self.goals) * self.groups // self.goals

    def _effects(self, rng: np.random.Generator, moves: Mask) -> Floats:
        """By metric and test, in final standard errors."""
        chosen, goal = rng.integers(self.goals, size=self.m), np.arange(self.goals)
        kind = {"all": 0 * goal, "group": self._group, "one": goal}[self.moves]
        is_better = rng.random(self.m) < _BETTER
        size = _USUAL_EFFECT * _varying(rng, _LOG_SD_OF_SIZE, (self.m,))
        goals = moves * np.where(is_better, size, -size) * (kind[:, None] == kind[chosen])
        if self.correlation < 1:
            goals *= _varying(rng, _LOG_SD_OF_PART, goals.shape)
        harmed = moves & is_better & (rng.random((GUARDRAILS, self.m)) < self.harmful)
        loss = MARGIN / FINAL_SE * rng.uniform(*_HARM_IN_MARGINS, harmed.shape)
        return np.vstack([goals, -loss * harmed])

    def _novelty(self, rng: np.random.Generator, half_lives: tuple[float, float]) -> Floats:
        """Its mean so far, by goal, day and test."""
        first = _NOVELTY * _varying(rng, _LOG_SD_OF_SIZE, (self.m,))
        first *= rng.random(self.m) < _NOVEL_SHARE
        days = np.arange(DAYS)[:, None]
        so_far = (0.5 ** (days / rng.uniform(*half_lives, self.m))).cumsum(axis=0) / (days + 1)
        return np.asarray(_varying(rng, _LOG_SD_OF_PART, (self.goals, 1, self.m)) * first * so_far)

    def _noise(self, rng: np.random.Generator) -> tuple[Floats, Floats]:
        """Cumulative z-scores by metric, day and test, and each day's relative standard error."""
        daily = self._correlated(rng, self.correlation)
        if self.users_return:
            return with_returning_users(self._correlated(rng, _USERS_CORRELATION), daily)
        return with_new_users(daily)

    def _correlated(self, rng: np.random.Generator, correlation: float) -> Floats:
        """Standard normal values by metric, day and test."""
        # The guardrails are a group of their own, unless the goals are all in one or are copies.
        apart = self.groups > 1 or correlation == 1
        group = np.append(self._group, np.arange(GUARDRAILS) + self.groups)
        between = _BETWEEN_GROUPS if apart else correlation
        shared, of_group, own = (
            rng.standard_normal((size, DAYS, self.m)) for size in (1, group.max() + 1, group.size)
        )
        return np.asarray(
            np.sqrt(between) * shared
            + np.sqrt(correlation - between) * of_group[group]
            + np.sqrt(1 - correlation) * own
        )


def _varying(rng: np.random.Generator, log_sd: float, shape: tuple[int, ...]) -> Floats:
    """Factors whose mean is 1."""
    return rng.lognormal(-(log_sd**2) / 2, log_sd, shape)


_NOVEL, _SLOW = (1.5, 4.0), (7.0, 14.0)
COMPANIES = [
    Company("one goal", 1),
    Company("15 goals, correlated at 0.2", 15),
    Company("25 independent goals", 25, correlation=0),
    Company("four groups of four", 16, correlation=0.7, groups=4, moves="group"),
    Company("one of ten goals moves", 10, correlation=0.5, moves="one"),
    Company("45% of gains harm each guardrail", 1, harmful=0.45),
    Company("only 150 tests, with 15 goals", 15, m=150),
    Company("users return, with eight goals", 8, users_return=True),
    Company("each test has about 8 of 20 goals", 20, measured=0.37),
    Company("novelty, one goal", 1, half_lives=_NOVEL),
    Company("novelty, six goals", 6, half_lives=_NOVEL),
    Company("novelty, and users return", 6, half_lives=_NOVEL, users_return=True),
    Company("no real effects, correlated at 0.8", 8, correlation=0.8, moved=(0, 0)),
    Company("two copies of one metric", 2, correlation=1),
    Company("errors understated 1.25 times", 8, understated=1.25),
    Company("drift from 40% moved to none", 4, moved=(0.4, 0)),
    Company("slow fading", 1, half_lives=_SLOW),
]

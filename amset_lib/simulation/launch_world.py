"""Experiments on many metrics that all start on one day, most of them after a history."""

from dataclasses import dataclass

import numpy as np

from amset_lib.arrays import Floats
from amset_lib.simulation.company import Lifts, Tests
from amset_lib.simulation.experiments import DAYS, FIRST_SE, GUARDRAILS, MARGIN, Experiments
from amset_lib.simulation.launches import Launches, any_gain_no_loss
from amset_lib.simulation.study import Counts, Row

PAST_TESTS = 600
# Of the changes that move anything, the share that moves each of several goals, and each guardrail.
_MOVES_GOAL, _MOVES_GUARDRAIL = 0.65, 0.4
_NOVELTY = 3 * Lifts.size * 0.5 ** (np.arange(DAYS) / 2)


@dataclass(frozen=True)
class LaunchWorld:
    """`m` variants that run together for two weeks, on some goals and two guardrails.

    Attributes:
        correlation: Of the metrics' noise.
        moved: The share of variants that move anything.
        past: That share among 600 earlier tests. Without it the start is cold.
        common: The share of a lift's variance that one variant's goals have in common.
        variants: How many share each control.
        primary: Whether the first goal is named as the only one that counts.
        bought: The share of gains that harm the first guardrail by one or two margins.
        novel: The share of idle variants whose goals get a lift that halves every two days.
        min_days: As under [launch].
    """

    name: str
    goals: int
    correlation: float = 0.0
    moved: float = 0.25
    past: float | None = 0.25
    common: float = 0.85
    variants: int = 1
    primary: bool = False
    bought: float = 0.0
    novel: float = 0.0
    min_days: int = 0
    m: int = 300

    @property
    def labels(self) -> Row:
        return {"world": self.name}

    def play(self, rng: np.random.Generator) -> Counts:
        experiments = self.draw(rng)
        nights = list(experiments.nights())
        if self.primary:
            others = range(1, self.goals)
            alone = (night.take(~np.isin(night.metric, others)) for night in nights)
            rival = {"that metric alone": Launches.of(experiments, alone).day > 0}
        else:
            rival = {"a gain and no loss": any_gain_no_loss(experiments, nights)}
        return Launches.of(experiments, nights).score(experiments, rival)

    def draw(self, rng: np.random.Generator) -> Experiments:
        tests = self._draw(rng, self.m, self.moved)
        past = () if self.past is None else self._draw(rng, PAST_TESTS, self.past)
        goals, test = 1 if self.primary else self.goals, np.arange(self.m) // self.variants
        return Experiments(tests, goals, test, past, min_days=self.min_days)

    def _draw(self, rng: np.random.Generator, m: int, moved: float) -> list[Tests]:
        shape, test = (self.goals + GUARDRAILS, m), np.arange(m) // self.variants
        lifts = _correlated(rng, shape, self.common)
        lifts[self.goals :] = rng.standard_normal((GUARDRAILS, m))
        moves = (
            rng.random(shape)
            < np.repeat([_MOVES_GOAL, _MOVES_GUARDRAIL], [self.goals, GUARDRAILS])[:, None]
        )
        moves[rng.integers(self.goals, size=m), np.arange(m)] = True
        truth = Lifts.size * lifts * moves * (rng.random(m) < moved)
        if self.bought:
            pays = (truth[: self.goals] > 0).any(axis=0) & (rng.random(m) < self.bought)
            truth[self.goals, pays] = -MARGIN * rng.uniform(1, 2, pays.sum())

        variant, control = (_correlated(rng, (shape[0], DAYS, m), self.correlation) for _ in "tc")
        days = np.arange(1, DAYS + 1)[:, None]
        se = FIRST_SE * 10 ** rng.uniform(-0.5, 0.5, m)[test] / np.sqrt(days)
        noise = (variant - control[..., test]).cumsum(axis=1) / np.sqrt(2 * days) * se
        if self.novel:
            is_novel = ~truth.any(axis=0) & (rng.random(m) < self.novel)
            noise[: self.goals] += is_novel * _NOVELTY.cumsum()[:, None] / days
        start, length = np.ones(m, np.intp), np.full(m, DAYS)
        return [
            Tests(lift, start, length, lift + own, se)
            for lift, own in zip(truth, noise, strict=True)
        ]


def _correlated(rng: np.random.Generator, shape: tuple[int, ...], correlation: float) -> Floats:
    """Standard normal values, with this correlation along the first axis."""
    shared, own = rng.standard_normal(shape[1:]), rng.standard_normal(shape)
    return np.asarray(correlation**0.5 * shared + (1 - correlation) ** 0.5 * own)

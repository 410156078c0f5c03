"""The paper's world (Section 7): comparisons that start together and report a z-score a stage."""

from collections.abc import Iterator
from dataclasses import dataclass
from functools import cache, cached_property
from typing import Literal

import numpy as np

from amset_lib.arrays import Floats, Mask
from amset_lib.evidence import Evidence
from amset_lib.fit import fit_prior
from amset_lib.inference.likelihood import local_fdr, log_bayes_factor
from amset_lib.inference.priors import Priors
from amset_lib.policy import Policy
from amset_lib.prior import Prior, PriorFit
from amset_lib.procedures.bayes_rule import bayes_rule
from amset_lib.simulation.rates import Score
from amset_lib.simulation.study import Counts, Labels, Row, labelled
from amset_lib.stage import stage
from amset_lib.state import State, Status

_SLICES = 10  # Normal components that stand in for a uniform range, in an oracle's prior.


@dataclass(frozen=True)
class Effects:
    """Real effects, as the mean of one stage's z-score: equally likely uniform ranges."""

    name: str
    ranges: tuple[tuple[float, float], ...]

    @classmethod
    def at(cls, *means: float) -> "Effects":
        return cls(" ".join(f"{mean:g}" for mean in means), tuple(zip(means, means, strict=True)))

    @classmethod
    def uniform(cls, low: float, high: float, *, signed: bool = False) -> "Effects":
        name = f"uniform({low:g},{high:g})"
        if signed:
            return cls(f"±{name}", ((-high, -low), (low, high)))
        return cls(name, ((low, high),))

    def draw(self, rng: np.random.Generator, size: int) -> Floats:
        low, high = np.array(self.ranges)[rng.integers(len(self.ranges), size=size)].T
        return rng.uniform(low, high, size)

    def prior(self, non_null: float) -> Prior:
        low, high = np.array(self.ranges).T
        slices = _SLICES if (high > low).any() else 1
        width = (high - low) / slices
        means = low[:, None] + width[:, None] * (np.arange(slices) + 0.5)
        return Prior(non_null, means.ravel(), np.repeat(width / np.sqrt(12), slices))


@dataclass(frozen=True)
class Method:
    """A way to test, under the labels of its rows.

    Attributes:
        knows: The `history` of one extra stage, the true `prior`, or with that each
            comparison's own effect `size`, should it have one.
        with_msprt: Whether to report the mSPRT + BH that the stage runs alongside, too.
    """

    variant: str
    policy: Policy
    knows: Literal["history", "prior", "size"] = "history"
    with_msprt: bool = False

    def labels(self, day: int, *, msprt: bool = False) -> Labels:
        msprt |= self.policy.procedure == "prior_bh"
        return labelled(
            stage=day,
            procedure="msprt" if msprt else self.policy.procedure,
            prior="data_driven" if self.knows == "history" else "oracle",
            variant=self.variant,
        )


@dataclass(frozen=True)
class PaperWorld:
    """`m` comparisons, a share `p` of them real, tested for some stages by several methods.

    Attributes:
        every_stage: Whether to report after every stage, or only the last.
        yardstick: Whether to report the fixed-horizon Bayes rule as well.
    """

    setting: str
    p: float
    effects: Effects
    methods: tuple[Method, ...]
    stages: int = 5
    every_stage: bool = False
    yardstick: bool = False
    m: int = 5000

    @property
    def labels(self) -> Row:
        return {"setting": self.setting, "m": self.m, "p": self.p, "mu": self.effects.name}

    def play(self, rng: np.random.Generator) -> Counts:
        real, size = rng.random(self.m) < self.p, self.effects.draw(rng, self.m)
        history, *z = real * size + rng.standard_normal((1 + self.stages, self.m))
        counts: Counts = {}
        for method in self.methods:
            for day, state in self._states(method, history, z, size):
                if self.every_stage or day == self.stages:
                    counts |= _scores(method, state, real, day=day)
        if self.yardstick:
            labels = labelled(
                stage=self.stages, procedure="bayes", prior="oracle", variant="yardstick"
            )
            counts[labels] = Score.of(self._bayes_rejects(z), real, self.stages)
        return counts

    @cached_property
    def _truth(self) -> PriorFit:
        return PriorFit.of(self.effects.prior(self.p))

    def _states(
        self, method: Method, history: Floats, z: list[Floats], size: Floats
    ) -> Iterator[tuple[int, State]]:
        state, se = State.blank(self.m), np.ones(self.m)
        if method.knows == "history":
            prior = fit_prior(history, fold=state.fold, policy=method.policy)
        elif method.knows == "prior":
            prior = self._truth
        else:
            # Measured in units of its own size, every real effect is 1.
            prior, se = PriorFit.of(Prior(self.p, [1.0])), 1 / size
        for day, today in enumerate(z, start=1):
            state = stage(state, Evidence(today * se, se), prior, method.policy, day=day)
            yield day, state

    def _bayes_rejects(self, z: list[Floats]) -> Mask:
        prior, se = Priors.of(self._truth), self.stages**-0.5
        fold, pooled = np.zeros(self.m, np.intp), np.sum(z, axis=0) * se
        log_odds = prior.log_odds[0] + log_bayes_factor(prior, fold, pooled, np.full(self.m, se))
        return local_fdr(log_odds) <= _bayes_cutoff(self.effects, self.p, se)


@cache
def _bayes_cutoff(effects: Effects, p: float, se: float) -> float:
    return bayes_rule(effects.prior(p), se).cutoff


def _scores(method: Method, state: State, real: Mask, *, day: int) -> Counts:
    rejected = state.status == Status.DISCOVERY.value
    # AMSET ignores a discovery's later data, so in earnest they would not have been sampled.
    stopped = rejected & (method.policy.procedure == "amset")
    sampled = np.where(stopped, state.decided_day, day)
    counts: Counts = {method.labels(day): Score.of(rejected, real, sampled)}
    if method.with_msprt:
        counts[method.labels(day, msprt=True)] = Score.of(state.msprt_day > 0, real, day)
    return counts

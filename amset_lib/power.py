"""The chance that a test which has yet to start makes a discovery, by simulating `stage`.

Whether a borderline result is called depends on the error budget that a family's other tests leave.
So copies of the planned test run among many more that are like the metric's past ones.
"""

from dataclasses import dataclass, replace
from functools import cache
from statistics import NormalDist

import numpy as np

from amset_lib.arrays import Floats
from amset_lib.checks.stress import draw_effects
from amset_lib.evidence import Evidence
from amset_lib.policy import Policy
from amset_lib.prior import Diagnostics, PriorFit
from amset_lib.stage import stage
from amset_lib.state import State

LONGEST_TEST_DAYS = 365
# Simulated tests: with the planned effect; of the planned size, with effects from the prior; and
# like the metric's past ones.
_COPIES, _TYPICAL, _OTHERS = 300, 900, 7500
# A longer test is looked at this many times, which loses next to nothing.
MOST_LOOKS = 21


@dataclass(frozen=True)
class Power:
    """The chances of a discovery by a test's planned end.

    Attributes:
        planned: In the right direction, for the effect that is planned for.
        typical: In either, for an effect drawn from the prior, which is mostly none.
    """

    planned: float
    typical: float


@dataclass(frozen=True, eq=False)
class Design:
    """A test with two equal arms, whose users are new each day.

    Attributes:
        past_se: The standard errors of the metric's past tests. With none, all are like this one.
        effect: A lift if there is a `mean`, and otherwise a difference.
        mean: The control's mean for one user.
        sd: The standard deviation among its users.
    """

    fit: PriorFit
    policy: Policy
    past_se: Floats
    users_per_day: float
    effect: float
    mean: float | None
    sd: float

    def se(self, days: float) -> float:
        """In the units of `effect`, if there is none."""
        return float(self.sd * np.sqrt(4 / (self.users_per_day * days)) / abs(self.mean or 1))

    def power(self, days: int) -> Power:
        looks, rng = min(days, MOST_LOOKS), np.random.default_rng(0)
        final_se = np.full(_COPIES + _TYPICAL + _OTHERS, self.se(days))
        if self.past_se.size and self.policy.statistic == "pooled":
            final_se[-_OTHERS:] = rng.choice(self.past_se, _OTHERS)
        effect = self._effects(first_se=final_se * np.sqrt(looks), rng=rng)
        variance_c, variance_t = self.sd**2, self.sd**2 * self._widening(effect)
        # A prior that is taken as known is not corrected by these made-up tests.
        fit = PriorFit(self.fit.priors, (Diagnostics("fixed"),) * len(self.fit.priors))
        policy = replace(self.policy, totals="cumulative", planned_days=looks)
        state = State.blank(effect.size)
        for look, noise in enumerate(_paths(looks, rng), 1):
            users = self.users_per_day / 2 * days * (self.se(days) / final_se) ** 2 * look / looks
            se = np.sqrt((variance_c + variance_t) / users)
            estimate = abs(self.mean or 1) * effect + se * noise
            evidence = Evidence(estimate, se)
            if self.mean:
                evidence = Evidence(
                    estimate,
                    se,
                    baseline=self.mean - se * noise / 2,  # Half of the noise is the control's.
                    count_c=users,
                    count_t=users,
                    variance_c=variance_c,
                    variance_t=variance_t,
                )
            state = stage(state, evidence, fit, policy, day=look)
        planned, typical, _ = np.split(state.direction, [_COPIES, _COPIES + _TYPICAL])
        right = planned * (np.sign(self.effect) or planned) > 0
        return Power(float(right.mean()), float(np.mean(typical != 0)))

    def days_for(self, power: float) -> int | None:
        """The shortest test with this power; None if it is longer than `LONGEST_TEST_DAYS`."""
        # Power is nearly that of one look at a fixed z, so each simulation says where to try next.
        reached, quantile = cache(lambda days: self.power(days).planned), NormalDist().inv_cdf
        short, long, needed = 0, LONGEST_TEST_DAYS + 1, 3.0
        while long - short > max(1, short // 50):
            guess = (max(needed + quantile(power), 0) * self.se(1) / self.effect) ** 2
            days = int(np.clip(np.ceil(guess), short + 1, long - 1))
            short, long = (short, days) if reached(days) >= power else (days, long)
            needed = abs(self.effect) / self.se(days) - quantile(
                np.clip(reached(days), 0.002, 0.998)
            )
            if not 0.002 < reached(days) < 0.998:  # It says too little, so halve the range.
                needed = abs(self.effect) / self.se((short + long) / 2) - quantile(power)
        return long if long <= LONGEST_TEST_DAYS else None

    def _effects(self, *, first_se: Floats, rng: np.random.Generator) -> Floats:
        prior = self.fit.priors[0]
        drawn = np.concatenate([draw_effects(prior, size, rng) for size in (_TYPICAL, _OTHERS)])
        if prior.relative or self.policy.statistic == "product":
            drawn *= first_se[_COPIES:]
        return np.append(np.full(_COPIES, self.effect), drawn)

    def _widening(self, lift: Floats) -> Floats:
        """The variant's variance over the control's, if a lift is of the users who take part."""
        if not self.mean or self.mean < 0:
            return np.ones(lift.size)
        return np.maximum((1 + lift) * (1 - lift * min((self.mean / self.sd) ** 2, 1)), 0.25)


def _paths(looks: int, rng: np.random.Generator) -> Floats:
    """Each look's standardised noise. The last look's is spread evenly, which steadies a power."""
    ends = [
        np.vectorize(NormalDist().inv_cdf)((rng.permutation(n) + 0.5) / n)
        for n in (_COPIES, _TYPICAL, _OTHERS)
    ]
    steps = rng.standard_normal((looks, _COPIES + _TYPICAL + _OTHERS))
    steps += np.concatenate(ends) / np.sqrt(looks) - steps.mean(axis=0)
    return np.asarray(steps.cumsum(axis=0) / np.sqrt(np.arange(1, looks + 1))[:, None])

"""What analysts read beside a decision: shrunk effects, intervals, lfsr and the outlook."""

import numpy as np

from amset_lib.arrays import Floats
from amset_lib.likelihood import Mixture, blocks, local_fdr, of_fold
from amset_lib.observation import prior_unit
from amset_lib.policy import Policy
from amset_lib.posterior import Posterior
from amset_lib.prior import Prior, PriorFit
from amset_lib.state import State, Status

LEVEL = 0.95
"""The share of real effects that lie within their intervals."""


def describe(state: State, prior: Prior | PriorFit, policy: Policy, *, day: int) -> State:
    """Fill in `lfsr`, `effect`, its interval and `chance`, after the stage of this day."""
    components = PriorFit.of(prior).components
    news = (state.last_day == day) | (state.decided_day == day) | np.isnan(state.effect)
    rows = np.flatnonzero((news | (state.status == Status.RUNNING.value)) & ~np.isnan(state.raw_se))
    effect, low, high = state.effect.copy(), state.effect_low.copy(), state.effect_high.copy()
    lfsr, chance = state.lfsr.copy(), np.full(len(state), np.nan)
    frozen = (state.status == Status.DISCOVERY.value) & (state.decided_day != day)
    frozen &= ~np.isnan(lfsr) & (policy.procedure != "mset")

    with np.errstate(all="ignore"):
        for block in blocks(rows.size):
            at = rows[block]
            fold, se = state.fold[at], state.raw_se[at]
            mixture = Mixture.of(components, fold, se / prior_unit(state, components, policy, at))
            real = Posterior.of(mixture, state.z[at])
            null = local_fdr(of_fold(components.log_odds, fold) + real.log_bayes_factor)
            negative = np.clip(real.cdf(np.zeros(at.size)), 0, 1)
            mean = (1 - null) * real.mean
            lower, upper = _interval(real, null, negative)
            effect[at] = se * mean
            low[at], high[at] = se * np.minimum(lower, mean), se * np.maximum(upper, mean)
            lfdr = state.lfdr[at]
            wrong_sign = (1 - lfdr) * np.minimum(negative, 1 - negative)
            lfsr[at] = np.where(frozen[at], lfsr[at], lfdr + wrong_sign)
    return state.replace(effect=effect, effect_low=low, effect_high=high, lfsr=lfsr, chance=chance)


def _interval(real: Posterior, null: Floats, negative: Floats) -> tuple[Floats, Floats]:
    """An interval that holds a real effect with probability `LEVEL`.

    Quantiles of the whole posterior would shrink to [0, 0] for most comparisons, and miss small
    real effects. This one is equal-tailed given a real effect, and slides just far enough to
    take in zero while no effect at all is still plausible.
    """
    outside = 1 - LEVEL
    plausible = null > outside
    tail = np.where(plausible, np.clip(outside / 2, negative - LEVEL, negative), outside / 2)
    from_zero, to_zero = plausible & (tail < outside / 2), plausible & (tail > outside / 2)
    lower = real.quantile(np.maximum(tail, outside / 2))
    upper = real.quantile(np.minimum(tail, outside / 2) + LEVEL)
    return np.where(from_zero, 0, lower), np.where(to_zero, 0, upper)

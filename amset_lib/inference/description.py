"""What analysts read beside a decision: shrunk effects, intervals, lfsr and the outlook."""

import numpy as np

from amset_lib.arrays import Floats, check_day, expect
from amset_lib.inference.likelihood import Mixture, blocks, local_fdr, of_fold
from amset_lib.inference.observation import prior_unit
from amset_lib.inference.outlook import Outlook
from amset_lib.inference.posterior import Posterior
from amset_lib.policy import Policy
from amset_lib.prior import Prior, PriorFit
from amset_lib.state import State, Status

LEVEL = 0.95
"""The share of true effects that lie within their intervals."""
_NULL_Z = 1.96


def describe(state: State, prior: Prior | PriorFit, policy: Policy, *, day: int) -> State:
    """Fill in `lfsr`, `effect`, its interval and `chance`, after the stage of this day.

    All are posterior quantities, so they are as sound as the prior is. Shrinking towards it undoes
    the winner's curse (Efron, 2011, "Tweedie's formula and selection bias").

    >>> prior, policy = Prior(0.5, [0], [1]), Policy()
    >>> state = stage(State.blank(1), Evidence([6.0], [1.0]), prior, policy, day=1)
    >>> print(describe(state, prior, policy, day=1).effect.round(1))
    [3.]
    """
    expect("state", state, State)
    components = PriorFit.of(prior).components
    expect("policy", policy, Policy)
    check_day(day, earliest=max(state.latest_day, 1))
    news = (state.last_day == day) | (state.decided_day == day) | np.isnan(state.effect)
    rows = np.flatnonzero((news | (state.status == Status.RUNNING.value)) & ~np.isnan(state.raw_se))
    effect, low, high = state.effect.copy(), state.effect_low.copy(), state.effect_high.copy()
    lfsr, outlook = state.lfsr.copy(), Outlook(state, components, policy, day=day)
    frozen = (state.status == Status.DISCOVERY.value) & (state.decided_day != day)
    frozen &= ~np.isnan(lfsr) & (policy.procedure != "mset")

    with np.errstate(all="ignore"):
        for block in blocks(rows.size):
            at = rows[block]
            fold, se = state.fold[at], state.raw_se[at]
            mixture = Mixture.of(components, fold, se / prior_unit(state, components, policy, at))
            real = Posterior.of(mixture, state.z[at])
            null = local_fdr(of_fold(components.log_odds, fold) + real.log_bayes_factor)
            negative = real.cdf(np.zeros(at.size)).clip(0, 1)
            mean = (1 - null) * real.mean
            lower, upper = _interval(real, state.z[at], negative)
            effect[at] = se * mean
            low[at], high[at] = se * np.minimum(lower, mean), se * np.maximum(upper, mean)
            lfdr = state.lfdr[at]
            wrong_sign = (1 - lfdr) * np.minimum(negative, 1 - negative)
            lfsr[at] = np.where(frozen[at], lfsr[at], lfdr + wrong_sign)
            outlook.add(at, real, null)
    chance = outlook.chances()
    return state.replace(effect=effect, effect_low=low, effect_high=high, lfsr=lfsr, chance=chance)


def _interval(real: Posterior, z: Floats, negative: Floats) -> Floats:
    """An interval that holds the truth with probability `LEVEL`, be it a real effect or none.

    Quantiles of the whole posterior would shrink to [0, 0] for most comparisons, and miss most
    small real effects. This one is equal-tailed given a real effect, and slides just far enough
    to take in zero whenever the unshrunk interval does.
    """
    half = (1 - LEVEL) / 2
    tail = np.where(np.abs(z) <= _NULL_Z, np.clip(half, negative - LEVEL, negative), half)
    ends = real.quantile(np.array([np.maximum(tail, half), np.minimum(tail, half) + LEVEL]))
    return np.where([tail < half, tail > half], 0, ends)

"""What analysts read beside a decision: shrunk effects, intervals, lfsr and the outlook."""

from dataclasses import replace

import numpy as np

from amset_lib.arrays import Floats, Rows, check_day, expect
from amset_lib.constants import Z_95
from amset_lib.corrections import fading
from amset_lib.families import runs
from amset_lib.inference.belief import Belief
from amset_lib.inference.lifts import is_unknown, shrunk_lifts
from amset_lib.inference.likelihood import Mixture, blocks, local_fdr
from amset_lib.inference.outlook import Outlook
from amset_lib.inference.posterior import Posterior
from amset_lib.inference.priors import Priors
from amset_lib.policy import Policy
from amset_lib.prior import Prior, PriorFit
from amset_lib.procedures import schedule
from amset_lib.state import State, Status

LEVEL = 0.95
"""The share of true effects that lie within their intervals."""


def describe(state: State, prior: Prior | PriorFit | Priors, policy: Policy, *, day: int) -> State:
    """Fill in `lfsr`, `current_lfdr`, the effects and `chance`, after the stage of this day.

    All are posterior quantities, so they are as sound as the prior is. Shrinking towards it undoes
    the winner's curse (Efron, 2011, "Tweedie's formula and selection bias"). The effects are
    NaN where they would be lifts over a control's mean that could be zero.

    A `robust` fit has peaks wherever a few past effects happened to fall. So it may draw an effect
    only towards zero, and an estimate beyond 1.96 errors gets an interval that ignores the peaks.

    >>> prior, policy = Prior(0.5, [0], [1]), Policy()
    >>> state = stage(State.blank(1), Evidence([6.0], [1.0]), prior, policy, day=1)
    >>> print(describe(state, prior, policy, day=1).effect.round(1))
    [3.]
    """
    expect("state", state, State)
    priors = Priors.of(prior)
    expect("policy", policy, Policy)
    check_day(day, earliest=max(state.latest_day, 1))
    with np.errstate(all="ignore"):
        belief = Belief.of(state, priors, policy)
    return describe_by(belief, state, priors, policy, day=day)


def describe_by(belief: Belief, state: State, priors: Priors, policy: Policy, *, day: int) -> State:
    """Describe a state by the belief that its stage has already weighed."""
    with np.errstate(all="ignore"):
        due = (state.last_day == day) | (state.decided_day == day) | np.isnan(state.current_lfdr)
        due = (due | (state.status == Status.RUNNING.value)) & ~np.isnan(belief.se)
        rows, outlook = np.flatnonzero(due), Outlook(state, belief, policy, day=day)
        summaries = np.empty((5, len(state)))
        for at, real in belief.posteriors(rows):
            null = local_fdr(belief.log_odds[at] + real.log_bayes_factor)
            negative = real.cdf(np.zeros(at.size)).clip(0, 1)
            summaries[:, at] = null, negative, real.mean, *_interval(real, belief.z[at], negative)
            outlook.add(at, real, null)
        null, negative, mean, low, high = summaries.take(rows, axis=1)
        z = belief.z[rows]
        if policy.prior.method == "robust":
            fitted = ~priors.is_fixed[belief.column[rows]]
            mean = np.where(fitted, mean.clip(np.minimum(z, 0), np.maximum(z, 0)), mean)
            far = np.flatnonzero(fitted & (np.abs(z) > Z_95))
            low[far], high[far] = _interval_without_peaks(belief, rows[far])
        mean *= 1 - null
        shares = policy.corrections and not priors.is_fixed.all()
        effects = _published(state, rows, np.array([mean, low, high]), shares=shares)
        mean, low, high = np.where(is_unknown(state, state.raw_se)[rows], np.nan, effects)

    lfdr, found = state.lfdr[rows], state.status[rows] == Status.DISCOVERY.value
    is_new = state.decided_day[rows] == day
    frozen = found & ~is_new & ~np.isnan(state.lfsr[rows]) & (policy.procedure != "mset")
    state = state.replace(chance=outlook.chances()).with_rows(
        rows,
        effect=mean,
        effect_low=np.minimum(low, mean),
        effect_high=np.maximum(high, mean),
        lfsr=np.where(
            frozen, state.lfsr[rows], lfdr + (1 - lfdr) * np.minimum(negative, 1 - negative)
        ),
        current_lfdr=np.where(found & ~is_new, null, lfdr),
        promised=np.where(is_new, mean, state.promised[rows]),
        negative=negative,
    )
    return fading.forecast(_note_for_launches(state, rows, priors, policy), where=due)


def _note_for_launches(state: State, rows: Rows, priors: Priors, policy: Policy) -> State:
    run, planned = schedule.days_used(state), schedule.days_planned(state, policy)
    # A history that is young overstates the usual error, and so do running tests that are small.
    usual = np.fmin.reduce(priors.by_family(priors.typical_se), axis=1)
    is_whole = np.isnan(usual)[state.family] | (state.final_day > 0)
    done = np.where(is_whole, 1, run.clip(1) / np.maximum(planned, run).clip(1))
    final = state.raw_se * np.sqrt(done)
    known = rows[final[rows] > 0]
    usual = np.fmin(usual, _medians(final[known], state.family[known], usual.size))
    drift = np.log(state.calibration.odds_factor.ravel())[state.column]
    return state.replace(days_run=run, days_planned=planned).with_rows(
        rows,
        se_factor=state.error_factor[rows],
        usual_se=usual[state.family[rows]],
        odds_shift=(drift + priors.team_shift(state.team, state.column))[rows],
    )


def _medians(values: Floats, family: Rows, families: int) -> Floats:
    """Each family's median, or NaN. It sorts each one's values in place."""
    for _, own in runs(family):
        values[own].sort()
    sizes = np.bincount(family, minlength=families)
    middle = np.cumsum(sizes) - sizes + [(sizes - 1) // 2, sizes // 2]
    return np.where(sizes, np.append(values, np.nan)[middle].mean(axis=0), np.nan)


def _published(state: State, rows: Rows, scores: Floats, *, shares: bool) -> Floats:
    """Effects in standard errors, in the units of `raw_effect`.

    Args:
        shares: Whether they are shares of both arms' mean.
    """
    lifts: Floats = scores * state.error_factor[rows] * state.raw_se[rows]
    return shrunk_lifts(state, rows, lifts) if shares else lifts


def _interval(real: Posterior, z: Floats, negative: Floats) -> Floats:
    """An interval that holds the truth with probability `LEVEL`, be it a real effect or none.

    Quantiles of the whole posterior would shrink to [0, 0] for most comparisons, and miss most
    small real effects. This one is equal-tailed given a real effect, and slides just far enough
    to take in zero whenever the unshrunk interval does.
    """
    half = (1 - LEVEL) / 2
    tail = np.where(np.abs(z) <= Z_95, np.clip(half, negative - LEVEL, negative), half)
    ends = real.quantile(np.array([np.maximum(tail, half), np.minimum(tail, half) + LEVEL]))
    return np.where([tail < half, tail > half], 0, ends)


def _interval_without_peaks(belief: Belief, rows: Rows) -> Floats:
    """The equal-tailed interval if each component is centred on zero, and keeps its mean square."""
    means, variances = belief.prior.means, belief.prior.variances
    prior = replace(belief.prior, means=np.zeros_like(means), variances=variances + means**2)
    ends, levels = np.empty((2, rows.size)), np.array([[1 - LEVEL], [1 + LEVEL]]) / 2
    for block in blocks(rows.size):
        at = rows[block]
        real = Posterior.of(Mixture.of(prior, belief.column[at], belief.se[at]), belief.z[at])
        ends[:, block] = real.quantile(levels)
    return ends

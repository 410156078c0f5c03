"""The second part of a stage: weigh each trusted snapshot against its prior."""

import numpy as np

from amset_lib.arrays import Floats, Mask, Rows
from amset_lib.guards import glitch
from amset_lib.inference.belief import Belief, in_prior_units
from amset_lib.inference.likelihood import (
    always_valid_p,
    local_fdr,
    log_bayes_factor,
    msprt_log_ratio,
)
from amset_lib.inference.observation import News
from amset_lib.inference.priors import Priors
from amset_lib.inference.snapshot import Snapshot
from amset_lib.policy import Policy
from amset_lib.procedures import schedule
from amset_lib.state import Hold, State, Status

# The default sd of mSPRT's prior: for lifts, and otherwise in first standard errors.
_MSPRT_LIFT_SD = 0.01
_MSPRT_Z_SD = 2**0.5


def weigh(
    state: State, news: News, priors: Priors, policy: Policy, *, day: int
) -> tuple[State, Belief]:
    """Update lfdr and the p-values, and hold what would rest on one day."""
    previous_lfdr = state.lfdr
    belief, now = Belief.of(state, priors, policy), Snapshot.trusted(state, policy)
    updated = news.updated & (state.status != Status.DISCOVERY.value)
    # Every running comparison follows today's prior, with or without a row.
    rows = np.flatnonzero(updated | (state.status == Status.RUNNING.value) & ~np.isnan(belief.se))
    if policy.statistic == "product":
        log_ratio = evidence = _product_statistic(state, news, belief, rows, updated)
    else:
        then = in_prior_units(news.before, state, priors, policy)
        evidence, log_ratio = _pooled_statistic(state, news, belief, then, rows, updated)
    lfdr = local_fdr(belief.log_odds[rows] + evidence)
    # The share of real effects that each prior was fitted to expect. The default claims none.
    fitted = np.where(priors.is_default, np.nan, priors.log_odds)[belief.column[rows]]
    non_null = 1 - local_fdr(fitted + belief.shift[rows])
    state = state.with_rows(rows, log_ratio=log_ratio, lfdr=lfdr, non_null=non_null)

    if policy.glitch_guard:
        state = _hold_single_day_results(
            state, belief, now.effect_se, previous_lfdr, policy, day=day
        )
    state = _update_p_values(state, now, policy, where=news.updated)
    return _release_needless_holds(state, policy), belief


def _product_statistic(
    state: State, news: News, belief: Belief, rows: Rows, updated: Mask
) -> Floats:
    """The paper's statistic: the product over stages of f₁(z)/f₀(z)."""
    factor, counts = state.error_factor[rows], (updated & np.isfinite(news.z))[rows]
    z = np.where(counts, news.z[rows], 0) / factor
    today = log_bayes_factor(belief.prior, belief.column[rows], z, factor)
    so_far = np.where(news.continues | ~updated, state.log_ratio, 0)[rows]
    return np.where(np.isnan(so_far), 0, so_far) + np.where(counts, today, 0)


def _pooled_statistic(
    state: State, news: News, belief: Belief, se_before: Floats, rows: Rows, updated: Mask
) -> tuple[Floats, Floats]:
    """The log Bayes factor for an effect that persists, and the always-valid log ratio.

    The first needs only the latest snapshot. The second grows by today's Bayes factor over the
    previous snapshot's, both under today's prior, so it stays a martingale when that changes.
    """
    factor = state.error_factor[rows]
    z, se = news.before.z[rows] / factor, se_before[rows] * factor
    now = belief.log_bayes_factor(rows)
    then = log_bayes_factor(belief.prior, belief.column[rows], z, se)
    log_ratio = state.log_ratio[rows] + (now - then)
    return now, np.where((news.continues | ~updated)[rows] & ~np.isnan(log_ratio), log_ratio, now)


def _hold_single_day_results(
    state: State, belief: Belief, se: Floats, previous_lfdr: Floats, policy: Policy, *, day: int
) -> State:
    """Hold a would-be discovery that its most striking day alone would make."""
    near = (state.hold == Hold.NONE.value) & (state.lfdr <= policy.cap(final=True))
    if not near.any():
        return state
    can_wait = schedule.days_left(state, policy, day=day) > 0
    rest = glitch.Remainder.of(state, se)
    doubted = glitch.rests_on_one_day(state, rest, can_wait=can_wait)
    # With no planned end, weaker evidence is called too, but only on its second day in a row.
    cap = schedule.lfdr_caps(state, policy, day=day)
    weaker = (state.lfdr > policy.cap(final=False)) & (state.lfdr <= cap)
    doubted |= can_wait & weaker & (previous_lfdr > cap)
    if policy.corrections and (rows := np.flatnonzero(near & rest.fault)).size:
        # Where a day is plainly a fault, the other days must make the discovery by themselves.
        z, error = rest.z / state.error_factor, belief.se * rest.se / se
        evidence = log_bayes_factor(belief.prior, belief.column[rows], z[rows], error[rows])
        doubted[rows] |= local_fdr(belief.log_odds[rows] + evidence) > cap[rows]
    return state.with_rows(near & doubted, hold=Hold.UNCONFIRMED)


def _update_p_values(state: State, now: Snapshot, policy: Policy, *, where: Mask) -> State:
    """Lower the always-valid p-values. They never rise again, so a held row leaves them be."""
    believed, factor = state.hold == Hold.NONE.value, state.error_factor
    sd = policy.msprt_sd or np.where(
        np.isnan(state.baseline), _MSPRT_Z_SD * state.first_se, _MSPRT_LIFT_SD
    )
    log_ratio = msprt_log_ratio(state.z / factor, sd / (now.given_se * factor))
    msprt_p = np.where(where, always_valid_p(state.msprt_p, log_ratio * believed), state.msprt_p)
    p = msprt_p
    if policy.procedure != "msprt":
        p = always_valid_p(state.always_valid_p, state.log_ratio * believed)
    undecided = where & (state.status != Status.DISCOVERY.value)
    return state.replace(
        msprt_p=msprt_p, always_valid_p=np.where(undecided, p, state.always_valid_p)
    )


def _release_needless_holds(state: State, policy: Policy) -> State:
    """Keep the `UNCONFIRMED` hold only where it could stand in the way of a discovery."""
    if not policy.glitch_guard:
        return state
    promising = (state.status != Status.DISCOVERY.value) & (np.abs(state.z) >= policy.min_z)
    return state.with_rows((state.hold == Hold.UNCONFIRMED.value) & ~promising, hold=Hold.NONE)

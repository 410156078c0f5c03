"""The first half of a stage: take in the day's rows and weigh the evidence."""

import numpy as np

from amset_lib.arrays import Floats, Mask, Rows
from amset_lib.evidence import Evidence
from amset_lib.guards import glitch
from amset_lib.guards.traffic import check_traffic
from amset_lib.inference.likelihood import (
    always_valid_p,
    local_fdr,
    log_bayes_factor,
    msprt_log_ratio,
    of_fold,
)
from amset_lib.inference.snapshot import Snapshot, increment, same_scale
from amset_lib.policy import Policy
from amset_lib.prior import Components, Prior, PriorFit
from amset_lib.procedures import schedule
from amset_lib.state import BLANKS, Hold, State, Status

_MSPRT_LIFT_SD = 0.01
_MSPRT_Z_SD = 2**0.5

_DECISION = ("fold", "status", "decided_day", "direction", "decided_effect", "decided_se")
_IN_LEDGER = ("counted", "msprt_day")
_FROZEN = ("lfdr", "lfsr", "always_valid_p")
_SNAPSHOT = ("z", "se", "baseline", "raw_effect", "raw_se", "effect", "effect_low", "effect_high")


def observe(
    state: State, evidence: Evidence, prior: Prior | PriorFit, policy: Policy, *, day: int
) -> State:
    """Update snapshots, holds and lfdr. Statuses, decisions and the ledger stay as they are."""
    components = PriorFit.of(prior).components
    # NaN stands for "nothing" throughout, and whatever a faulty row yields is masked out.
    with np.errstate(all="ignore"):
        state = schedule.record_attendance(state, evidence, day=day)
        row = Snapshot.reported(state, evidence, policy, day=day)
        yesterday, before = state, Snapshot.trusted(state)
        state, accepted, continues = _admit(state, evidence, before, row, policy)
        state = _trust(state, _after(before, row, policy, continues), where=accepted)

        undecided = state.status != Status.DISCOVERY.value
        updated = accepted & ~np.isnan(state.raw_se)
        continues &= ~np.isnan(before.effect_se)
        if policy.statistic == "product":
            z = row.z
            if policy.totals == "cumulative":
                z = np.where(continues, increment(before, row), z)
            state = _multiply(state, components, z, updated & undecided, continues)
        else:
            state = _pool(state, components, policy, before, updated & undecided, continues)
        if policy.glitch_guard:
            state = glitch.remember_peak(
                state, yesterday, policy, where=updated, continues=continues
            )
            state = _doubt_single_days(state, yesterday, policy, day=day)
        state = _update_p_values(state, policy, where=updated)
        return _mark_doubts(state, policy)


def forget(state: State, mask: Mask) -> State:
    """Blank these comparisons' evidence, to observe it again. Decisions and the ledger stand."""
    kept = _DECISION + _IN_LEDGER + _FROZEN
    state = state.with_rows(mask, **{k: v for k, v in BLANKS.items() if k not in kept})
    return _blank_undecided(state, mask, _FROZEN)


def prior_unit(state: State, prior: Components, policy: Policy, rows: Rows) -> Floats:
    """The size, on the effect scale, of one unit of these comparisons' priors."""
    if policy.statistic == "product":
        # The paper's prior is on the mean of one day's z-score.
        return state.raw_se[rows] * np.sqrt(state.days[rows])
    return np.where(of_fold(prior.relative, state.fold[rows]), state.first_se[rows], 1.0)


def _msprt_sd(state: State, policy: Policy) -> Floats:
    """The standard deviation of mSPRT's prior, on the effect scale."""
    if policy.msprt_sd is not None:
        return np.full(len(state), policy.msprt_sd)
    return np.where(np.isnan(state.baseline), _MSPRT_Z_SD * state.first_se, _MSPRT_LIFT_SD)


def _admit(
    state: State, evidence: Evidence, before: Snapshot, row: Snapshot, policy: Policy
) -> tuple[State, Mask, Mask]:
    """Run the guards. Also return which rows count, and which build on the earlier snapshot."""
    usable = ~np.isnan(row.z)
    state, traffic = check_traffic(state, evidence, policy)
    accepted = usable & (traffic == Hold.NONE.value)
    continues = same_scale(before, row)
    surprise, move = glitch.moves(before, row, policy)
    hold = np.where(accepted, np.int8(Hold.NONE), np.where(traffic, traffic, state.hold))
    state = state.replace(
        days=state.days + usable, surprise=np.where(accepted & continues, surprise, np.nan)
    )
    if policy.glitch_guard:
        after, move = _after(before, row, policy, continues), np.where(continues, move, np.nan)
        screening = glitch.screen(state, row, after, move, where=accepted)
        hold[screening.unconfirmed] = Hold.UNCONFIRMED
        hold[screening.set_aside] = Hold.GLITCH
        accepted &= ~screening.set_aside
        continues &= ~screening.starts_over
        state = state.replace(jumps=screening.jumps, anchored=screening.anchored)

    if (restarted := hold == Hold.RESTART.value).any():
        state = _blank_undecided(state, restarted, _SNAPSHOT + _FROZEN)
    return state.replace(hold=hold), accepted, continues


def _after(before: Snapshot, row: Snapshot, policy: Policy, continues: Mask) -> Snapshot:
    return before.pooled_with(row, where=continues) if policy.totals == "daily" else row


def _trust(state: State, snapshot: Snapshot, *, where: Mask) -> State:
    """Make this the trusted snapshot of the comparisons in `where`."""
    z = np.where(where, snapshot.z, state.z)
    raw_se = np.where(where, snapshot.effect_se, state.raw_se)
    state = state.replace(
        z=z,
        se=np.where(where, snapshot.se, state.se),
        baseline=np.where(where, snapshot.baseline, state.baseline),
        raw_effect=z * raw_se,
        raw_se=raw_se,
        first_se=np.where(np.isnan(state.first_se), raw_se, state.first_se),
    )
    no_lift = where & np.isnan(raw_se)
    if not no_lift.any():
        return state
    state = state.with_rows(
        no_lift, hold=Hold.ZERO_BASELINE, effect=np.nan, effect_low=np.nan, effect_high=np.nan
    )
    return _blank_undecided(state, no_lift, _FROZEN)


def _blank_undecided(state: State, mask: Mask, names: tuple[str, ...]) -> State:
    """Blank these arrays, except for discoveries, which keep what they were made on."""
    undecided = mask & (state.status != Status.DISCOVERY.value)
    return state.with_rows(undecided, **{name: BLANKS[name] for name in names})


def _in_play(state: State, updated: Mask) -> Rows:
    """The rows whose lfdr follows today's prior: those updated, and all that are running."""
    running = (state.status == Status.RUNNING.value) & ~np.isnan(state.raw_se)
    return np.flatnonzero(updated | running)


def _multiply(state: State, prior: Components, z: Floats, updated: Mask, continues: Mask) -> State:
    """The paper's statistic: the product over stages of f₁(z)/f₀(z)."""
    rows = _in_play(state, updated)
    fold, news = state.fold[rows], (updated & np.isfinite(z))[rows]
    today = log_bayes_factor(prior, fold, np.where(news, z[rows], 0), np.ones(rows.size))
    so_far = np.where(continues | ~updated, state.log_ratio, 0)[rows]
    log_ratio = np.where(np.isnan(so_far), 0, so_far) + np.where(news, today, 0)
    lfdr = local_fdr(of_fold(prior.log_odds, fold) + log_ratio)
    return state.with_rows(rows, log_ratio=log_ratio, lfdr=lfdr)


def _pool(
    state: State,
    prior: Components,
    policy: Policy,
    before: Snapshot,
    updated: Mask,
    continues: Mask,
) -> State:
    """The statistic for an effect that persists, which needs only the latest snapshot.

    The always-valid ratio grows by today's Bayes factor over the previous snapshot's, both
    under today's prior, so it stays a martingale when the prior is refitted.
    """
    rows = _in_play(state, updated)
    fold = state.fold[rows]
    z = np.array([state.z[rows], before.z[rows]])
    se = np.array([state.raw_se[rows], before.effect_se[rows]])
    now, then = log_bayes_factor(prior, fold, z, se / prior_unit(state, prior, policy, rows))
    log_ratio = state.log_ratio[rows] + (now - then)
    log_ratio = np.where((continues | ~updated)[rows] & ~np.isnan(log_ratio), log_ratio, now)
    lfdr = local_fdr(of_fold(prior.log_odds, fold) + now)
    return state.with_rows(rows, log_ratio=log_ratio, lfdr=lfdr)


def _doubt_single_days(state: State, yesterday: State, policy: Policy, *, day: int) -> State:
    """Hold a would-be discovery that its most striking day alone would make."""
    near = (state.hold == Hold.NONE.value) & (state.lfdr <= policy.cap(final=True))
    if not near.any():
        return state
    can_wait = schedule.days_left(state, policy, day=day) > 0
    doubted = glitch.rests_on_one_day(state, can_wait=can_wait)
    # With no planned end, weaker evidence is called too, but only on its second day in a row.
    cap = schedule.lfdr_caps(state, policy, day=day)
    weaker = (state.lfdr > policy.cap(final=False)) & (state.lfdr <= cap)
    doubted |= can_wait & weaker & (yesterday.lfdr > cap)
    return state.with_rows(near & doubted, hold=Hold.UNCONFIRMED)


def _update_p_values(state: State, policy: Policy, *, where: Mask) -> State:
    """Lower the always-valid p-values. They never rise again, so a held row leaves them be."""
    believed = state.hold == Hold.NONE.value
    log_ratio = msprt_log_ratio(state.z, _msprt_sd(state, policy) / state.raw_se)
    msprt_p = np.where(where, always_valid_p(state.msprt_p, log_ratio * believed), state.msprt_p)
    p = msprt_p
    if policy.procedure != "msprt":
        p = always_valid_p(state.always_valid_p, state.log_ratio * believed)
    undecided = where & (state.status != Status.DISCOVERY.value)
    return state.replace(
        msprt_p=msprt_p, always_valid_p=np.where(undecided, p, state.always_valid_p)
    )


def _mark_doubts(state: State, policy: Policy) -> State:
    """Keep the `UNCONFIRMED` hold only where it could stand in the way of a discovery."""
    if not policy.glitch_guard:
        return state
    promising = (state.status != Status.DISCOVERY.value) & (np.abs(state.z) >= policy.min_z)
    return state.with_rows((state.hold == Hold.UNCONFIRMED.value) & ~promising, hold=Hold.NONE)

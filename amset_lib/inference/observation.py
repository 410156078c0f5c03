"""The first part of a stage: take the day's rows through the guards, into trusted snapshots."""

from dataclasses import dataclass

import numpy as np

from amset_lib.arrays import Floats, Mask
from amset_lib.constants import LONG_MOVE_GROWTH
from amset_lib.evidence import Evidence
from amset_lib.guards import glitch
from amset_lib.guards.doubts import note_doubts, note_later_part
from amset_lib.guards.traffic import check_traffic
from amset_lib.inference.looks import note_looks
from amset_lib.inference.move import Move
from amset_lib.inference.snapshot import Snapshot, increment, same_scale
from amset_lib.policy import Policy
from amset_lib.procedures import schedule
from amset_lib.state import Hold, State, Status
from amset_lib.state.calendar import Calendar
from amset_lib.state.decision import Martingales, Significance
from amset_lib.state.guards import Glitches, Holds, Traffic
from amset_lib.state.snapshot import EarlierLooks, ForAdvice, Shrunk, Trusted


@dataclass(frozen=True, eq=False)
class News:
    """What the day's rows changed.

    Attributes:
        before: The trusted snapshots until today.
        updated: Whose snapshot is new, and can be tested.
        continues: Whose new snapshot builds on the one before.
        z: The z-score of the data that is new today, which only the paper's statistic needs.
    """

    before: Snapshot
    updated: Mask
    continues: Mask
    z: Floats


def take_rows(state: State, evidence: Evidence, policy: Policy, *, day: int) -> tuple[State, News]:
    """Update the calendar, the holds and the trusted snapshots."""
    state = note_doubts(schedule.record_attendance(state, evidence, day=day), evidence, policy)
    row = Snapshot.reported(state, evidence, policy, day=day)
    yesterday, before = state, Snapshot.trusted(state, policy)
    after = _after(before, row, policy, alike := same_scale(before, row))
    if policy.corrections:
        state = schedule.keep_pace(
            state, evidence, policy, _growth(before, after, evidence), day=day
        )
    state = schedule.note_ends(state, evidence, policy, day=day)
    state, accepted, continues = _run_guards(state, evidence, before, row, after, policy)
    state = _trust(state, _after(before, row, policy, continues), where=accepted).with_rows(
        accepted, trusted_day=day
    )
    state = note_looks(state, where=accepted, continues=continues)
    omitted = ~np.isnan(row.z) & ~accepted
    if policy.totals == "daily":
        omitted |= accepted & alike & ~continues  # It has replaced a lone first day.
    state = _note_omitted(state, after, policy, omitted=omitted, accepted=accepted)
    rejected = evidence.seen & np.isnan(evidence.estimate) & np.isnan(row.users[0])
    made_good = accepted & (policy.totals == "cumulative")
    state = state.replace(rejected_days=(state.rejected_days + rejected) * ~made_good)

    se = Snapshot.trusted(state, policy).effect_se
    updated = accepted & ~np.isnan(se)
    continues &= ~np.isnan(before.effect_se)
    if policy.glitch_guard:
        state = glitch.remember_peak(
            state, yesterday, policy, se, before.effect_se, where=updated, continues=continues
        )
    z = row.z
    if policy.statistic == "product" and policy.totals == "cumulative":
        z = np.where(continues, increment(before, row), z)
    return state, News(before, updated, continues, z)


def mark_long_moves(state: State, policy: Policy) -> State:
    """Standardise each estimate's move since its mark, once its precision has about doubled.

    The mark is an earlier snapshot, which today's then replaces.
    """
    se = Snapshot.trusted(state, policy).effect_se
    move, effect = Move(state.mark_se, se), state.z * se
    surprise = move.surprise(state.mark_effect, effect)
    arrived = state.mark_se**2 >= LONG_MOVE_GROWTH * se**2
    marks = arrived | np.isnan(state.mark_se) | np.isnan(se)
    return note_later_part(state, move).replace(
        long_move=np.where(arrived, surprise, np.nan),
        mark_effect=np.where(marks, effect, state.mark_effect),
        mark_se=np.where(marks, se, state.mark_se),
    )


def forget(state: State, mask: Mask) -> State:
    """Blank these comparisons' evidence, to observe it again. Decisions and the ledger stand."""
    state = state.reset(mask, Calendar, Traffic, Glitches, Holds)
    state = state.reset(mask, Trusted, EarlierLooks, Martingales, Shrunk, ForAdvice)
    return state.reset(_undecided(state, mask), Significance)


def _growth(before: Snapshot, after: Snapshot, evidence: Evidence) -> Floats:
    """The share by which a row changes the users or the precision; NaN if unknown."""
    users = (after.users[0] + after.users[1]) / (before.users[0] + before.users[1])
    precision = Move(before.effect_se, after.effect_se).growth
    growth = np.fmax(np.abs(users - 1), np.abs(precision - 1))
    # A bare z-score's error is only assumed, so it says nothing of that.
    return np.where(np.isnan(after.z) | np.isnan(evidence.se), np.nan, growth)


def _run_guards(
    state: State,
    evidence: Evidence,
    before: Snapshot,
    row: Snapshot,
    after: Snapshot,
    policy: Policy,
) -> tuple[State, Mask, Mask]:
    """Run the guards. Also return which rows count, and which build on the earlier snapshot."""
    usable = ~np.isnan(row.z)
    state, traffic = check_traffic(state, evidence, policy)
    accepted = usable & (traffic == Hold.NONE.value)
    continues = same_scale(before, row)
    surprise, move = glitch.standardised_moves(before, row, policy)
    hold = np.where(accepted, np.int8(Hold.NONE), np.where(traffic, traffic, state.hold))
    # A row that came late has made a move that no stage has counted yet.
    earlier = np.where(state.revised & ~evidence.seen, state.surprise, np.nan)
    surprise = np.where(accepted & continues, surprise, earlier)
    state = state.replace(days=state.days + usable, surprise=surprise)
    if policy.glitch_guard:
        move = np.where(continues, move, np.nan) / state.error_factor
        screening = glitch.screen(state, before, row, after, move, where=accepted)
        hold[screening.unconfirmed] = Hold.UNCONFIRMED
        hold[screening.set_aside] = Hold.GLITCH
        accepted &= ~screening.set_aside
        continues &= ~screening.starts_over
        state = state.replace(jumps=screening.jumps, anchored=screening.anchored)

    if (restarted := hold == Hold.RESTART.value).any():
        state = state.reset(_undecided(state, restarted), Trusted, Shrunk, Significance)
    return state.replace(hold=hold), accepted, continues


def _after(before: Snapshot, row: Snapshot, policy: Policy, continues: Mask) -> Snapshot:
    return before.pooled_with(row, where=continues) if policy.totals == "daily" else row


def _trust(state: State, snapshot: Snapshot, *, where: Mask) -> State:
    """Make this the trusted snapshot of the comparisons in `where`."""
    given = {
        "z": snapshot.z,
        "se": snapshot.se,
        "baseline": snapshot.baseline,
        "raw_effect": snapshot.z * snapshot.lift_se,
        "raw_se": snapshot.lift_se,
        "users_c": snapshot.users[0],
        "users_t": snapshot.users[1],
        "error_c": snapshot.errors[0],
        "error_t": snapshot.errors[1],
        "weight": snapshot.weight,
    }
    state = state.replace(
        **{name: np.where(where, new, getattr(state, name)) for name, new in given.items()},
        first_se=np.where(where & np.isnan(state.first_se), snapshot.effect_se, state.first_se),
    )
    no_scale = where & np.isnan(snapshot.effect_se)
    if not no_scale.any():
        return state
    state = state.with_rows(no_scale, hold=Hold.ZERO_BASELINE).reset(no_scale, Shrunk)
    return state.reset(_undecided(state, no_scale), Significance)


def _note_omitted(
    state: State, counted: Snapshot, policy: Policy, *, omitted: Mask, accepted: Mask
) -> State:
    """Remember which way the days that are left out point. `counted` is the snapshot with them.

    A daily row is left out for good. The next cumulative row that counts holds all the days.
    """
    if not (omitted.any() or state.omitted_days.any()):
        return state
    shift = counted.z * counted.lift_se - state.raw_effect
    pull = np.nan_to_num(shift / np.fmin(counted.lift_se, state.raw_se) ** 2)
    if policy.totals == "daily":
        pull += np.nan_to_num(state.omitted_pull)
    else:
        state = state.with_rows(accepted, omitted_days=0, omitted_pull=np.nan)
    return state.replace(
        omitted_days=state.omitted_days + omitted,
        omitted_pull=np.where(omitted, pull, state.omitted_pull),
    )


def _undecided(state: State, mask: Mask) -> Mask:
    """Those of them that are no discoveries, which keep what they were made on."""
    return np.asarray(mask & (state.status != Status.DISCOVERY.value))

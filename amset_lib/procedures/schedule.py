"""Where each comparison stands in its own calendar."""

import numpy as np

from amset_lib.arrays import Days, Floats, Mask
from amset_lib.evidence import Evidence
from amset_lib.policy import Policy
from amset_lib.state import Hold, State, Status

_MOST_DAYS = 1_000_000  # Days. Keeps a mistyped age or plan within 32 bits.
UNPLANNED = 2**30
"""Stands for the planned length of a comparison that has none."""

# Most tests run for one to four weeks.
USUAL_LENGTHS = (7, 28)
# A row is a repeat if it brings less than this share of a usual day, and absent days were a pause
# if they brought less than that share of theirs. The second allows for a busy day after them.
_REPEAT_SHARE, _PAUSE_SHARE = 0.05, 0.15


def record_attendance(state: State, evidence: Evidence, *, day: int) -> State:
    """Note who had a row today, and what the rows say of their age and plan."""
    seen = evidence.seen
    first_day = np.where(seen & (state.first_day == 0), np.int32(day), state.first_day)
    head_start, planned = state.head_start, state.planned_days
    if evidence.age is not None:
        given = np.minimum(evidence.age, _MOST_DAYS) - (day - first_day + 1)
        head_start = np.where(seen & (evidence.age >= 1), given, head_start).astype(np.int32)
    if evidence.planned_days is not None:
        given = np.minimum(evidence.planned_days, _MOST_DAYS)
        planned = np.where(seen & (given >= 1), given, planned).astype(np.int32)
    skipped = (seen & (state.last_day > 0)) * (day - 1 - state.last_day)
    return state.replace(
        first_day=first_day,
        skipped_days=state.skipped_days + skipped,
        last_day=np.where(seen, np.int32(day), state.last_day),
        head_start=head_start,
        planned_days=planned,
    )


def keep_pace(
    state: State, evidence: Evidence, policy: Policy, growth: Floats, *, day: int
) -> State:
    """Keep pauses out of each comparison's plan, and note whose final look has come.

    A pause is a stretch of days that added almost nothing, against the comparison's own pace.
    Its rows may be absent or repeated. A day number that the data gives is believed.

    Args:
        growth: The share by which today's row changes the information; NaN if unknown.
    """
    since = np.maximum(day - np.where(state.paced_day > 0, state.paced_day, day - 1), 1)
    judged = (state.interval > 0) & ~np.isnan(growth)
    if evidence.age is not None:
        judged &= ~(evidence.age >= 1)
    days_worth = np.where(judged, growth / state.pace, np.inf)
    news = evidence.seen & ~(days_worth < _REPEAT_SHARE)
    news &= ~(evidence.is_final & (state.final_day > 0) & (growth == 0))  # It was only sent again.
    # Rows usually come every `interval` days. Did the days beyond that bring anything?
    extra = since - state.interval
    paused = news * (days_worth - state.interval < _PAUSE_SHARE * extra) * np.maximum(extra, 0)
    state = state.replace(head_start=state.head_start - paused)

    was, now = age(state, day=day) - since + paused, age(state, day=day)
    pace = np.minimum(growth / (1 + growth) / (since - paused), 1 / np.maximum(now, 1))
    state = state.replace(
        paced_day=np.where(news, np.int32(day), state.paced_day),
        interval=np.where(news & (state.paced_day > 0), since - paused, state.interval),
        pace=np.where(news & (pace > 0), pace, state.pace),
    )

    planned, running = _planned(state, policy), state.status == Status.RUNNING.value
    left = planned - days_used(state)
    final_day = np.where(news & (left > 0), np.int32(0), state.final_day)
    # If only its last row is missing, that may be late. If more are, it may have been paused.
    overdue = (left <= np.maximum(state.interval, 1)) & (now >= planned + policy.late_days)
    waited = (left <= 0) | overdue & ~news | is_idle(state, policy, day=day)
    final = news & (was < planned) & (left <= 0) | running & (final_day == 0) & waited
    final &= has_plan(state, policy) | policy.looks_at_every_end
    return state.replace(final_day=np.where(final, np.int32(day), final_day))


def note_ends(state: State, evidence: Evidence, policy: Policy, *, day: int) -> State:
    """Give a final look to those whose tests are said to be over, and another for each new row."""
    if not policy.looks_at_every_end:
        return state
    seen, is_final = evidence.seen, evidence.is_final
    has_age = seen & ~is_final & (policy.totals == "daily")
    if evidence.age is not None:
        has_age |= seen & (evidence.age >= 1)
    # With corrections, only a row that brings news reopens a test: see `keep_pace`.
    final_day = state.final_day * ~(seen & (not policy.corrections))
    final_day[is_final & (seen | state.revised | (state.status == Status.RUNNING.value))] = day

    # What was waiting for another row will get none. `weigh` judges it as at any final look.
    waits = (state.hold == Hold.UNCONFIRMED.value) & (state.jumps == 0) & ~seen
    hold = np.where(waits & (final_day == day), np.int8(Hold.NONE), state.hold)
    return state.replace(has_age=state.has_age | has_age, final_day=final_day, hold=hold)


def age(state: State, *, day: int) -> Days:
    """Each experiment's own day number, from 1."""
    return state.head_start - state.first_day + np.int32(day + 1)


def days_left(state: State, policy: Policy, *, day: int) -> Days:
    """Days until the final look: 0 on that day, negative after it, and vast with no plan."""
    if policy.corrections:
        left = _planned(state, policy) - days_used(state)
        left[left <= 0] = -1
    else:
        left = _planned(state, policy) - age(state, day=day)
        # A comparison that arrives already past its plan still gets one look.
        left[(state.first_day == day) & (left < 0)] = 0
    if policy.corrections or policy.looks_at_every_end:
        left = np.where(state.final_day > 0, state.final_day - day, left)
    # So does a final look whose rows came late.
    owed = (left >= -policy.late_days) | (state.status == Status.RUNNING.value)
    left[state.revised & (left < 0) & owed] = 0
    left[state.first_day == 0] = UNPLANNED
    return left


def _planned(state: State, policy: Policy) -> Days:
    default = np.int32(min(policy.planned_days or UNPLANNED, UNPLANNED))
    return np.where(state.planned_days > 0, state.planned_days, default)


def days_planned(state: State, policy: Policy) -> Days:
    """The day of the final look, or 0 with no plan."""
    return _planned(state, policy) * has_plan(state, policy)


def last_news(state: State) -> Days:
    return np.where(state.paced_day > 0, state.paced_day, state.last_day)


def days_used(state: State) -> Days:
    """Its age when it last brought news. Until more comes, it may have been paused."""
    return state.head_start - state.first_day + 1 + last_news(state)


def lfdr_caps(state: State, policy: Policy, *, day: int) -> Floats:
    """The largest lfdr at which each comparison could become a discovery today.

    The budget is saved for final looks, since until then waiting makes a real effect cheaper.
    """
    early, last = policy.cap(final=False), policy.cap(final=True)
    is_final = days_left(state, policy, day=day) == 0
    caps, planned = np.where(is_final, last, early), has_plan(state, policy) | is_final
    if planned.all():
        return caps
    # With no planned end any day may be the last, the more so as the test ages.
    ends = early, (last if policy.lfdr_cap is None else early)
    return np.where(planned, caps, np.interp(age(state, day=day), USUAL_LENGTHS, ends))


def has_plan(state: State, policy: Policy) -> Mask:
    """Whether a comparison has a planned end, by its own rows or by the policy."""
    return (state.planned_days > 0) | (policy.planned_days is not None)


def has_gone_quiet(state: State, late_days: int, *, day: int) -> Mask:
    """Whether a described comparison is running to a plan, and its news is more than late."""
    is_overdue = day > last_news(state) + late_days + np.maximum(state.interval - 1, 0)
    return np.asarray(
        (state.status == Status.RUNNING.value) & (state.days_planned > 0) & is_overdue
    )


def is_idle(state: State, policy: Policy, *, day: int) -> Mask:
    """Whether a comparison that once had rows has gone `idle_days` without news."""
    last = last_news(state) if policy.corrections else state.last_day
    return (last > 0) & (last <= day - policy.idle_days)

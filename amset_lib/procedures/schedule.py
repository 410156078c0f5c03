"""Where each comparison stands in its own calendar."""

import numpy as np

from amset_lib.arrays import Days, Floats, Mask
from amset_lib.evidence import Evidence
from amset_lib.policy import Policy
from amset_lib.state import State

_LONGEST = 1_000_000  # Days. Keeps a mistyped age or plan within 32 bits.
UNPLANNED = 2**30
"""Stands for the planned length of a comparison that has none."""

# Most tests run for one to four weeks.
_USUAL_LENGTHS = (7, 28)


def record_attendance(state: State, evidence: Evidence, *, day: int) -> State:
    """Note who had a row today, and what the rows say of their age and plan."""
    seen = evidence.seen
    first_day = np.where(seen & (state.first_day == 0), np.int32(day), state.first_day)
    head_start, planned = state.head_start, state.planned_days
    if evidence.age is not None:
        given = np.minimum(evidence.age, _LONGEST) - (day - first_day + 1)
        head_start = np.where(seen & (evidence.age >= 1), given, head_start).astype(np.int32)
    if evidence.planned_days is not None:
        given = np.minimum(evidence.planned_days, _LONGEST)
        planned = np.where(seen & (given >= 1), given, planned).astype(np.int32)
    return state.replace(
        first_day=first_day,
        last_day=np.where(seen, np.int32(day), state.last_day),
        head_start=head_start,
        planned_days=planned,
    )


def age(state: State, *, day: int) -> Days:
    """Each experiment's own day number, from 1."""
    return state.head_start - state.first_day + np.int32(day + 1)


def days_left(state: State, policy: Policy, *, day: int) -> Days:
    """Days until the final look: 0 on that day, negative after it, and vast with no plan."""
    default = np.int32(min(policy.planned_days or UNPLANNED, UNPLANNED))
    planned = np.where(state.planned_days > 0, state.planned_days, default)
    left = planned - age(state, day=day)
    # A comparison that arrives already past its plan still gets one look.
    left[(state.first_day == day) & (left < 0)] = 0
    left[state.first_day == 0] = UNPLANNED
    return left


def lfdr_caps(state: State, policy: Policy, *, day: int) -> Floats:
    """The largest lfdr at which each comparison could become a discovery today.

    The budget is saved for final looks, since until then waiting makes a real effect cheaper.
    """
    early, last = policy.cap(final=False), policy.cap(final=True)
    caps = np.where(days_left(state, policy, day=day) == 0, last, early)
    planned = has_plan(state, policy)
    if planned.all():
        return caps
    # With no final look any day may be the last, the more so as the test ages.
    ends = early, (last if policy.lfdr_cap is None else early)
    return np.where(planned, caps, np.interp(age(state, day=day), _USUAL_LENGTHS, ends))


def has_plan(state: State, policy: Policy) -> Mask:
    """Whether a comparison has a final look, by its own rows or by the policy."""
    return (state.planned_days > 0) | (policy.planned_days is not None)


def is_idle(state: State, policy: Policy, *, day: int) -> Mask:
    """Whether a comparison that once had rows has gone `idle_days` without one."""
    return (state.last_day > 0) & (state.last_day <= day - policy.idle_days)

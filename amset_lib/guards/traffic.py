"""Guards on the arms' sizes: restarts, changes of split, and sample ratio mismatch."""

import numpy as np

from amset_lib.arrays import Codes, Floats, Mask
from amset_lib.evidence import Evidence
from amset_lib.policy import Policy
from amset_lib.state import Hold, State

# Deleted accounts and bot filters take a few users away. A restart takes many.
_RESTART_SHARE = 0.2
_RESTART_USERS = 10
# A change of split must be beyond chance, and large enough in log odds to bias the totals.
_SPLIT_SIGMAS = 6.0
_SPLIT_LOG_ODDS = 0.2
# The chance that a sound experiment is ever held, and the mismatch expected in log odds.
MISMATCH_LEVEL = 0.001
_MISMATCH_SD = 0.1
# An arm is off if it takes under this share of its due, while the control takes so many users.
_OFF_SHARE, _MANY_USERS = 0.25, 100

TRAFFIC_HOLDS = (Hold.RESTART, Hold.SPLIT_CHANGE, Hold.SAMPLE_RATIO)


def is_held_for_traffic(state: State) -> Mask:
    """Who is held for a restart, a change of split or a sample ratio mismatch."""
    return (state.hold >= min(TRAFFIC_HOLDS).value) & (state.hold <= max(TRAFFIC_HOLDS).value)


def check_traffic(state: State, evidence: Evidence, policy: Policy) -> tuple[State, Codes]:
    """Return the state with today's counts taken in, and each comparison's traffic hold."""
    hold = state.hold * is_held_for_traffic(state)
    control, treated = evidence.count_c, evidence.count_t
    if control is None or treated is None:
        return state, hold
    counted = evidence.seen & (control >= 0) & (treated >= 0) & (control + treated > 0)
    counted &= np.isfinite(control + treated) & (hold != Hold.RESTART.value)
    hold[counted] = Hold.NONE
    is_off = _is_switched_off(state, control, treated, evidence.allocation)
    state = state.replace(switched_off=state.switched_off | (counted & is_off))

    if evidence.allocation is not None:
        share = evidence.allocation
        declared = counted & (share > 0) & (share < 1)
        excess = np.where(declared, treated - share * (control + treated), 0)
        variance = np.where(declared, share * (1 - share) * (control + treated), 0)
        if policy.totals == "daily":
            excess += np.nan_to_num(state.excess)
            variance += np.nan_to_num(state.excess_variance)
            state = state.replace(excess=excess, excess_variance=variance)
        # Once held, a comparison is released only when the evidence favours its allocation.
        bar = np.where(state.hold == Hold.SAMPLE_RATIO.value, 0, -np.log(MISMATCH_LEVEL))
        hold[counted & (sample_ratio_evidence(excess, variance) > bar)] = Hold.SAMPLE_RATIO

    if policy.totals == "cumulative":
        changed = counted & split_changed((state.count_c, state.count_t), (control, treated))
        changed &= not policy.by_cohort
        restarted = counted & _restarted(state, control, treated)
        hold[changed] = Hold.SPLIT_CHANGE
        hold[restarted] = Hold.RESTART
        # Counts stay as they were before a change, so one arm's late data clears by itself.
        in_order = counted & ~changed & ~restarted & (control > 0) & (treated > 0)
        state = state.replace(
            count_c=np.where(in_order, control, state.count_c),
            count_t=np.where(in_order, treated, state.count_t),
        )
    return state, hold


def sample_ratio_evidence(excess: Floats, variance: Floats) -> Floats:
    """The log Bayes factor against the allocation: a mixture SPRT on the binomial score.

    By Ville's inequality it ever passes log(1/a) with probability at most a, in the normal
    approximation, however often it is looked at.
    """
    information = variance + _MISMATCH_SD**-2
    return 0.5 * (excess**2 / information - np.log(information * _MISMATCH_SD**2))


def _is_switched_off(state: State, control: Floats, treated: Floats, share: Floats | None) -> Mask:
    """Whether the variant took almost none of the new users that its share would have brought."""
    new_c, new_t = control - np.nan_to_num(state.count_c), treated - np.nan_to_num(state.count_t)
    odds = state.count_t / state.count_c
    if share is not None:
        odds = np.where(np.isnan(odds), share / (1 - share), odds)
    return np.asarray((new_c >= _MANY_USERS) & (new_t <= _OFF_SHARE * new_c * np.nan_to_num(odds)))


def _restarted(state: State, control: Floats, treated: Floats) -> Mask:
    before = state.count_c + state.count_t
    return before - (control + treated) > np.maximum(_RESTART_SHARE * before, _RESTART_USERS)


def split_changed(before: tuple[Floats, Floats], after: tuple[Floats, Floats]) -> Mask:
    """Compare the split of the new users with that of the earlier ones, in a 2 × 2 table.

    Each pair has the control's users so far, and the variant's.
    """
    (old_c, old_t), (control, treated) = before, after
    new_c, new_t = np.maximum(control - old_c, 0), np.maximum(treated - old_t, 0)
    new, old = new_c + new_t, old_c + old_t
    share = (new_t + old_t) / (new + old)
    spread = share * (1 - share)
    shift = np.abs(new_t / new - old_t / old)
    # Half a user is the continuity correction, which matters when one arm is tiny.
    beyond_chance: Mask = shift - 0.5 / new > _SPLIT_SIGMAS * np.sqrt(spread * (1 / new + 1 / old))
    # A trickle of new users cannot bias the totals, however it is split.
    matters: Mask = (shift > _SPLIT_LOG_ODDS * spread) & (new > 0.01 * old)
    return beyond_chance & matters

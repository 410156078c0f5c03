"""Signs that a comparison is not what it seems, which stop a launch until a person has looked.

They hold no discovery, because each can also be a true change. The ledger goes by the data.
"""

from enum import IntEnum

import numpy as np

from amset_lib.arrays import Codes, Floats, Mask
from amset_lib.constants import Z_95
from amset_lib.evidence import Evidence
from amset_lib.inference.move import Move
from amset_lib.policy import Policy
from amset_lib.state import State

# Every comparison is checked every day, so chance must almost never reach this.
_BEYOND_CHANCE_SIGMAS = 6.0
# New users who bring less than this share of what was expected have brought nothing.
_SILENT_SHARE = 0.05
_LEAST_NEW_USER_SHARE = 0.01
# No season moves a well-measured mean this many times in a day.
_REDEFINED_RATIO, _WELL_MEASURED_Z, _SETTLED_DAYS = 5.0, 10.0, 3
# People seldom choose a share between these distances from a half, which are 33:34 and 45:55.
_UNEVEN_RANGE = (0.0075, 0.05)
_MISSING_USERS_SIGMAS = 4.0
# No cap on large values shrinks an error this many times.
_NARROWED_RATIO = 10.0
# The growth in precision after which the later data is judged: if it is striking, and in any case.
_SOME_GROWTH, _ENOUGH_GROWTH = 1.15, 1.45
_STRIKING_Z = 3.0


class Doubt(IntEnum):
    NONE = 0
    EXPLAINED_BY_MISSING_USERS = 1
    UNEVEN = 2
    SILENT = 3
    REDEFINED = 4
    RESHAPED = 5
    NARROWED = 6
    # Missing users who explain no effect, but could hide harm. The codes above it are stored.
    SLIGHTLY_UNEVEN = -1


def note_doubts(state: State, evidence: Evidence, policy: Policy) -> State:
    """Set today's rows against the trusted snapshots, which have yet to take them in."""
    # Arms give a lift, and a bare estimate may be in any units.
    is_bare = True if evidence.baseline is None else np.isnan(evidence.baseline)
    reshaped = np.isfinite(evidence.estimate + state.z) & (is_bare != np.isnan(state.baseline))
    # These two last until the rows are mended.
    lasting = np.where(reshaped, np.int8(Doubt.RESHAPED), state.doubt)
    if policy.totals == "cumulative" and evidence.count_c is not None:
        expected = state.se * np.sqrt(state.users_c / evidence.count_c)
        lasting[(evidence.se > 0) & (_NARROWED_RATIO * evidence.se < expected)] = Doubt.NARROWED
    state = _doubt_arms(state, evidence, policy)
    return state.replace(doubt=np.where(lasting >= Doubt.RESHAPED.value, lasting, state.doubt))


def _doubt_arms(state: State, evidence: Evidence, policy: Policy) -> State:
    """Each doubt lasts until the data returns to `doubted_from`.

    That is the lift before an arm fell silent, or the control's mean before it jumped.
    """
    n_c, n_t, mean_c = evidence.count_c, evidence.count_t, evidence.baseline
    if n_c is None or n_t is None or mean_c is None:
        return state
    is_daily, mean_t = policy.totals == "daily", mean_c + evidence.estimate
    old_c, old_t = state.baseline, state.baseline + state.z * state.se
    # A day with no events has no variance, so the earlier days' stands in.
    pooled = state.se**2 / (1 / state.users_c + 1 / state.users_t)
    state = state.replace(
        silence_c=_silence(state.silence_c, (state.users_c, old_c), (n_c, mean_c), pooled, policy),
        silence_t=_silence(state.silence_t, (state.users_t, old_t), (n_t, mean_t), pooled, policy),
    )
    silent = np.fmax(state.silence_c, state.silence_t) > _BEYOND_CHANCE_SIGMAS**2
    is_known = (state.days >= _SETTLED_DAYS) & (np.abs(old_c) > _WELL_MEASURED_Z * state.se)
    # Cumulative means of returning users may grow as fast as the test does.
    growth = 1 if is_daily else np.fmax(n_c / state.users_c, 1)
    redefined = is_known & ~silent & ~_is_near(mean_c, old_c, _REDEFINED_RATIO * growth)

    was_silent, was_redefined = (state.doubt == each for each in (Doubt.SILENT, Doubt.REDEFINED))
    lift = state.raw_effect if is_daily else evidence.estimate / np.abs(mean_c)
    silent |= was_silent & ~(np.abs(lift - state.doubted_from) <= state.raw_se)
    redefined |= was_redefined & ~_is_near(mean_c, state.doubted_from, 2)
    users = (n_c + state.users_c, n_t + state.users_t) if is_daily else (n_c, n_t)
    # A first row has only itself to go by, and may be all that a finished test has.
    alone = (n_c, n_t, evidence.estimate / np.abs(mean_c), evidence.se / np.abs(mean_c))
    split = _doubt_split(*np.where(np.isnan(state.raw_se), alone, (*users, lift, state.raw_se)))
    if evidence.allocation is not None:
        split *= np.isnan(evidence.allocation)

    doubt = np.select([redefined, silent], [Doubt.REDEFINED, Doubt.SILENT], split)
    doubt = np.where(np.isnan(mean_t), state.doubt, doubt).astype(np.int8)
    start = np.select([redefined, silent], [old_c, state.raw_effect], np.nan)
    return state.replace(
        doubt=doubt, doubted_from=np.where(doubt == state.doubt, state.doubted_from, start)
    )


def note_later_part(state: State, move: Move) -> State:
    """Note what the data since the mark shows by itself. With too little, the last answer stands.

    Args:
        move: From the mark to today.
    """
    later = move.added_effect(state.mark_effect, state.z * move.se_after)
    later_z = later / move.added_se / state.error_factor
    is_striking = (move.growth >= _SOME_GROWTH) & (np.abs(later_z) > _STRIKING_Z)
    stands = (move.growth < _ENOUGH_GROWTH) & ~is_striking
    return state.replace(
        later_effect=np.where(stands, state.later_effect, later),
        later_z=np.where(stands, state.later_z, later_z),
    )


def _silence(
    so_far: Floats,
    before: tuple[Floats, Floats],
    row: tuple[Floats, Floats],
    variance: Floats,
    policy: Policy,
) -> Floats:
    """How much an arm, given as its users and their mean, has failed to log since it last did.

    Each row with new users and no events adds the square of what was expected of them, over its
    variance. For a rare event, that is the number expected. NaN if nothing is missing.
    """
    (old_users, old_mean), (users, mean) = before, row
    is_daily, least_users = policy.totals == "daily", _LEAST_NEW_USER_SHARE * old_users
    new_users = users if is_daily else users - old_users
    added = users * mean - (0 if is_daily else old_users * old_mean)
    has_events = np.abs(added) > _SILENT_SHARE * np.abs(old_mean) * np.fmax(new_users, least_users)
    missed = new_users * old_mean**2 / variance
    is_silent = (new_users > least_users) & (missed > 0) & ~np.isnan(added)
    return np.select([has_events, is_silent], [np.nan, np.nan_to_num(so_far) + missed], so_far)


def _is_near(mean: Floats, other: Floats, times: Floats | float) -> Mask:
    return np.asarray((mean / other < times) & (mean / other > 1 / times))


def is_plainly_uneven(control: Floats, treated: Floats) -> Mask:
    """Whether arms of these sizes look like an even split that has lost many users."""
    unknown = np.full_like(control, np.nan, float)
    return np.asarray(_doubt_split(control, treated, unknown, unknown) == Doubt.UNEVEN.value)


def _doubt_split(control: Floats, treated: Floats, lift: Floats, se: Floats) -> Codes:
    """Whether a split looks like an even one that has lost users.

    A slight loss explains a lift that would not show with those users counted as zeros.
    """
    off, share_se = np.abs(treated / (control + treated) - 0.5), 0.5 / np.sqrt(control + treated)
    lacks_users = (off > _MISSING_USERS_SIGMAS * share_se) & (off < _UNEVEN_RANGE[1] - 3 * share_se)
    uneven = (
        lacks_users
        & (off > _BEYOND_CHANCE_SIGMAS * share_se)
        & (off > _UNEVEN_RANGE[0] + 3 * share_se)
    )
    of_totals = np.sign(lift) * ((1 + lift) * treated / control - 1)
    explained = lacks_users & (of_totals < np.minimum(Z_95 * se, np.abs(lift)))
    doubts = (Doubt.UNEVEN, Doubt.EXPLAINED_BY_MISSING_USERS, Doubt.SLIGHTLY_UNEVEN)
    return np.select([uneven, explained, lacks_users], doubts).astype(np.int8)

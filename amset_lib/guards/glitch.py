"""The glitch guard. A discovery is final, so no single day's data may make one.

It has two parts. `screen` doubts a row that jumps. But a bad day that stays in the totals looks
like an effect on every later day, so each comparison also remembers the day whose own z-score lay
farthest from zero, and its evidence must stand without that day.
"""

from dataclasses import dataclass
from typing import Self

import numpy as np

from amset_lib.arrays import Codes, Floats, Mask
from amset_lib.constants import Z_95
from amset_lib.inference.move import Move
from amset_lib.inference.snapshot import Snapshot
from amset_lib.policy import Policy
from amset_lib.state import Hold, State

# Moves, in standard deviations, past which a row is set aside or only needs a second day.
_JUMP_SIGMAS = 5.0
_DOUBT_SIGMAS = 3.0
# A jump that outlasts this many rows is believed.
_MOST_JUMPS_SET_ASIDE = 3
# Returning users move a cumulative estimate even when its standard error has stopped falling,
# so the expected move is never taken to be less than this share of that error.
_LEAST_MOVE = 0.25
# Below this share, the expected move is lost in the noise of the standard errors themselves.
_MEASURABLE_MOVE = 0.05
# A move is no surprise if the effect was already this likely, and the row still shows it.
_LIKELY_LFDR = 0.2
_STILL_SHOWS_Z = 2.0
# But a jump that takes the estimate to more than this many times its size is.
_MOST_GROWTH = 2.0
# The other days must show the effect by themselves, and clearly so if the day left out is an
# outlier among them, or too large to be noise: then it is a fault or the effect is easy to see.
_WITHOUT_OUTLIER_Z = 3.0
_OUTLIER_SIGMAS = 3.0
_BEYOND_NOISE_Z = 4.0
# A row with more of the information than this is a history that arrived at once, not a day.
_LARGEST_SHARE = 0.7


@dataclass(frozen=True, eq=False)
class Screening:
    """The guard's view of today's rows.

    Attributes:
        set_aside: The row jumped, so the trusted snapshot stands.
        starts_over: The row contradicts a lone earlier one, and replaces it.
        unconfirmed: The row counts, but a discovery must wait for the next.
        jumps: The new `State.jumps`.
        anchored: The new `State.anchored`.
    """

    set_aside: Mask
    starts_over: Mask
    unconfirmed: Mask
    jumps: Codes
    anchored: Mask


def standardised_moves(before: Snapshot, row: Snapshot, policy: Policy) -> tuple[Floats, Floats]:
    """Standardise each estimate's move: exactly, and with the leeway that the guard allows."""
    if policy.totals == "daily":
        exact = (row.z * row.se - before.z * before.se) / np.sqrt(row.se**2 + before.se**2)
        return exact, exact
    # In units of today's standard error. Lifts are compared, as per-user totals grow with time.
    ratio = before.effect_se / row.effect_se
    move, expected = row.z - ratio * before.z, np.sqrt(np.maximum(ratio**2 - 1, 0))
    exact = np.where(expected > _MEASURABLE_MOVE, move / expected, np.nan)
    return exact, move / np.maximum(expected, _LEAST_MOVE)


def screen(
    state: State, before: Snapshot, row: Snapshot, after: Snapshot, move: Floats, *, where: Mask
) -> Screening:
    """Judge the rows in `where` by how far they moved. `after` is the snapshot if they count."""
    expected = (state.lfdr <= _LIKELY_LFDR) & (row.z * np.sign(state.z) > _STILL_SHOWS_Z)
    swollen = np.abs(after.z * after.effect_se) > _MOST_GROWTH * np.abs(before.z * before.effect_se)
    expected &= ~(swollen & (np.abs(move) > _JUMP_SIGMAS))
    size = np.where(expected & ~np.isnan(move), 0, np.abs(move))
    jumped = where & (size > _JUMP_SIGMAS)
    agreed = where & (size <= _DOUBT_SIGMAS)
    jumps = np.where(
        where, np.minimum(state.jumps + 1, _MOST_JUMPS_SET_ASIDE + 1) * jumped, state.jumps
    )
    return Screening(
        set_aside=jumped & state.anchored & (jumps <= _MOST_JUMPS_SET_ASIDE),
        starts_over=jumped & ~state.anchored,
        unconfirmed=where & ~agreed,
        jumps=jumps,
        anchored=state.anchored | agreed,
    )


def remember_peak(
    state: State,
    yesterday: State,
    policy: Policy,
    se: Floats,
    before: Floats,
    *,
    where: Mask,
    continues: Mask,
) -> State:
    """Take note of the data added since yesterday, if they are the most striking so far.

    `se` is today's standard error, and `before` yesterday's.
    """
    # An error that has grown means that nothing was added. With no earlier snapshot, all is new.
    move = Move(np.where(continues, np.maximum(before, se), np.inf), se)
    score = move.added_score(np.where(continues, yesterday.z, 0), state.z)
    information = move.added_share
    if policy.totals == "cumulative":
        # Totals after a doubted row may still contain it: put the whole move down to that day.
        information = information / (1 + np.where(continues, yesterday.jumps, state.jumps > 0))
    added = np.maximum(np.sqrt(information), _LEAST_MOVE)
    z = score / added
    peak = where & ~(continues & (np.abs(z) <= np.abs(state.peak_z)))
    return state.replace(
        peak_z=np.where(peak, z, state.peak_z),
        peak_se=np.where(peak, se / added, state.peak_se),
    )


@dataclass(frozen=True, eq=False)
class Remainder:
    """The trusted snapshot without its most striking day. NaN where too little would remain.

    Attributes:
        z: The z-score of the other days.
        se: Their standard error, on the effect scale.
        outlier: Whether the day left out disagrees with them.
        fault: Whether it is also too large to be noise.
    """

    z: Floats
    se: Floats
    outlier: Mask
    fault: Mask

    @classmethod
    def of(cls, state: State, se: Floats) -> Self:
        """`se` is that of the whole snapshot."""
        peak_se = np.where((se / state.peak_se) ** 2 <= _LARGEST_SHARE, state.peak_se, np.nan)
        # The order of the days does not matter, so the others can be taken as added to that one.
        move = Move(peak_se, se)
        outlier = np.abs(move.surprise(state.peak_z * peak_se, state.z * se)) > _OUTLIER_SIGMAS
        fault = outlier & (np.abs(state.peak_z) > _BEYOND_NOISE_Z)
        return cls(move.added_z(state.peak_z, state.z), move.added_se, outlier, fault)


def rests_on_one_day(state: State, remainder: Remainder, *, can_wait: Mask) -> Mask:
    """Whose other days fail to show the effect. At the final look only an outlier is doubted."""
    shown = remainder.z * np.sign(state.z)
    suspect = remainder.outlier | (can_wait & (np.abs(state.peak_z) > _BEYOND_NOISE_Z))
    return np.where(suspect, shown < _WITHOUT_OUTLIER_Z, can_wait & (shown < Z_95))


def without_bad_day(state: State, se: Floats) -> tuple[Floats, Floats]:
    """The z-score and error that a prior may learn from: NaN if there is none to trust."""
    rest = Remainder.of(state, se)
    # A mismatch casts doubt on the snapshots from before it was proved, too.
    se = np.where(
        state.hold == Hold.SAMPLE_RATIO.value, np.nan, np.where(rest.outlier, rest.se, se)
    )
    return np.where(rest.outlier, rest.z, state.z), se

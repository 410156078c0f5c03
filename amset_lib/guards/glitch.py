"""The glitch guard. A discovery is final, so no single day's data may make one."""

from dataclasses import dataclass

import numpy as np

from amset_lib.arrays import Codes, Flags, Floats
from amset_lib.inference.snapshot import Snapshot
from amset_lib.policy import Policy
from amset_lib.state import State

# Moves, in standard deviations, past which a row is set aside or only needs a second day.
_JUMP_SIGMAS = 5.0
_DOUBT_SIGMAS = 3.0
# A jump that outlasts this many rows is believed.
_PATIENCE = 3
# Returning users move a cumulative estimate even when its standard error has stopped falling,
# so the expected move is never taken to be less than this share of that error.
LEAST_MOVE = 0.25
# Below this share, the expected move is lost in the noise of the standard errors themselves.
_MEASURABLE_MOVE = 0.05
# A move is no surprise if the effect was already this likely, and the row still shows it.
_LIKELY_LFDR = 0.2
_SHOWS_Z = 2.0
# But a jump that takes the estimate to more than this many times its size is.
_MOST_GROWTH = 2.0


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

    set_aside: Flags
    starts_over: Flags
    unconfirmed: Flags
    jumps: Codes
    anchored: Flags


def moves(before: Snapshot, row: Snapshot, policy: Policy) -> tuple[Floats, Floats]:
    """Standardise each estimate's move: exactly, and with the leeway that the guard allows."""
    if policy.totals == "daily":
        exact = (row.z * row.se - before.z * before.se) / np.sqrt(row.se**2 + before.se**2)
        return exact, exact
    # In units of today's standard error. Lifts are compared, as per-user totals grow with time.
    ratio = before.effect_se / row.effect_se
    move, expected = row.z - ratio * before.z, np.sqrt(np.maximum(ratio**2 - 1, 0))
    exact = np.where(expected > _MEASURABLE_MOVE, move / expected, np.nan)
    return exact, move / np.maximum(expected, LEAST_MOVE)


def screen(
    state: State, row: Snapshot, after: Snapshot, move: Floats, *, where: Flags
) -> Screening:
    """Judge the rows in `where` by how far they moved. `after` is the snapshot if they count."""
    expected = (state.lfdr <= _LIKELY_LFDR) & (row.z * np.sign(state.z) > _SHOWS_Z)
    swollen = np.abs(after.z * after.effect_se) > _MOST_GROWTH * np.abs(state.raw_effect)
    expected &= ~(swollen & (np.abs(move) > _JUMP_SIGMAS))
    size = np.where(expected & ~np.isnan(move), 0, np.abs(move))
    jumped = where & (size > _JUMP_SIGMAS)
    agreed = where & (size <= _DOUBT_SIGMAS)
    jumps = np.where(where, np.minimum(state.jumps + 1, _PATIENCE + 1) * jumped, state.jumps)
    return Screening(
        set_aside=jumped & state.anchored & (jumps <= _PATIENCE),
        starts_over=jumped & ~state.anchored,
        unconfirmed=where & ~agreed,
        jumps=jumps,
        anchored=state.anchored | agreed,
    )

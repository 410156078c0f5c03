"""The second glitch guard: evidence must stand without its most striking day.

A day of bad data that stays in the totals looks like an effect on every later day. So each
comparison remembers the day whose own z-score lay farthest from zero, to see what remains
without it.
"""

from dataclasses import dataclass
from typing import Self

import numpy as np

from amset_lib.arrays import Flags, Floats
from amset_lib.guards.glitch import LEAST_MOVE
from amset_lib.policy import Policy
from amset_lib.state import State

# The other days must show the effect by themselves, and clearly so if the day left out is an
# outlier among them, or too large to be noise: then it is a fault or the effect is easy to see.
_SHOWS_Z, _CLEAR_Z = 1.96, 3.0
_OUTLIER_SIGMAS = 3.0
_BEYOND_NOISE_Z = 4.0
# A row with more of the information than this is a history that arrived at once, not a day.
_LARGEST_SHARE = 0.7


def remember_peak(
    state: State, yesterday: State, policy: Policy, *, where: Flags, continues: Flags
) -> State:
    """Take note of the data added since yesterday, if they are the most striking so far."""
    kept = np.where(continues, np.minimum(state.raw_se / yesterday.raw_se, 1), 0)
    information, score = 1 - kept**2, state.z - np.where(continues, kept * yesterday.z, 0)
    if policy.totals == "cumulative":
        # Totals after a doubted row may still contain it: put the whole move down to that day.
        information /= 1 + np.where(continues, yesterday.jumps, state.jumps > 0)
    added = np.maximum(np.sqrt(information), LEAST_MOVE)
    z = score / added
    peak = where & ~(continues & (np.abs(z) <= np.abs(state.peak_z)))
    return state.replace(
        peak_z=np.where(peak, z, state.peak_z),
        peak_se=np.where(peak, state.raw_se / added, state.peak_se),
    )


@dataclass(frozen=True, eq=False)
class Remainder:
    """The trusted snapshot without its most striking day. NaN where too little would remain.

    Attributes:
        z: The z-score of the other days.
        se: Their standard error, on the effect scale.
        outlier: Whether the day left out disagrees with them.
    """

    z: Floats
    se: Floats
    outlier: Flags

    @classmethod
    def of(cls, state: State) -> Self:
        weight = state.raw_se / state.peak_se
        rest = np.sqrt(np.where(weight**2 <= _LARGEST_SHARE, 1 - weight**2, np.nan))
        return cls(
            (state.z - weight * state.peak_z) / rest,
            state.raw_se / rest,
            np.abs(state.peak_z - weight * state.z) > _OUTLIER_SIGMAS * rest,
        )


def rests_on_one_day(state: State, *, can_wait: Flags) -> Flags:
    """Whose other days fail to show the effect. At the final look only an outlier is doubted."""
    remainder = Remainder.of(state)
    shown = remainder.z * np.sign(state.z)
    suspect = remainder.outlier | (can_wait & (np.abs(state.peak_z) > _BEYOND_NOISE_Z))
    return np.where(suspect, shown < _CLEAR_Z, can_wait & (shown < _SHOWS_Z))

"""Whether goals that lean the same way can be trusted to add up.

A fault that touches every metric adds up just as a gain does, while it stays too small on each for
that metric's guards to see. So the sum must stand the same guards.
"""

import numpy as np

from amset_lib.arrays import Floats, Mask
from amset_lib.constants import Z_95
from amset_lib.guards.glitch import Remainder
from amset_lib.inference.snapshot import Snapshot
from amset_lib.launch.readings import Readings
from amset_lib.policy import Policy

# The share of their z-scores that the goals must keep.
_SHARE_KEPT = 0.6
# Arms that differ in size by more than this were meant to, as at 45:55.
_MOST_MISSING = 0.2


def stands_up(readings: Readings) -> Mask:
    """By variant: some goals lean better, and not through one day or through missing users.

    With the glitch guard off, nothing is known of single days, and no goal counts.
    """
    state = readings.state
    leaning = readings.leans_better & ~np.isnan(state.peak_z)
    other_days = readings.good * Remainder.of(state, Snapshot.trusted(state, Policy()).effect_se).z
    stands = readings.any(leaning)
    for kept in (other_days, readings.benefit_z - _from_missing_users(readings)):
        surplus = np.nan_to_num(kept - _SHARE_KEPT * readings.benefit_z)
        stands &= readings.total(surplus, leaning) >= 0
    return stands


def _from_missing_users(readings: Readings) -> Floats:
    """The part of each z-score that would go if an arm that looks short were filled with zeros."""
    state = readings.state
    lift = readings.good * np.log(state.users_c / state.users_t)
    is_uneven = lift > Z_95 * np.sqrt(1 / state.users_c + 1 / state.users_t)
    return np.where(is_uneven & (lift < _MOST_MISSING), lift / state.raw_se, 0)

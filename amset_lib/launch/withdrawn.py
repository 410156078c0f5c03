"""What rows that have been withdrawn would say, if they were still there."""

import numpy as np

from amset_lib.arrays import Days, Floats, Mask, Rows
from amset_lib.launch.readings import Readings

# Rows that would take less than this off a z-score are no evidence either way.
_LEAST_FALL_IN_Z = 0.5


def weigh_withdrawn(
    left: Readings, comparison: Rows, *, day: Days, z: Floats, is_daily: Mask
) -> tuple[Mask, Mask]:
    """Which withdrawn rows are missed, and which speak against their own variant.

    A row speaks against it if its comparison would look worse with the withdrawn rows, or if
    they were all that was known of a guardrail.

    Args:
        left: What is left of each comparison that has lost rows.
        comparison: Which of those each withdrawn row belongs to. The newest rows come first.
        day: Each withdrawn row's day.
        z: Its z-score.
        is_daily: Which of the comparisons have daily totals.
    """
    size, z_left, z = left.good.size, np.nan_to_num(left.state.z), np.nan_to_num(z)
    days_left = np.where(left.untested, 0, left.state.days)
    total = z_left * np.sqrt(days_left) + np.bincount(comparison, z, size)
    pooled = total / np.sqrt(days_left + np.bincount(comparison, minlength=size))
    # A later cumulative row holds all that an earlier one did.
    is_latest = day > np.where(left.untested, 0, left.state.trusted_day)[comparison]
    is_missed = is_daily[comparison] | is_latest
    z_with_them = np.where(is_daily, pooled, z[np.unique(comparison, return_index=True)[1]])

    looks_worse = left.good * (z_left - z_with_them) > _LEAST_FALL_IN_Z
    return is_missed, (looks_worse | (left.is_guardrail & left.untested))[comparison]

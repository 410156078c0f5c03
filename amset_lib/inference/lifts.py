"""Which lifts are unknown, because the control's mean that they divide by could be zero.

The difference between the arms is still known, and is what the tests use. But no interval for
the ratio is bounded once the denominator's takes in zero (Fieller, 1954).
"""

import numpy as np

from amset_lib.arrays import Floats, Mask, Rows
from amset_lib.state import State

# The standard errors by which a control's mean must clear zero. Two would do for a single look,
# but it is looked at daily, and a winner is often one whose control strayed.
_CLEAR_OF_ZERO = 4.0
# However far an interval reaches, the control is left this share of its mean.
_LEAST_CONTROL_MEAN = 0.25


def is_unknown(state: State, lift_se: Floats) -> Mask:
    """Whether a lift with this standard error, such as `raw_se` or `decided_se`, is unknown."""
    with np.errstate(all="ignore"):
        share = state.error_c / state.se**2
        share = np.where(np.isnan(share), control_share(state), share)
        # The control's standard error as a share of its mean.
        relative_error = lift_se * np.sqrt(share)
    return np.asarray(~np.isnan(state.baseline) & (relative_error * _CLEAR_OF_ZERO > 1))


def control_share(state: State) -> Floats:
    """The control's share of the difference's variance, if both arms' users vary alike."""
    return np.asarray(np.nan_to_num(state.users_t / (state.users_c + state.users_t), nan=0.5))


def shrunk_lifts(state: State, rows: Rows, differences: Floats) -> Floats:
    """Lifts, from shrunk differences that are still over the control's measured mean.

    A smaller difference than was seen means that the control was unlucky too, by its part of the
    noise. A lift is over the mean that it should have had.
    """
    sign = np.sign(state.baseline[rows])
    raw, control_part = state.raw_effect[rows] * sign, control_share(state)[rows]
    level = np.maximum(1 + control_part * (raw - differences * sign), _LEAST_CONTROL_MEAN)
    # Where the arms' means differ in sign, a share of their size has no such meaning.
    return np.where(raw >= -1, differences / level, differences)

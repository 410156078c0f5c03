"""The |z| at which a comparison's lfdr falls to a cut-off, for many comparisons at once."""

import numpy as np

from amset_lib.arrays import Codes, Floats
from amset_lib.likelihood import log_bayes_factor, of_fold
from amset_lib.prior import Components
from amset_lib.state import FOLDS

# Boundaries are tabulated at these z, and at standard errors this far apart in logs.
_Z = np.array([0, 1, 2, 2.5, 3, 3.5, 4, 5, 6.5, 9, 14, 25, 60])
_SPACING = 0.5


def boundaries(prior: Components, cutoffs: Floats, fold: Codes, se: Floats) -> Floats:
    """By side (up, down), cut-off and comparison; at most 60.

    `se` is in the prior's units, and may have several rows of values for the same comparisons.
    """
    # Anchoring the table to the prior's own scale keeps it free of the metric's units.
    anchor = np.sqrt((prior.means**2 + prior.variances).max()) or 1.0
    position = np.log(se / anchor) / _SPACING
    cell = np.floor(position).astype(np.intp)
    # Only the cells in use are tabulated, so one wild standard error costs nothing.
    used = np.convolve(np.bincount((cell - cell.min()).ravel()), [1, 1]) > 0
    table = _tabulate(prior, cutoffs, anchor * np.exp(_SPACING * (cell.min() + used.nonzero()[0])))
    table = table.reshape(2, cutoffs.size, -1).astype(np.float32)
    index = (used.cumsum() - 1)[cell - cell.min()] * FOLDS + fold
    slope = table[..., FOLDS:] - table[..., :-FOLDS]
    beyond = (position - cell).astype(np.float32)
    return np.asarray(table.take(index, axis=-1) + slope.take(index, axis=-1) * beyond)


def _tabulate(prior: Components, cutoffs: Floats, se: Floats) -> Floats:
    """Boundaries by side, cut-off, standard error and fold."""
    z, ses, folds = np.broadcast_arrays(
        np.array([_Z, -_Z])[:, None, None, None, :],
        se[:, None, None],
        np.arange(FOLDS, dtype=np.int8)[:, None],
    )
    log_odds = log_bayes_factor(prior, folds.ravel(), z.ravel(), ses.ravel())
    log_odds = np.maximum(log_odds + of_fold(prior.log_odds, folds.ravel()), -1e6).reshape(z.shape)
    log_odds = np.maximum.accumulate(log_odds, axis=-1)
    # Each step of z counts in full while short of the level, and in part where it crosses.
    short = np.log(1 / cutoffs - 1)[:, None, None, None] - log_odds[..., :-1]
    return np.asarray(np.clip(short / np.maximum(np.diff(log_odds), 1e-12), 0, 1) @ np.diff(_Z))

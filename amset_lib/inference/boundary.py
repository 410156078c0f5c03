"""The |z| at which a comparison's lfdr falls to a cut-off, for many comparisons at once."""

import numpy as np

from amset_lib.arrays import Codes, Floats
from amset_lib.inference.likelihood import Mixture
from amset_lib.prior import Components
from amset_lib.state import FOLDS

# Boundaries are tabulated at these z, and at standard errors this far apart in logs.
_Z = np.array([0, 1, 2, 2.5, 3, 3.5, 4, 5, 6.5, 9, 14, 25, 60])
_SPACING = 0.5
_SIGNED_Z, _STEPS = np.outer(_Z, [1, -1])[..., None, None], np.diff(_Z)


def boundaries(prior: Components, cutoffs: Floats, fold: Codes, se: Floats) -> Floats:
    """By side (up, down), cut-off and comparison; at most 60.

    `se` is in the prior's units, and may have several rows of values for the same comparisons.
    """
    # Anchoring the table to the prior's own scale keeps it free of the metric's units.
    anchor = np.sqrt((prior.means**2 + prior.variances).max()) or 1.0
    position = np.log(se / anchor) / _SPACING
    cell = np.floor(position)
    beyond, first = (position - cell).astype(np.float32), cell.min()
    offset = (cell - first).astype(np.intp)
    # Only the cells in use are tabulated, so one wild standard error costs nothing.
    used = np.convolve(np.bincount(offset.ravel()), [1, 1]) > 0
    table = _tabulate(prior, cutoffs, anchor * np.exp(_SPACING * (first + used.nonzero()[0])))
    table = table.reshape(2, cutoffs.size, -1).astype(np.float32)
    index = (used.cumsum() - 1)[offset] * FOLDS + fold
    slope = table[..., FOLDS:] - table[..., :-FOLDS]
    return np.asarray(table.take(index, axis=-1) + slope.take(index, axis=-1) * beyond)


def _tabulate(prior: Components, cutoffs: Floats, se: Floats) -> Floats:
    """Boundaries by side, cut-off, standard error and fold."""
    # Broadcasting over (z, side, se, fold) scales the prior once for all the z-scores.
    folds = np.arange(FOLDS, dtype=np.int8)
    mixture = Mixture.of(prior, folds[None, None, None, :], se[:, None].repeat(FOLDS, axis=1))
    log_odds = np.maximum(mixture.weigh(_SIGNED_Z)[0] + prior.log_odds, -1e6)
    log_odds = np.maximum.accumulate(log_odds, axis=0)
    # Each step of z counts in full while short of the level, and in part where it crosses.
    short = np.log(1 / cutoffs - 1)[:, None, None, None, None] - log_odds[:-1]
    crossed = (short / np.maximum(log_odds[1:] - log_odds[:-1], 1e-12)).clip(0, 1)
    return np.asarray(np.einsum("czsef,z->scef", crossed, _STEPS))

"""Rules that turn a stage's statistics into rejections."""

import numpy as np

from amset_lib.arrays import Floats, Mask
from amset_lib.state import Ledger


def compound_threshold(
    lfdr: Floats, alpha: float, ledger: Ledger, *, bank: bool
) -> tuple[Mask, float]:
    """Reject the longest run of smallest lfdr whose mean is at most `alpha`.

    With `bank` the mean may take in the ledger's earlier discoveries, which is all that the
    proof of Theorem 3 needs. Tied values are rejected together or not at all.

    Returns:
        The rejections, and the ledger's `expected_false` with them included.
    """
    ranked = np.sort(lfdr)
    spent, count = np.cumsum(ranked), np.arange(1, ranked.size + 1)
    expected_false = ledger.expected_false + spent
    # The very division that the ledger makes, so that rounding cannot carry it past alpha.
    overall = expected_false / (ledger.discoveries + count)
    allowed = (spent / count <= alpha) & (overall <= max(alpha, ledger.estimated_mfdr))
    if bank:
        allowed |= overall <= alpha
    allowed[:-1] &= ranked[:-1] < ranked[1:]
    if not allowed.any():
        return np.zeros(lfdr.size, dtype=bool), ledger.expected_false
    cut = np.flatnonzero(allowed)[-1]
    return lfdr <= ranked[cut], float(expected_false[cut])


def benjamini_hochberg(p: Floats, alpha: float, *, tested: int, rejected: int = 0) -> Mask:
    """The step-up rule among `tested` hypotheses, of which `rejected` fell at earlier stages."""
    ranked = np.sort(p[p <= alpha])
    passing = ranked[ranked * tested <= alpha * (rejected + np.arange(1, ranked.size + 1))]
    return p <= passing[-1] if passing.size else np.zeros(p.size, dtype=bool)

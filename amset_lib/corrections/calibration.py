"""The corrections in force for each family, and the evidence that it carries for them."""

from dataclasses import dataclass

import numpy as np

from amset_lib.arrays import Floats
from amset_lib.families import FOLDS, ByFamily, per_family

BINS = 25
"""Of the histograms of moves and of A/A z-scores."""
HYPOTHESES = (3, 6)
"""The number of hypotheses of drift: by size, and by odds."""


@dataclass(frozen=True, eq=False)
class Calibration(ByFamily):
    """A factor of 1 is no correction.

    Attributes:
        moves_factor: How much larger the standard errors must be to explain the estimates' moves.
        aa_factor: The same, to explain the A/A tests.
        odds_factor: For each fold, the multiple of the prior's odds of a real effect.
        size_factor: For each fold, the multiple of the prior's sizes.
        kept: The share of a discovery's effect that later data is expected to show.
        aa_tests: The A/A tests behind `aa_factor`.
        drift_comparisons: The comparisons behind today's `odds_factor` and `size_factor`.
        followed: The discoveries behind `kept`.
        mean_age: The mean age, in days, at which the short moves were made.
        short_moves: Counts of recent day-to-day moves, by size.
        long_moves: The same for moves while precision doubled.
        ended_aa: The same for the last z-scores of A/A tests that have ended.
        drift: By hypothesis and fold, what ended comparisons have shown of drift; at first 0.
        called: The same for recent discoveries, as log likelihoods.
        follow_up: What later data showed of the discoveries that have left the state: their
            number, the weighted sum of the shares kept, and the sum of the weights.
    """

    moves_factor: Floats = per_family(1.0)
    aa_factor: Floats = per_family(1.0)
    odds_factor: Floats = per_family(1.0, FOLDS)
    size_factor: Floats = per_family(1.0, FOLDS)
    kept: Floats = per_family(1.0)
    aa_tests: Floats = per_family()
    drift_comparisons: Floats = per_family()
    followed: Floats = per_family()
    mean_age: Floats = per_family()
    short_moves: Floats = per_family(0.0, BINS)
    long_moves: Floats = per_family(0.0, BINS)
    ended_aa: Floats = per_family(0.0, BINS)
    drift: Floats = per_family(0.0, *HYPOTHESES, FOLDS)
    called: Floats = per_family(0.0, *HYPOTHESES, FOLDS)
    follow_up: Floats = per_family(0.0, 3)

    @property
    def se_factor(self) -> Floats:
        """What every standard error is multiplied by."""
        return np.maximum(self.moves_factor, self.aa_factor)

"""How a launch can be wrong: no goal gains, or a guardrail is harmed past its margin."""

import math
from dataclasses import dataclass

import numpy as np

from amset_lib.arrays import Codes, Floats, Mask
from amset_lib.families import FOLDS
from amset_lib.inference.likelihood import local_fdr, msprt_log_ratio

# A change that moves its goals is far likelier than most to move a guardrail, so the guardrail's
# own prior would understate harm. This one has even odds, and effects of this many margins.
_EFFECT_IN_MARGINS = 1.5
# The odds of a gain between which launches are decided.
_BORDERLINE = (10, 1000)
_POWERS = np.linspace(0, 1, 21)[:, None]
_PSEUDO_CANDIDATES = 1
_tail = np.vectorize(math.erfc, otypes=[np.float64])


def chance_of_harm(loss: Floats, se: Floats, margin: Floats) -> Floats:
    """The posterior chance that a guardrail's true loss is beyond its margin."""
    spread = np.maximum(_EFFECT_IN_MARGINS * margin / se, 1)
    real, kept = 1 - local_fdr(msprt_log_ratio(loss / se, spread)), 1 / (1 + spread**-2)
    return np.asarray(real * _tail((margin - kept * loss) / (se * np.sqrt(2 * kept))) / 2)


@dataclass(frozen=True, eq=False)
class Odds:
    """Each candidate's odds of a gain.

    They are the sum of its goals' odds, divided by the goals that move together. At worst that is
    all of them, and a mean of odds is valid however the metrics correlate. A product is not.

    Attributes:
        total: That sum.
        goals: How many goals it is over.
        borderline: How many of them are borderline.
        is_clean: Whether no metric speaks against a launch.
        fold: The candidate's fold.
    """

    total: Floats
    goals: Floats
    borderline: Floats
    is_clean: Mask
    fold: Codes

    def __add__(self, other: "Odds") -> "Odds":
        return Odds(*map(np.append, vars(self).values(), vars(other).values()))

    def overlap(self) -> Floats:
        """For each fold, the power of its goals by which a candidate's sum is divided.

        Each metric's odds are right on average. But its true borderline gains mostly belong to
        candidates that have a clearer gain or a loss, while its false ones fall one to a clean
        candidate. So where five comparisons are borderline for each clean candidate that is, such
        a candidate is five times as likely to be false. Only the other folds are counted, and a
        cold start takes the mean.
        """
        rows = self.goals > 1
        if not rows.any():
            return np.ones(FOLDS)
        goals, others = self.goals[rows], self.fold[rows, None] != np.arange(FOLDS)
        counted = self.borderline[rows] @ others + _PSEUDO_CANDIDATES * goals.mean()
        explained = (goals**_POWERS * (self.is_clean & is_borderline(self.total))[rows]) @ others
        explained += _PSEUDO_CANDIDATES * goals.mean() ** _POWERS
        return np.asarray(_POWERS[(explained < counted)[:-1].sum(axis=0), 0])


def is_borderline(odds: Floats) -> Mask:
    return (odds >= _BORDERLINE[0]) & (odds < _BORDERLINE[1])

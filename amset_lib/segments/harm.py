"""Which segments are clearly harmed.

No prior has a say. A company's many sound segments must not excuse the one that is not.
"""

import math
from dataclasses import dataclass
from typing import Self

import numpy as np
from numpy.typing import NDArray

from amset_lib.arrays import Floats, Mask, Rows
from amset_lib.constants import Z_95

LEAST_SHARE = 0.02
"""A segment with a smaller share of the users cannot hold back a launch."""
SUSPECT_Z = 2.3
"""No segment is found harmed with a smaller z-score than this, whatever else is at stake."""

# The chance, at one look, that a variant which harms nobody is found to. Over a test's daily looks
# it comes to about three times that.
_LEVEL = 0.01
_USUAL_BAR = 3.0
_tail = np.vectorize(lambda z: math.erfc(-z / 2**0.5) / 2, otypes=[np.float64])


@dataclass(frozen=True, eq=False)
class SegmentReadings:
    """Segments as the launch checks read them. One array element each.

    Attributes:
        comparison: The place of its overall comparison among the `Readings`.
        name: As a message gives it.
        z: With its error corrected.
        raw_effect: NaN if unknown.
        raw_se: Likewise, and corrected.
        effect: Shrunk.
        share: Of the comparison's users; NaN if unknown.
        may_block: Whether the settings let its dimension hold back a launch.
        split: The variant's share of its users.
        is_uneven: Whether that is unlike the other segments'.
    """

    comparison: Rows
    name: NDArray[np.object_]
    z: Floats
    raw_effect: Floats
    raw_se: Floats
    effect: Floats
    share: Floats
    may_block: Mask
    split: Floats
    is_uneven: Mask

    @classmethod
    def none(cls) -> Self:
        numbers, flags = np.empty(0), np.empty(0, bool)
        return cls(
            comparison=np.empty(0, np.intp),
            name=np.empty(0, object),
            may_block=flags,
            is_uneven=flags,
            **dict.fromkeys(("z", "raw_effect", "raw_se", "effect", "share", "split"), numbers),
        )

    @property
    def can_block(self) -> Mask:
        return self.may_block & ~(self.share < LEAST_SHARE)

    @np.errstate(all="ignore")
    def harmed(self, *, good: Floats, margin: Floats, at_stake: Mask, variant: Rows) -> Mask:
        """By Bonferroni's rule over a variant's metrics, and then over each one's segments.

        A segment counts there by how easily it could look harmed by chance. Those that share in a
        gain hardly could, so they leave the test of the others its power.

        Args:
            good: For each comparison, the sign of an improvement.
            margin: The harm that it may take.
            at_stake: Whether harm to it counts.
            variant: Its variant's number.
        """
        own = self.comparison
        is_tested = self.can_block & at_stake[own] & ~np.isnan(self.z)
        benefit = np.maximum(np.nan_to_num(good[own] * self.effect / self.raw_se), 0)
        # About Φ(−bar − benefit) / Φ(−bar).
        exposure = is_tested * np.exp(-benefit * (_USUAL_BAR + benefit / 2))
        segments = np.maximum(np.bincount(own, exposure, good.size), 1)
        metrics = np.bincount(variant, np.bincount(own, is_tested, good.size) > 0)[variant]

        z = good[own] * self.z
        is_past_margin = z + np.nan_to_num(margin[own] / self.raw_se) <= -Z_95
        rows = np.flatnonzero(is_tested & is_past_margin & (z <= -SUSPECT_Z))
        found = np.zeros(own.size, bool)
        found[rows] = _tail(z[rows]) * (metrics * segments)[own[rows]] <= _LEVEL
        return found

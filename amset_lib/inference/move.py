"""The change between two estimates of one effect, where the later one holds the earlier's data."""

from dataclasses import dataclass

import numpy as np

from amset_lib.arrays import Floats
from amset_lib.caching import cached_property


@dataclass(frozen=True, eq=False)
class Move:
    """The later estimate is a mean of the earlier one and the added data, weighted by precision.

    The two standard errors fix those weights. The methods take the two estimates, as effects on
    the errors' scale or as z-scores. The results mean something only where `growth` exceeds 1.
    """

    se_before: Floats
    se_after: Floats

    @cached_property
    def growth(self) -> Floats:
        """The later precision, as a multiple of the earlier."""
        return (self.se_before / self.se_after) ** 2

    @cached_property
    def se_ratio(self) -> Floats:
        """The later standard error over the earlier: the correlation of the two z-scores."""
        return self.se_after / self.se_before

    @cached_property
    def added_share(self) -> Floats:
        """The share of the later precision that the added data brought."""
        return 1 - self.se_ratio**2

    @cached_property
    def added_se(self) -> Floats:
        """The standard error of the added data alone."""
        return self.se_after / np.sqrt(self.added_share)

    def added_effect(self, effect_before: Floats, effect_after: Floats) -> Floats:
        """The effect in the added data alone."""
        return (self.growth * effect_after - effect_before) / (self.growth - 1)

    def added_score(self, z_before: Floats, z_after: Floats) -> Floats:
        """The part of the later z-score that the added data gave. Its variance is `added_share`."""
        return z_after - self.se_ratio * z_before

    def added_z(self, z_before: Floats, z_after: Floats) -> Floats:
        """The z-score of the added data alone."""
        return self.added_score(z_before, z_after) / np.sqrt(self.added_share)

    def surprise(self, effect_before: Floats, effect_after: Floats) -> Floats:
        """The change in the estimate, standardised: it is standard normal whatever the effect."""
        return (effect_after - effect_before) / np.sqrt(self.se_before**2 - self.se_after**2)

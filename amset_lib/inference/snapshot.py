"""What the data say of each effect so far: one estimate and its standard error."""

from dataclasses import dataclass
from functools import cached_property
from typing import Self

import numpy as np

from amset_lib.arrays import Floats, Mask
from amset_lib.evidence import Evidence
from amset_lib.policy import Policy
from amset_lib.procedures import schedule
from amset_lib.state import State

# Beyond these bounds a row is a fault, not a measurement. Within them no square overflows.
_SMALLEST_SE, _LARGEST_SE, _LARGEST_Z = 1e-60, 1e60, 1e15


def is_measurement(z: Floats, se: Floats) -> Mask:
    """Whether a z-score and its standard error are numbers that can be computed with."""
    return (np.abs(z) <= _LARGEST_Z) & (se >= _SMALLEST_SE) & (se <= _LARGEST_SE)


@dataclass(frozen=True, eq=False)
class Snapshot:
    """A difference of `z * se` in the metric's units, over a baseline that is NaN if unknown."""

    z: Floats
    se: Floats
    baseline: Floats

    @classmethod
    def trusted(cls, state: State) -> Self:
        """The latest snapshot that passed the guards."""
        return cls(state.z, state.se, state.baseline)

    @classmethod
    def reported(cls, state: State, evidence: Evidence, policy: Policy, *, day: int) -> Self:
        """Today's rows, with NaN for z where they are unusable."""
        bare = np.isnan(evidence.se)
        z, se = evidence.estimate / evidence.se, evidence.se
        if bare.any():
            days = schedule.age(state, day=day) if policy.totals == "cumulative" else 1
            z, se = np.where(bare, evidence.estimate, z), np.where(bare, 1 / np.sqrt(days), se)
        baseline = np.full(z.size, np.nan) if evidence.baseline is None else evidence.baseline
        usable = is_measurement(z, se) & ~np.isinf(baseline)
        return cls(np.where(usable, z, np.nan), se, baseline)

    @cached_property
    def effect_se(self) -> Floats:
        """The standard error on the effect scale; NaN where a zero baseline leaves no lift."""
        se = np.where(np.isnan(self.baseline), self.se, self.se / np.abs(self.baseline))
        return np.where(is_measurement(self.z, se), se, np.nan)

    def pooled_with(self, day: "Snapshot", *, where: Mask) -> "Snapshot":
        """Add an independent day by precision; elsewhere return that day alone.

        Differences and baselines are pooled apart, since a mean of daily lifts is biased.
        """
        total = np.sqrt(self.se**2 + day.se**2)
        old, new = day.se / total, self.se / total
        baseline = old**2 * self.baseline + new**2 * day.baseline
        return Snapshot(
            np.where(where, old * self.z + new * day.z, day.z),
            np.where(where, old * self.se, day.se),
            np.where(where, baseline, day.baseline),
        )


def same_scale(before: Snapshot, row: Snapshot) -> Mask:
    """Whether there is an earlier snapshot, and it and the row are both lifts or both not."""
    return ~np.isnan(before.z) & ~(np.isnan(before.baseline) ^ np.isnan(row.baseline))


def increment(before: Snapshot, after: Snapshot) -> Floats:
    """The z-score of the data between two cumulative snapshots; NaN if they add no precision."""
    ratio = after.effect_se / before.effect_se
    z = (after.z - ratio * before.z) / np.sqrt(1 - ratio**2)
    return np.where(np.isnan(ratio), after.z, np.where(ratio < 1, z, np.nan))

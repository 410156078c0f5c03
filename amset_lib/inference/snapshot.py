"""What the data say of each effect so far: one estimate and its standard error."""

from dataclasses import dataclass
from typing import Self

import numpy as np

from amset_lib.arrays import Floats, Mask
from amset_lib.caching import cached_property
from amset_lib.corrections.small_arms import standard_error
from amset_lib.evidence import Evidence
from amset_lib.inference.move import Move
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
    """A difference of `z * se` in the metric's units. Whatever is unknown is NaN.

    Attributes:
        baseline: The control's mean.
        users: In control, and in the variant.
        errors: The squared standard errors of the arms' means. The variant's is kept only for
            pooling daily rows.
        weight: What the days so far count for in that pooling.
        symmetric: Whether the prior's scale is a share of both arms' mean, or of the control's.
    """

    z: Floats
    se: Floats
    baseline: Floats
    users: tuple[Floats, Floats]
    errors: tuple[Floats, Floats]
    weight: Floats
    symmetric: bool

    @classmethod
    def trusted(cls, state: State, policy: Policy) -> Self:
        """The latest snapshot that passed the guards."""
        users, errors = (state.users_c, state.users_t), (state.error_c, state.error_t)
        return cls(
            state.z, state.se, state.baseline, users, errors, state.weight, policy.corrections
        )

    @classmethod
    def reported(cls, state: State, evidence: Evidence, policy: Policy, *, day: int) -> Self:
        """Today's rows, with NaN for z where they are unusable."""
        unknown = np.full(len(evidence), np.nan)
        baseline, n_c, n_t = (
            unknown if given is None else given
            for given in (evidence.baseline, evidence.count_c, evidence.count_t)
        )
        se, errors, weight = evidence.se, (unknown, unknown), unknown
        if (
            policy.corrections
            and evidence.variance_c is not None
            and evidence.variance_t is not None
        ):
            arms = (evidence.variance_c / n_c, evidence.variance_t / n_t)
            corrected = standard_error(evidence.estimate, baseline, (n_c, n_t), arms)
            # Never below the error that came with the row, and that one itself if they agree.
            se = np.where((se > 0) & (corrected > se * (1 + 1e-9)), corrected, se)
            errors = arms[0], unknown
            if policy.totals == "daily":
                errors, weight = (
                    arms,
                    np.where(np.isnan(corrected), np.nan, 1 / (1 / n_c + 1 / n_t)),
                )
        z = evidence.estimate / se
        if (bare := np.isnan(se)).any():
            days = schedule.age(state, day=day) if policy.totals == "cumulative" else 1
            z, se = np.where(bare, evidence.estimate, z), np.where(bare, 1 / np.sqrt(days), se)
        z = np.where(is_measurement(z, se) & ~np.isinf(baseline), z, np.nan)
        return cls(z, se, baseline, (n_c, n_t), errors, weight, policy.corrections)

    @cached_property
    def lift_se(self) -> Floats:
        """The standard error of the published effect; NaN if a zero baseline leaves none."""
        return self._relative_to(np.abs(self.baseline))

    @cached_property
    def effect_se(self) -> Floats:
        """The standard error on the scale that priors are learned on.

        A lucky control shrinks both a lift and its error, so lifts make losses look common and
        cheap to call. A share of both arms' mean only changes sign when the arms are swapped.
        """
        if not self.symmetric:
            return self.lift_se
        treated = self.baseline + self.z * self.se
        return self._relative_to((np.abs(self.baseline) + np.abs(treated)) / 2)

    @property
    def given_se(self) -> Floats:
        """The standard error for a prior that a person gave, which is on lifts if it can be."""
        return np.where(np.isnan(self.lift_se), self.effect_se, self.lift_se)

    def _relative_to(self, level: Floats) -> Floats:
        with np.errstate(all="ignore"):
            se = np.where(np.isnan(self.baseline), self.se, self.se / level)
        return np.where(is_measurement(self.z, se), se, np.nan)

    def pooled_with(self, day: "Snapshot", *, where: Mask) -> "Snapshot":
        """Add an independent day; elsewhere return that day alone.

        Differences and baselines are pooled apart, since a mean of daily lifts is biased. Days
        count by their precision, or by their users where the arms' variances are known: a day on
        which a small arm has no event looks precise, and must not count the more for it.
        """
        by_users = ~np.isnan(self.weight + day.weight)
        share = day.weight / (self.weight + day.weight)
        share = np.where(by_users, share, self.se**2 / (self.se**2 + day.se**2))

        def pooled(old: Floats, new: Floats, power: int = 1) -> Floats:
            return np.where(where, (1 - share) ** power * old + share**power * new, new)

        def summed(old: Floats, new: Floats) -> Floats:
            return np.where(where, old + new, new)

        difference = pooled(self.z * self.se, day.z * day.se)
        baseline, se = (
            pooled(self.baseline, day.baseline),
            np.sqrt(pooled(self.se**2, day.se**2, 2)),
        )
        users = summed(self.users[0], day.users[0]), summed(self.users[1], day.users[1])
        errors = pooled(self.errors[0], day.errors[0], 2), pooled(self.errors[1], day.errors[1], 2)
        if by_users.any():
            se = np.where(where & by_users, standard_error(difference, baseline, users, errors), se)
        z, weight = np.where(where, difference / se, day.z), summed(self.weight, day.weight)
        return Snapshot(z, se, baseline, users, errors, weight, self.symmetric)


def same_scale(before: Snapshot, row: Snapshot) -> Mask:
    """Whether there is an earlier snapshot, and it and the row are both lifts or both not."""
    return ~np.isnan(before.z) & ~(np.isnan(before.baseline) ^ np.isnan(row.baseline))


def increment(before: Snapshot, after: Snapshot) -> Floats:
    """The z-score of the data between two cumulative snapshots; NaN if they add no precision."""
    move = Move(before.effect_se, after.effect_se)
    z = np.where(move.se_ratio < 1, move.added_z(before.z, after.z), np.nan)
    return np.where(np.isnan(move.se_ratio), after.z, z)

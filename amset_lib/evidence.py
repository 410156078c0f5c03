"""One day's rows for one family of comparisons."""

from dataclasses import dataclass, fields

import numpy as np
from numpy.typing import ArrayLike

from amset_lib.arrays import Floats, Mask, vector


@dataclass(frozen=True, init=False, eq=False)
class Evidence:
    """Today's rows, aligned with the rows of the state. NaN means that nothing was given.

    A lone number serves every row. A row whose `se` is not positive counts as unusable.

    Attributes:
        estimate: Treatment minus control. NaN where there is no usable row today.
        se: Its standard error. NaN makes `estimate` a bare z-score.
        baseline: The control's mean. Where given, the effect is `estimate / |baseline|`.
        count_c: Users in control.
        count_t: Users in the variant. The guards on traffic need both counts.
        variance_c: The variance among the control's users. With both arms' counts and variances,
            the standard error is corrected for small arms.
        variance_t: The variance among the variant's users.
        allocation: The variant's intended share of those users.
        planned_days: The day of the final look, in place of the policy's.
        age: The experiment's own day number, from 1. By default the first day seen is day 1.
        seen: Whether a row came today, usable or not. By default, where `estimate` is finite.
        is_final: Whether its test is over, so that today is its final look whatever its plan.

    >>> print(Evidence([0.4, np.nan], se=0.2, baseline=10).seen)
    [ True False]
    """

    estimate: Floats
    se: Floats
    baseline: Floats | None
    count_c: Floats | None
    count_t: Floats | None
    variance_c: Floats | None
    variance_t: Floats | None
    allocation: Floats | None
    planned_days: Floats | None
    age: Floats | None
    seen: Mask
    is_final: Mask

    def __init__(
        self,
        estimate: ArrayLike,
        se: ArrayLike | None = None,
        *,
        baseline: ArrayLike | None = None,
        count_c: ArrayLike | None = None,
        count_t: ArrayLike | None = None,
        variance_c: ArrayLike | None = None,
        variance_t: ArrayLike | None = None,
        allocation: ArrayLike | None = None,
        planned_days: ArrayLike | None = None,
        age: ArrayLike | None = None,
        seen: ArrayLike | None = None,
        is_final: ArrayLike = False,
    ) -> None:
        given = np.isfinite(vector("estimate", estimate))
        if se is None:
            se = np.full(given.size, np.nan)
        if seen is not None:
            given |= vector("seen", seen, size=given.size) != 0
        arms = (baseline, count_c, count_t, variance_c, variance_t)
        columns = (estimate, se, *arms, allocation, planned_days, age)
        for field, values in zip(fields(self)[:-2], columns, strict=True):
            column = None if values is None else vector(field.name, values, size=given.size)
            object.__setattr__(self, field.name, column)
        object.__setattr__(self, "seen", given)
        object.__setattr__(self, "is_final", vector("is_final", is_final, size=given.size) > 0)

    def __len__(self) -> int:
        return self.estimate.size

    def ending(self, rows: Mask) -> "Evidence":
        """The same, with today as the final look of these rows too."""
        if not rows.any():
            return self
        return Evidence(**vars(self) | {"is_final": self.is_final | rows})

    def take(self, rows: Mask) -> "Evidence":
        if rows.all():
            return self
        return Evidence(**{name: own[rows] for name, own in vars(self).items() if own is not None})

"""A variant against its control: the difference, its standard error, and why there may be none."""

from collections.abc import Mapping
from dataclasses import dataclass, field, replace
from typing import Self

import numpy as np
from numpy.typing import NDArray

from warehouse.inputs.arrays import Floats, Indices, Mask
from warehouse.inputs.shapes.shape import Arm, Covariate, Effect

_LARGEST_Z = 1e15
_SE_RANGE = (1e-60, 1e60)
# A ratio that rests on one buyer shows no variance, however many other users there are. This takes
# about ten. The last digit keeps whole numbers of users from tying with it.
_LEAST_DENOMINATOR_Z = 3.000001
_THIN_DENOMINATOR = "Too few of an arm's users count in the ratio's denominator to tell its error."


@dataclass(frozen=True)
class Contrast:
    scale: str
    columns: dict[str, Floats]
    """Columns of `observations`."""
    problem: NDArray[np.int8]
    """A place in `problems`; 0 for a row that can be tested."""
    problems: list[str | None] = field(default_factory=lambda: [None])

    def only(self, where: Mask) -> Self:
        columns = {name: column[where] for name, column in self.columns.items()}
        return replace(self, columns=columns, problem=self.problem[where])


def of_effect(effect: Effect, rows: Indices) -> Contrast:
    if effect.se is None:
        return _screened("z", {"estimate": effect.estimate[rows]}, {})
    se = effect.se[rows]
    columns = {"estimate": effect.estimate[rows], "se": se}
    return _screened("estimate", columns, {"The standard error is zero.": se == 0})


def of_arms(
    control: Arm, variant: Arm, *, other_problems: Mapping[str, Mask] | None = None
) -> Contrast:
    """Welch's difference of means."""
    if control.covariate and variant.covariate:
        control, variant = _cuped(control, control.covariate, variant, variant.covariate)
    error = control.error + variant.error
    problems = {
        "The variant has no users.": variant.users == 0,
        "The control has no users.": control.users == 0,
        "An arm has only one user, so its variance is unknown.": (
            np.minimum(control.users, variant.users) == 1
        ),
        **(other_problems or {}),
        "An arm has no mean or no variance, as when a ratio's denominator is zero.": (
            ~np.isfinite(error + control.mean + variant.mean)
        ),
    }
    if control.denominator_z is not None and variant.denominator_z is not None:
        least = np.fmin(abs(control.denominator_z), abs(variant.denominator_z))
        problems[_THIN_DENOMINATOR] = least < _LEAST_DENOMINATOR_Z
    if control.noise is not None and variant.noise is not None:
        problems[
            "Precision is lost: the variance is zero, or too small beside the mean to be found "
            "from sums. Export the mean and variance, or subtract a constant before summing."
        ] = error < 100 * (control.noise + variant.noise)
    problems["The variance is zero in both arms."] = error == 0
    columns = {
        "estimate": variant.mean - control.mean,
        "se": np.sqrt(error),
        "baseline": control.mean,
        "count_c": control.users,
        "count_t": variant.users,
        "variance_c": control.error * control.users,
        "variance_t": variant.error * variant.users,
    }
    return _screened("arms", columns, problems)


def _cuped(control: Arm, x_c: Covariate, variant: Arm, x_t: Covariate) -> tuple[Arm, Arm]:
    """Remove what the covariate predicts, with one slope fitted to both arms' users together."""
    n_c, n_t = control.users, variant.users
    between = n_c * n_t / (n_c + n_t) * (x_t.mean - x_c.mean)
    squares = (n_c - 1) * x_c.variance + (n_t - 1) * x_t.variance + between * (x_t.mean - x_c.mean)
    products = (n_c - 1) * x_c.covariance + (n_t - 1) * x_t.covariance
    products += between * (variant.mean - control.mean)
    slope = np.where(squares > 0, products / squares, 0)
    centre = (n_c * x_c.mean + n_t * x_t.mean) / (n_c + n_t)

    def adjusted(arm: Arm, x: Covariate) -> Arm:
        return replace(
            arm, mean=arm.mean - slope * (x.mean - centre), error=arm.error_without(slope)
        )

    return adjusted(control, x_c), adjusted(variant, x_t)


def _screened(scale: str, columns: dict[str, Floats], problems: dict[str, Mask]) -> Contrast:
    se = columns.get("se", np.float64(1))
    columns["z"] = columns["estimate"] / se
    sane = (np.abs(columns["z"]) <= _LARGEST_Z) & (se >= _SE_RANGE[0]) & (se <= _SE_RANGE[1])
    problems["The numbers are too large or too small to be measurements."] = ~sane
    codes = np.arange(1, len(problems) + 1, dtype=np.int8)
    problem = np.select(list(problems.values()), list(codes), np.int8(0))
    if problem.any():
        for name in columns.keys() - {"count_c", "count_t"}:
            columns[name] = np.where(problem, np.nan, columns[name])
    return Contrast(scale, columns, problem, [None, *problems])

"""Rows that give an arm's users, mean and spread; or its users and conversions."""

from dataclasses import replace
from typing import Literal

import numpy as np

from warehouse.inputs.shapes.shape import Arm, Covariate, Shape, Values

Spread = Literal["variance", "sd", "stderr"]

COVARIATE = ("covariate_mean", "covariate_variance", "covariance")
USERS = ("users", "units", "visitors", "sample_size", "n_users", "count")
_OF_RATIO = "denominator_z"
_SPELLINGS = {
    "variance": ("var",),
    "sd": ("std", "stddev", "stdev", "standard_deviation"),
    "stderr": ("se", "sem", "std_error", "standard_error"),
}


def summary(values: Values, n: str, mean: str, spread: str, kind: Spread) -> Arm:
    """One arm from these three columns. SQL gives no mean of no users, and no spread of one."""
    users = values.count(n)
    centre = values.need(mean, users > 0)
    size = values.need(spread, users > 1, signed=False)
    if kind == "stderr":
        return Arm(users, centre, size**2)
    return Arm(users, centre, (size if kind == "variance" else size**2) / users)


def _with_covariate(arm: Arm, values: Values) -> Arm:
    """Metrics with no covariate leave its columns empty."""
    if COVARIATE[0] not in values:
        return arm
    used = values.in_any_row_of_metric(~np.isnan(values[COVARIATE[0]])) & (arm.users > 1)
    mean, variance, covariance = (np.where(used, values.need(name, used), 0) for name in COVARIATE)
    values.reject(
        covariance**2 > 1.001 * variance * arm.error * arm.users,
        "{covariance} does not fit the variances: the correlation would be beyond 1.",
    )
    return replace(arm, covariate=Covariate(mean, variance, covariance))


def _one_arm(kind: Spread) -> Shape:
    def read(values: Values) -> Arm:
        arm = _with_covariate(summary(values, "n", "mean", kind, kind), values)
        return replace(arm, denominator_z=values[_OF_RATIO]) if _OF_RATIO in values else arm

    return Shape(
        f"one arm a row, with mean and {kind}",
        "arm",
        ("n", "mean", kind),
        read,
        extras=(COVARIATE, (_OF_RATIO,)),
        spellings={"n": USERS, "mean": ("avg", "average"), kind: _SPELLINGS[kind]},
    )


def _two_arms(values: Values) -> tuple[Arm, Arm]:
    return (
        summary(values, "count_c", "mean_c", "variance_c", "variance"),
        summary(values, "count_t", "mean_t", "variance_t", "variance"),
    )


def _conversions(values: Values) -> Arm:
    users = values.count("n")
    converted = values.need("conversions", users > 0, signed=False)
    values.reject(
        converted > users,
        "{conversions} is more than {n}. If a user can convert twice, give sums of squares.",
    )
    values.reject(converted % 1 > 0, "{conversions} must count users, but is not a whole number.")
    rate = converted / users
    return Arm(users, rate, rate * (1 - rate) / (users - 1))


TWO_ARMS = Shape(
    "two arms a row",
    "comparison",
    ("count_c", "mean_c", "variance_c", "count_t", "mean_t", "variance_t"),
    _two_arms,
    spellings={
        "count_c": ("n_c",),
        "count_t": ("n_t",),
        "variance_c": ("var_c",),
        "variance_t": ("var_t",),
    },
)

ONE_ARM = (_one_arm("variance"), _one_arm("sd"), _one_arm("stderr"))

CONVERSIONS = Shape(
    "one arm a row, with conversions",
    "arm",
    ("n", "conversions"),
    _conversions,
    spellings={"n": USERS, "conversions": ("converted", "successes")},
    counts_each_user=True,
)

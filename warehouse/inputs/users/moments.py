"""The query that gives each arm's users, mean and variance for each metric."""

from collections.abc import Mapping, Sequence
from typing import Any

import numpy as np

from warehouse.inputs.refusal import Refusal
from warehouse.inputs.shapes.shape import Arm, Covariate
from warehouse.inputs.shapes.summaries import COVARIATE
from warehouse.inputs.users.plan import PerUser

ARM = ("experiment", "phase", "variant")


def moments(plan: PerUser, header: Sequence[str]) -> str:
    """SQL for the columns m0, m1 and so on, and for each value's count of blanks and of junk.

    A ratio's denominator stands as its covariate, until `as_ratio` has seen it.
    """
    names = plan.columns(header)

    def value(column: str, *, blank_is_zero: bool = plan.blanks == "zero") -> str:
        x = f"x{names.index(column)}"
        # Junk is infinite and is refused, but its moments must not overflow first.
        x = f"if(isinf({x}), 0, {x})"
        return f"coalesce({x}, 0)" if blank_is_zero else x

    columns = [
        f"count(*) - count(x{at}) AS blank{at}, count_if(isinf(x{at})) AS junk{at}"
        for at in range(len(names))
    ]
    for at, (metric, terms) in enumerate(plan.terms(header).items()):
        y, x = value(terms[0]), "NULL::DOUBLE"
        if len(terms) > 1 and metric in {*plan.caps, *plan.covariates}:
            raise Refusal(f"`{metric}` is a ratio, which takes no --cap or --covariate.")
        if (cap := plan.caps.get(metric)) is not None:
            y = f"if({y} > {cap!r}, {cap!r}, {y})"
        if metric in plan.covariates:
            x = _beside(y, value(plan.covariates[metric], blank_is_zero=True))
        if len(terms) > 1:
            y, x = _beside(value(terms[1]), y), _beside(y, value(terms[1]))
        own = f"n: count({y}), mean: avg({y}), variance: var_samp({y})"
        if plan.covariates or len(terms) > 1:
            own += f", covariate_mean: avg({x}), covariate_variance: var_samp({x})"
            own += f", covariance: covar_samp({x}, {y})"
        columns.append(f"{{{own}}} AS m{at}")
    return ", ".join(columns)


def as_ratio(own: Mapping[str, Any]) -> dict[str, Any]:
    """One arm's moments as those of the ratio of its totals. What it lacks is None."""
    n, mean, variance, *other = np.array(
        [[own[key]] for key in ("n", "mean", "variance", *COVARIATE)], float
    )
    with np.errstate(all="ignore"):
        ratio = Arm(n, mean, variance / n, covariate=Covariate(*other)).as_ratio()
        found = np.ravel(np.array([ratio.mean, ratio.error * n, ratio.denominator_z])).tolist()
    named = zip(("mean", "variance", "denominator_z"), found, strict=True)
    return {"n": own["n"]} | {key: x if np.isfinite(x) else None for key, x in named}


def _beside(other: str, value: str) -> str:
    """The value, for the users who have the other too."""
    return f"if({other} ISNULL, NULL, {value})"

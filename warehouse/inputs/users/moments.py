"""The query that gives each arm's users, mean and variance for each metric."""

from collections.abc import Sequence

from warehouse.inputs.refusal import Refusal
from warehouse.inputs.users.plan import PerUser

ARM = ("experiment", "phase", "variant")


def moments(plan: PerUser, header: Sequence[str]) -> str:
    """SQL for the columns m0, m1 and so on, and for each value's count of blanks and of junk."""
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
        own = _of_ratio(y, value(terms[1])) if len(terms) > 1 else _of_mean(y)
        if plan.covariates:
            own += f", covariate_mean: avg({x}), covariate_variance: var_samp({x})"
            own += f", covariance: covar_samp({x}, {y})"
        columns.append(f"{{{own}}} AS m{at}")
    return ", ".join(columns)


def _of_mean(y: str) -> str:
    return f"n: count({y}), mean: avg({y}), variance: var_samp({y})"


def _of_ratio(numerator: str, denominator: str) -> str:
    """The ratio of the totals, with the delta method's variance for one user."""
    y, x = _beside(denominator, numerator), _beside(numerator, denominator)
    ratio = f"(avg({y}) / nullif(avg({x}), 0))"
    residual = f"var_samp({y}) - 2 * {ratio} * covar_samp({x}, {y}) + {ratio} ** 2 * var_samp({x})"
    variance = f"abs({residual}) / avg({x}) ** 2"  # Rounding can take a zero below zero.
    return f"n: count({y}), mean: {ratio}, variance: {variance}"


def _beside(other: str, value: str) -> str:
    """The value, for the users who have the other too."""
    return f"if({other} ISNULL, NULL, {value})"

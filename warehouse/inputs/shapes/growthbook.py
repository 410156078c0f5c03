"""GrowthBook's arm rows: means, ratios by the delta method, and CUPED's covariate."""

import numpy as np

from warehouse.inputs.arrays import Floats, Mask
from warehouse.inputs.shapes.shape import Arm, Covariate, Shape, Values
from warehouse.inputs.shapes.sums import centred

_RATIO = ("denominator_sum", "denominator_sum_squares", "main_denominator_sum_product")
_CUPED = ("covariate_sum", "covariate_sum_squares", "main_covariate_sum_product")


def _read(values: Values) -> Arm:
    if "quantile_n" in values:
        values.reject(values["quantile_n"] > 0, "Quantile metrics are not supported.")
    users = n = values.count("users")
    is_ratio = _uses(values, _RATIO)
    is_adjusted = _uses(values, _CUPED) & ~is_ratio
    if "count" in values:
        # GrowthBook takes a plain mean over `count`, which can leave out users with no value.
        plain = ~is_ratio & ~is_adjusted & ~np.isnan(values["count"])
        n = np.where(plain, values.need("count", plain, signed=False), users)
        values.reject(n > users, "{count} is more than {users}, but must count each user once.")

    main, noise = centred(values, n, "main_sum", "main_sum_squares")
    mean, squares, pairs = values["main_sum"] / n, main, n * (n - 1)
    if is_ratio.any():
        other, other_noise, product = _second_variable(values, n, main + noise, _RATIO, is_ratio)
        ratio = values["main_sum"] / values["denominator_sum"]
        mean = np.where(is_ratio, ratio, mean)
        # The delta method: the variance of (main - ratio * denominator) / mean denominator.
        residual = np.maximum(main - 2 * ratio * product + ratio**2 * other, 0)
        squares = np.where(is_ratio, residual, main)
        noise = np.where(is_ratio, noise + ratio**2 * other_noise, noise)
        pairs = np.where(is_ratio, pairs * (values["denominator_sum"] / n) ** 2, pairs)

    covariate = None
    if is_adjusted.any():
        other, _, product = _second_variable(values, n, main + noise, _CUPED, is_adjusted)
        moments = (values["covariate_sum"] / n, other / (n - 1), product / (n - 1))
        covariate = Covariate(*(np.where(is_adjusted, moment, 0) for moment in moments))
    return Arm(users, mean, squares / pairs, noise / pairs, covariate)


def _uses(values: Values, columns: tuple[str, str, str]) -> Mask:
    """Metrics of several kinds share a file, with nothing or zero in the others' columns."""
    if columns[0] not in values:
        return np.zeros(len(values["users"]), bool)
    return values.in_any_row_of_metric((abs(values[columns[0]]) > 0) | (values[columns[1]] > 0))


def _second_variable(
    values: Values, n: Floats, main: Floats, columns: tuple[str, str, str], where: Mask
) -> tuple[Floats, Floats, Floats]:
    """Its centred squares, their rounding, and its centred products with the main variable."""
    total, squares, products = columns
    other, noise = centred(values, n, total, squares, where)
    product = values.need(products, where & (n > 0)) - values["main_sum"] * (values[total] / n)
    values.reject(
        where & (n > 1) & (product**2 > 1.001 * main * (other + noise)),
        f"{{{products}}} does not fit the other sums: the correlation would be beyond 1.",
    )
    return other, noise, product


GROWTHBOOK = Shape(
    "GrowthBook's arm rows",
    "arm",
    ("users", "main_sum", "main_sum_squares"),
    _read,
    extras=(("count",), _RATIO, _CUPED, ("quantile_n",), ("dimension",)),
    spellings={"users": ("n",)},
    control="0",
)

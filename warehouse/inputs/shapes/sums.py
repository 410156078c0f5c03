"""Rows that give an arm's sum and sum of squares."""

import numpy as np

from warehouse.inputs.arrays import Floats, Mask
from warehouse.inputs.shapes.shape import Arm, Covariate, Shape, Values
from warehouse.inputs.shapes.summaries import USERS

RATIO = ("denominator_sum", "denominator_sum_squares", "main_denominator_sum_product")
CUPED = ("covariate_sum", "covariate_sum_squares", "main_covariate_sum_product")

# The relative error of a long sum that was then written with a spreadsheet's 15 digits.
_ROUNDING = 1e-13
# That of a column whose values are all 32-bit floats.
_SINGLE_ROUNDING = 1e-7
_EXACT_INTEGERS = 2.0**53


def centred(
    values: Values, n: Floats, total: str, squares: str, where: Mask | bool = True
) -> tuple[Floats, Floats]:
    """The sum of squares about the mean, and how much of it could be rounding."""
    first = values.need(total, where & (n > 0))
    second = values.need(squares, where & (n > 0), signed=False)
    about_mean = second - first * (first / n)
    exact = (about_mean == 0) & (second < _EXACT_INTEGERS) & (first % n == 0)
    single = np.any(second > 2**24) and np.array_equal(second.astype(np.float32), second, True)
    noise = np.where(exact, 0, (_SINGLE_ROUNDING if single else _ROUNDING) * second)
    values.reject(
        where & (n > 1) & (about_mean < -100 * noise),
        f"The variance would be negative: {{{squares}}} is less than {{{total}}} squared over the "
        "number of users. Sum each user's squared total, and export every digit.",
    )
    return np.maximum(about_mean, 0), noise


def of_sums(values: Values, users: Floats, own: tuple[str, str]) -> Arm:
    """A mean, a ratio by the delta method, or a mean with CUPED's covariate.

    Args:
        own: The columns of the sum and the sum of squares.
    """
    n, is_ratio = users, _uses(values, RATIO)
    is_adjusted = _uses(values, CUPED) & ~is_ratio
    if "count" in values:
        # GrowthBook takes a plain mean over `count`, which can leave out users with no value.
        plain = ~is_ratio & ~is_adjusted & ~np.isnan(values["count"])
        n = np.where(plain, values.need("count", plain, signed=False), users)
        values.reject(n > users, "{count} is more than {users}, but must count each user once.")

    main, noise = centred(values, n, own[0], own[1])
    mean, squares, pairs = values[own[0]] / n, main, n * (n - 1)
    denominator_z = None
    if is_ratio.any():
        other, other_noise, product = _second_variable(
            values, n, values[own[0]], main + noise, RATIO, is_ratio
        )
        denominator = values["denominator_sum"]
        ratio = values[own[0]] / denominator
        denominator_z = np.where(is_ratio, denominator / np.sqrt(other * n / (n - 1)), np.nan)
        mean = np.where(is_ratio, ratio, mean)
        # The delta method: the variance of (main - ratio * denominator) / mean denominator.
        residual = np.maximum(main - 2 * ratio * product + ratio**2 * other, 0)
        squares = np.where(is_ratio, residual, main)
        noise = np.where(is_ratio, noise + ratio**2 * other_noise, noise)
        pairs = np.where(is_ratio, pairs * (denominator / n) ** 2, pairs)

    covariate = None
    if is_adjusted.any():
        other, _, product = _second_variable(
            values, n, values[own[0]], main + noise, CUPED, is_adjusted
        )
        moments = (values["covariate_sum"] / n, other / (n - 1), product / (n - 1))
        covariate = Covariate(*(np.where(is_adjusted, moment, 0) for moment in moments))
    return Arm(users, mean, squares / pairs, noise / pairs, covariate, denominator_z)


def _uses(values: Values, columns: tuple[str, str, str]) -> Mask:
    """Metrics of several kinds share a file, with nothing or zero in the others' columns."""
    if columns[0] not in values:
        return np.zeros(1, bool)
    return values.in_any_row_of_metric((abs(values[columns[0]]) > 0) | (values[columns[1]] > 0))


def _second_variable(
    values: Values,
    n: Floats,
    first: Floats,
    main: Floats,
    columns: tuple[str, str, str],
    where: Mask,
) -> tuple[Floats, Floats, Floats]:
    """Its centred squares, their rounding, and its centred products with the main variable."""
    total, squares, products = columns
    other, noise = centred(values, n, total, squares, where)
    product = values.need(products, where & (n > 0)) - first * (values[total] / n)
    values.reject(
        where & (n > 1) & (product**2 > 1.001 * main * (other + noise)),
        f"{{{products}}} does not fit the other sums: the correlation would be beyond 1.",
    )
    return other, noise, product


SUMS = Shape(
    "one arm a row, with sums",
    "arm",
    ("n", "sum", "sum_squares"),
    lambda values: of_sums(values, values.count("n"), ("sum", "sum_squares")),
    extras=(RATIO,),
    spellings={
        "n": (*USERS, "number_of_samples"),
        "sum_squares": ("sum_of_squares", "sum_sq", "sum_squared"),
        "main_denominator_sum_product": ("numerator_denominator_sum_product",),
    },
    counts_each_user=True,
)

"""Rows that give an arm's sum and sum of squares."""

import numpy as np

from warehouse.inputs.arrays import Floats, Mask
from warehouse.inputs.shapes.shape import Arm, Shape, Values
from warehouse.inputs.shapes.summaries import USERS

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


def _sums(values: Values) -> Arm:
    n = values.count("n")
    squares, noise = centred(values, n, "sum", "sum_squares")
    return Arm(n, values["sum"] / n, squares / (n * (n - 1)), noise / (n * (n - 1)))


SUMS = Shape(
    "one arm a row, with sums",
    "arm",
    ("n", "sum", "sum_squares"),
    _sums,
    spellings={"n": USERS, "sum_squares": ("sum_of_squares", "sum_sq", "sum_squared")},
)

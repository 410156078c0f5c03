"""Refusing results that a database has rounded so far that their z-scores would be wrong."""

from collections.abc import Mapping, Sequence
from decimal import Decimal
from typing import Any

import numpy as np

from warehouse.inputs.arrays import Floats
from warehouse.inputs.columns import Layout
from warehouse.inputs.refusal import Refusal

# MySQL and MariaDB leave an average four decimals, and others more. Fewer were somebody's choice.
_FEWEST_DECIMALS = 4
# The last decimal may be worth this share of a mean's standard error, or of a spread itself.
# Between two like arms, rounding the means then moves z by less than 0.2.
_TOLERANCE = 0.25
# Each mean's field, with its spread's and its users'.
_SUMMARIES = (
    ("estimate", "se", None),
    ("mean", "stderr", None),
    ("mean", "sd", "n"),
    ("mean", "variance", "n"),
    ("mean_c", "variance_c", "count_c"),
    ("mean_t", "variance_t", "count_t"),
)


def check_rounding(
    layout: Layout,
    raw: Sequence[Sequence[Any]],
    numbers: Sequence[Sequence[Any]],
    scales: Mapping[int, object],
) -> None:
    """Judge some rows by their columns: as the driver gave them, as numbers, and their scales."""
    places = layout.positions

    def column(field: str) -> Floats:
        return np.array(numbers[places[field]], float)

    for mean, spread, users in _SUMMARIES:
        if not {mean, spread} <= set(layout.shape.columns):
            continue
        deviation = np.sqrt(column(spread)) if "variance" in spread else column(spread)
        error = deviation / np.sqrt(column(users)) if users else deviation
        for field, yardstick in ((mean, error), (spread, column(spread))):
            kept = _decimals(raw[places[field]], scales.get(places[field]))
            if kept and np.any((yardstick > 0) & (_TOLERANCE * yardstick < 10.0**-kept)):
                raise Refusal(
                    f"the database has rounded `{layout.name_of(field)}` to {kept} decimals, which "
                    "is too few for so small a standard error: z would be wrong. Compute it from "
                    "doubles, as in avg(x * 1e0), and store it as a double; or give sums."
                )


def _decimals(cells: Sequence[Any], scale: object) -> int | None:
    """How many decimals a column's type keeps, by its values or else by the driver's word."""
    exponents = (cell.as_tuple().exponent for cell in cells if isinstance(cell, Decimal))
    decimals = max((-each for each in exponents if isinstance(each, int)), default=scale)
    return decimals if isinstance(decimals, int) and decimals >= _FEWEST_DECIMALS else None

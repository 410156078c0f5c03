"""What a file's witness columns say, allowing for their rounding."""

from dataclasses import dataclass, replace
from typing import Self

import numpy as np
import pyarrow as pa
import pyarrow.compute as pc

from warehouse.inputs.arrays import Floats, Indices, Mask
from warehouse.inputs.formats.cells import Cells
from warehouse.inputs.parsing.numbers import read_numbers
from warehouse.inputs.refusal import Refusal
from warehouse.inputs.witnesses.ranges import Range

_LAST_DIGIT = r"(?:[.,](?P<decimals>\d*))?(?:[eE]\+?(?P<exponent>-?\d{1,3}))? *(?P<percent>%?) *$"
# A probability of "0" or "0.1" has lost its trailing zeros. No tool rounds one that far.
_COARSEST_PROBABILITY = 0.01
# A probability that was computed as one less another is a whole number of these, roughly.
_STEP = 2.0**-53


def stated(cells: Cells, field: str, decimal: str | None) -> Range:
    """A column's values, give or take half of the last digit. Any cell may say nothing."""
    values, digit = _written(cells, field, decimal)
    return Range(values - digit / 2, values + digit / 2)


def rounded_like(values: Range, others: Range) -> Range:
    """Values that may have lost trailing zeros, but had the others' decimals or their digits."""
    slack = others.high - others.middle
    return values.within(slack * np.fmax(1, 10 * abs(values.middle / others.middle)))


@dataclass(frozen=True)
class Statements:
    """What a file says of each comparison, on the variant's row."""

    lift: Range
    """Whether it is a share, a percentage or a difference is not known."""
    z: Range
    p_value: Range
    chance_to_win: Range
    ci_lower: Range
    ci_upper: Range

    @classmethod
    def read(
        cls, cells: Cells, decimal: str | None, rows: Indices, controls: Indices | None
    ) -> Self:
        whole = {field: stated(cells, field, decimal) for field in ("lift", "z")}
        whole["p_value"] = _probability(cells, p_value_field(cells), decimal)
        whole["chance_to_win"] = _probability(cells, "chance_to_win", decimal)
        whole |= {field: stated(cells, field, decimal) for field in ("ci_lower", "ci_upper")}
        own = {field: each.take(rows) for field, each in whole.items()}
        # Sequential and corrected p-values stop at 1, and a test that failed is written so.
        own["p_value"] = own["p_value"].only(own["p_value"].high < 1)
        if controls is None:
            return cls(**own)

        def control_has_none(field: str, *placeholders: float) -> Mask:
            control = whole[field].take(controls)
            is_same = [control.middle == own[field].middle]
            is_same += [control.distance(value) == 0 for value in placeholders]
            return np.asarray(~control.known | np.any(is_same, axis=0))

        # If our control has a result of its own, the file compares with another arm than we do.
        ours = control_has_none("lift", 0) & control_has_none("z", 0)
        ours &= control_has_none("p_value", 1)
        # If it has an interval of its own, each arm's is about its mean.
        of_difference = ours & control_has_none("ci_lower", 0) & control_has_none("ci_upper", 0)
        return cls(
            **{
                field: each.only(of_difference if field.startswith("ci_") else ours)
                for field, each in own.items()
            }
        )

    @property
    def two_sided_z(self) -> Range:
        return Range(-_ndtri(self.p_value.high / 2), -_ndtri(self.p_value.low / 2))

    @property
    def one_sided_z(self) -> Range:
        return _size_of_z(self.p_value)

    @property
    def posterior_z(self) -> Range:
        """A Bayesian engine's effect over its standard deviation."""
        return _size_of_z(self.chance_to_win)

    @property
    def half_width(self) -> Range:
        lower, upper = self.ci_lower, self.ci_upper
        half = Range(upper.low - lower.high, upper.high - lower.low).times(0.5)
        return half.only(half.low > 0)

    @property
    def half_widths_from_zero(self) -> Range:
        """The size of z over the interval's critical value, whatever its unit."""
        lower, upper = self.ci_lower, self.ci_upper
        centre = Range(lower.low + upper.low, lower.high + upper.high).times(0.5)
        return centre.size.over(self.half_width)


def p_value_field(cells: Cells) -> str:
    return "absolute_delta_p_value" if "absolute_delta_p_value" in cells.columns else "p_value"


def _size_of_z(one_tail: Range) -> Range:
    return Range(_ndtri(one_tail.low), _ndtri(one_tail.high)).size


def _probability(cells: Cells, field: str, decimal: str | None) -> Range:
    values, digit = _written(cells, field, decimal)
    # 0.001 or 1e-300 may be the least that the tool prints.
    is_floor = values <= 1.5 * digit
    slack = np.minimum(digit, _COARSEST_PROBABILITY) / 2
    steps = np.rint(values / _STEP)
    slack += np.where(abs(values / _STEP - steps) < 0.02 * steps, 3 * _STEP, 0)
    low = np.where(is_floor & (values < 0.05), 0, np.maximum(values - slack, 0))
    return Range(low, np.minimum(values + slack, 1)).only((values >= 0) & (values <= 1))


def _written(cells: Cells, field: str, decimal: str | None) -> tuple[Floats, Floats]:
    """Each cell's value, and what one unit of its last digit is worth."""
    nothing = np.full(len(cells.lines), np.nan)
    if field not in cells.columns:
        return nothing, nothing
    column = cells.columns[field]
    try:
        values = read_numbers(replace(cells, columns={field: column}), decimal)[field]
    except Refusal:  # Nothing shows its decimal mark.
        return nothing, nothing
    parts = pc.extract_regex(column.cast(pa.string()).fill_null(""), _LAST_DIGIT)
    decimals, exponent, percent = parts.flatten()
    exponent = pc.if_else(pc.equal(exponent, ""), "0", exponent).cast(pa.float64())
    places = pc.utf8_length(decimals).to_numpy() + 2 * pc.utf8_length(percent).to_numpy()
    return np.where(np.isfinite(values), values, np.nan), 10 ** (exponent.to_numpy() - places)


def _ndtri(p: Floats) -> Floats:
    from scipy.special import ndtri  # It is slow to load, and few files state a p-value.

    return np.asarray(ndtri(p))

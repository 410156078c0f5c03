"""The level of an interval that is a file's only measure of error, as its p-values show it."""

from statistics import NormalDist

import numpy as np

from warehouse.inputs.arrays import Floats, Indices, Mask
from warehouse.inputs.witnesses.ranges import Range
from warehouse.inputs.witnesses.statements import Statements
from warehouse.inputs.witnesses.statistics import Z_95, as_normal

# The critical values that people choose, likeliest first, by the share in one tail.
_CUSTOMARY = [Z_95, *(-NormalDist().inv_cdf(p) for p in (0.05, 0.1, 0.005, 0.01, 0.075, 0.2))]
_TOLERANCE = 0.002
# A range narrower than this holds at most one of them.
_NARROW = 1.1


def critical_values(
    half_widths_from_zero: Range, said: Statements, freedom: Floats, experiments: Indices
) -> tuple[Floats, Mask]:
    """The standard errors in each half-width, and the rows for which nothing shows them.

    It is NaN where no level fits. An experiment's rows are judged together if one level could be
    that of them all, so a p-value that is rounded, or is 0, follows the others.
    """
    own = [
        _allowing_for_students_t(z, freedom).over(half_widths_from_zero)
        for z in (said.two_sided_z, said.one_sided_z)
    ]
    common = [_in_common(each, experiments) for each in own]
    is_alike = common[0].known | common[1].known
    two_sided, one_sided = (
        of_all.otherwise(of_row.only(~is_alike)) for of_all, of_row in zip(common, own, strict=True)
    )
    fits = [
        test.distance(value) <= _TOLERANCE
        for test in (two_sided, one_sided)
        for value in _CUSTOMARY
    ]
    # A correction for several tests can widen an interval by any amount.
    normal = said.two_sided_z.over(half_widths_from_zero)
    normal = _in_common(normal, experiments).otherwise(normal)
    widened = np.where(normal.high < _NARROW * normal.low, normal.middle, normal.low)
    test = two_sided.otherwise(one_sided)
    critical = np.select(
        [~test.known, *fits, widened > Z_95], [Z_95, *_CUSTOMARY, *_CUSTOMARY, widened], np.nan
    )
    return critical, ~(test.high < _NARROW * test.low)


def _in_common(ranges: Range, experiments: Indices) -> Range:
    """What the ranges of each row's experiment share, if anything."""
    low, high = np.full((2, experiments.max() + 1), np.nan)
    np.fmax.at(low, experiments, ranges.low)
    np.fmin.at(high, experiments, ranges.high)
    return Range.of(low, high).only(low <= high + _TOLERANCE).take(experiments)


def _allowing_for_students_t(z: Range, freedom: Floats) -> Range:
    """With small arms, both the p-value and the interval may come from Student's t."""
    widening = Z_95 / as_normal(np.full_like(freedom, Z_95), freedom)
    t = np.sqrt(freedom * np.expm1(z.high**2 / (freedom - 0.5)))
    return Range(z.low / widening, t)

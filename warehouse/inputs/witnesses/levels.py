"""The level of an interval that is a file's only measure of error, as its p-values show it."""

import numpy as np
from scipy.special import ndtri

from warehouse.inputs.arrays import Floats, Indices, Mask
from warehouse.inputs.witnesses.ranges import Range
from warehouse.inputs.witnesses.statements import Statements
from warehouse.inputs.witnesses.statistics import Z_95, as_normal

# The critical values that people choose, likeliest first, by the share in one tail.
_CUSTOMARY = [Z_95, *(-ndtri([0.05, 0.1, 0.005, 0.01, 0.075, 0.2]))]
_TOLERANCE = 0.005
# A range narrower than this holds at most one of them.
_NARROW = 1.1


def critical_values(
    half_widths_from_zero: Range, said: Statements, freedom: Floats, experiments: Indices
) -> tuple[Floats, Mask]:
    """The standard errors in each half-width, and the rows for which nothing shows them.

    It is NaN where no level fits. A row whose p-value is too rounded to tell, or is 0, follows
    the others of its experiment.
    """
    two_sided, one_sided = (
        _allowing_for_students_t(z, freedom).over(half_widths_from_zero)
        for z in (said.two_sided_z, said.one_sided_z)
    )
    is_silent = ~two_sided.known
    is_telling = two_sided.high < _NARROW * two_sided.low
    fits = [
        test.distance(value) <= _TOLERANCE
        for test in (two_sided, one_sided)
        for value in _CUSTOMARY
    ]
    # A correction for several tests can widen an interval by any amount.
    normal = said.two_sided_z.over(half_widths_from_zero)
    widened = np.where(is_telling, normal.middle, normal.low)
    own = np.select(
        [is_silent, *fits, widened > Z_95], [Z_95, *_CUSTOMARY, *_CUSTOMARY, widened], np.nan
    )

    tellers = np.flatnonzero(is_telling & ~np.isnan(own))
    of_experiment = np.full(experiments.max() + 1, np.nan)
    of_experiment[experiments[tellers]] = own[tellers]
    shared = of_experiment[experiments]
    could_be_shared = np.fmin(two_sided.distance(shared), one_sided.distance(shared)) <= _TOLERANCE
    follows = ~is_telling & ~np.isnan(shared) & (is_silent | could_be_shared)
    return np.where(follows, shared, own), ~is_telling & ~follows


def _allowing_for_students_t(z: Range, freedom: Floats) -> Range:
    """With small arms, both the p-value and the interval may come from Student's t."""
    widening = Z_95 / as_normal(np.full_like(freedom, Z_95), freedom)
    t = np.sqrt(freedom * np.expm1(z.high**2 / (freedom - 0.5)))
    return Range(z.low / widening, t)

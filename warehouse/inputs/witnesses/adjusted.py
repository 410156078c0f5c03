"""Files whose spread may be adjusted, as by CUPED, while their means are not.

The difference of such means is too noisy for that spread. The file's lift is the effect that goes
with it. But a lift may be a share of the control's mean, a plain difference, or scaled by a factor
that the file does not give. One export has one unit, and its tests show which.
"""

from collections.abc import Iterable, Mapping
from typing import NamedTuple

import numpy as np

from warehouse.inputs.arrays import Floats, Indices, Mask
from warehouse.inputs.witnesses.ranges import Range
from warehouse.inputs.witnesses.statements import Statements
from warehouse.inputs.witnesses.statistics import Z_95, as_normal, lift_error, welchs_freedom

# These are in standard errors. No adjustment moves a difference by more than the last.
_SAME, _HARMLESS, _LARGEST_ADJUSTMENT = 0.002, 0.1, 10
# The share by which a z may differ, if it is found as we find it, or in another sound way.
_EXACT, _NEAR = 0.002, 0.03
# The standard errors in half of an interval: one of 90% to 99%, or a sequential one.
_FIXED, _SEQUENTIAL = Range(np.array(1.6), np.array(2.7)), Range(np.array(2.7), np.array(12.0))
# A lift of 0.01 is first taken to have lost its trailing zeros.
_FINE = 5e-5
# A prior that keeps less of an effect than this could hide a mean other than zero.
_LEAST_KEPT = 0.8


class _Unit(NamedTuple):
    """What follows for each row, if the file's lifts are in this unit."""

    difference: Floats
    """NaN where it would still be unknown."""
    has_lift_of_means: Mask
    fits_exactly: Mask
    """Whether the lift is that of the means, or has the z of the file's test."""
    fits_nearly: Mask
    suits_other_test: Mask
    """Whether the error that the file shows is that of a sequential test, or of a mild prior."""


def matching_difference(
    found: Mapping[str, Floats], said: Statements, experiments: Indices
) -> Floats:
    """The difference that goes with each standard error. NaN where the file leaves it unknown."""
    ours, se, baseline = found["estimate"], found["se"], found["baseline"]
    speaks = said.lift.known & ~np.isnan(se)

    def share(flags: Mask) -> Floats:
        """Among the rows of each row's experiment."""
        rows = np.bincount(experiments, speaks)
        return np.asarray((np.bincount(experiments, speaks & flags) / rows)[experiments])

    relative = _in_unit(found, said, baseline, lift_error(found))
    absolute = _in_unit(found, said, np.ones_like(se), se)
    exact = [share(unit.fits_exactly) for unit in (relative, absolute)]
    # A lift that is scaled or rounded gives no difference, but its test may confirm ours.
    errors = (se, lift_error(found))
    fits = [_fits_exactly(found, Range.of(abs(ours) / error), said) for error in errors]
    is_confirmed = (fits[0] | fits[1]) & (said.lift.middle * ours >= 0)
    suits = [share(unit.suits_other_test) > 0.5 for unit in (relative, absolute)]
    # The first of these that holds gives the row's difference.
    rules = (
        (~speaks | relative.has_lift_of_means, ours),
        ((exact[0] > 0.5) & (exact[0] >= exact[1]), relative.difference),
        (absolute.has_lift_of_means, ours),
        (exact[1] > 0.5, absolute.difference),
        (is_confirmed & (share(is_confirmed) > 0.5), ours),
        (share(relative.fits_exactly | relative.fits_nearly) > 0.5, relative.difference),
        (suits[0] & ~suits[1], relative.difference),
        (suits[1] & ~suits[0], absolute.difference),
        (said.lift.times(baseline).distance(ours) <= _HARMLESS * se, ours),
    )
    return np.select([holds for holds, _ in rules], [then for _, then in rules], np.nan)


def _in_unit(found: Mapping[str, Floats], said: Statements, unit: Floats, error: Floats) -> _Unit:
    """`error` is the standard error that a test in this unit has, as a difference."""
    ours, se = found["estimate"], found["se"]
    stated, is_bayesian = said.lift.within(_FINE).times(unit), said.chance_to_win.known
    z = stated.size.times(1 / error)

    # A prior that keeps a share of an effect keeps the root of that share of its z.
    root = z.over(_sharp(said.posterior_z, said).otherwise(said.posterior_z))
    kept = [np.where(is_bayesian, np.fmin(each, 1) ** 2, 1) for each in (root.low, root.high)]
    unshrunk = Range.of(*(end / share for end in (stated.low, stated.high) for share in kept))
    from_means = np.fmin(unshrunk.distance(ours), stated.distance(ours)) / se

    theirs = stated.middle / kept[1]
    is_usable = (kept[1] >= _LEAST_KEPT) & (abs(theirs - ours) < _LARGEST_ADJUSTMENT * se)
    width = said.half_width.times(abs(unit) / error)
    is_fixed = said.half_widths_from_zero.times(Z_95).distance(said.two_sided_z) <= _HARMLESS
    is_sequential = ~is_fixed & (width.distance(_SEQUENTIAL) == 0)
    is_mildly_shrunk = (root.low <= 1) & (kept[1] >= _LEAST_KEPT)
    return _Unit(
        np.select([is_usable, from_means <= _HARMLESS], [theirs, ours], np.nan),
        from_means <= _SAME,
        (from_means <= _SAME) | _fits_exactly(found, z, said),
        (_misfit(found, z, _tests(said)) <= _NEAR) & ~(width.distance(_FIXED) > 0),
        np.where(is_bayesian, is_mildly_shrunk, is_sequential),
    )


def _misfit(found: Mapping[str, Floats], z: Range, tests: Iterable[Range]) -> Floats:
    """The least share by which a z differs from that of any test, as it is or as Student's t."""
    freedom = welchs_freedom(found)
    students = Range(as_normal(z.low, freedom), as_normal(z.high, freedom))
    gaps = [test.distance(own) / own.high for test in tests for own in (z, students)]
    return np.asarray(np.fmin.reduce(gaps))


def _tests(said: Statements) -> tuple[Range, ...]:
    return said.two_sided_z, said.one_sided_z, said.posterior_z


def _sharp(z: Range, said: Statements) -> Range:
    """A probability near 0 or 1 fits almost any z. Then only an interval can tell."""
    by_interval = said.half_widths_from_zero.times(Z_95).only(z.known)
    return z.only(z.high - z.low < _HARMLESS).otherwise(by_interval)


def _fits_exactly(found: Mapping[str, Floats], z: Range, said: Statements) -> Mask:
    return _misfit(found, z, (_sharp(test, said) for test in _tests(said))) <= _EXACT

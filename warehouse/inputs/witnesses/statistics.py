"""The z-scores that other tools could soundly report for the numbers that we read."""

from collections.abc import Mapping

import numpy as np

from warehouse.inputs.arrays import Floats
from warehouse.inputs.witnesses.ranges import Range

Z_95 = 1.96


def sound_z(found: Mapping[str, Floats]) -> Range:
    """The size of z by any usual test: Welch's, Student's, or that of the lift."""
    if "baseline" not in found:
        return Range.of(np.abs(found["z"]))
    n_c, n_t = found["count_c"], found["count_t"]
    pooled = (n_c * found["variance_c"] + n_t * found["variance_t"]) / (n_c + n_t)
    errors = (found["se"], np.sqrt(pooled * (1 / n_c + 1 / n_t)), lift_error(found))
    z = Range.of(*(np.abs(found["estimate"]) / error for error in errors))
    return Range(as_normal(z.low, welchs_freedom(found)), z.high)


def lift_error(found: Mapping[str, Floats]) -> Floats:
    """The delta method's standard error of the lift, times the control's mean."""
    growth = 1 + found["estimate"] / found["baseline"]
    of_control = growth**2 * found["variance_c"] / found["count_c"]
    return np.asarray(np.sqrt(found["variance_t"] / found["count_t"] + of_control))


def welchs_freedom(found: Mapping[str, Floats]) -> Floats:
    arms = ((found[f"variance_{arm}"], found[f"count_{arm}"]) for arm in "ct")
    return np.asarray(found["se"] ** 4 / sum((variance / n) ** 2 / (n - 1) for variance, n in arms))


def as_normal(t: Floats, freedom: Floats) -> Floats:
    """Nearly the z that has the same p-value as Student's t."""
    return np.asarray(np.sqrt((freedom - 0.5) * np.log1p(t**2 / freedom)))

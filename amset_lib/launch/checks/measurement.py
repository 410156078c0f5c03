"""Whether the numbers mean what they seem to."""

import numpy as np
from numpy.typing import NDArray

from amset_lib.arrays import Mask
from amset_lib.constants import Z_95
from amset_lib.guards.doubts import Doubt
from amset_lib.launch.findings import AppliesTo, Severity, check
from amset_lib.launch.margins import chance_of_harm
from amset_lib.launch.readings import POSSIBLE, TURNED_Z, Readings

_SIGNS_OF_CHANGE = {
    Doubt.REDEFINED: "the control's mean jumped several times over, as when a metric is redefined",
    Doubt.RESHAPED: "some days came as arms and others as estimates, whose units may differ",
    Doubt.NARROWED: "its spread fell over tenfold, as when a standard error is sent in its place",
}


def _sign_of_change(readings: Readings) -> NDArray[np.str_]:
    return np.array([_SIGNS_OF_CHANGE.get(doubt, "") for doubt in Doubt])[readings.state.doubt]


@check(
    AppliesTo.EVERY_METRIC,
    Severity.REVIEW,
    "It was called worse on {metric}, which now looks clearly better.",
    "Check whether its arms were swapped or its logging has changed.",
    discredits=True,
)
def reversed_call(readings: Readings) -> Mask:
    """A metric that was called worse now has z > 3."""
    return readings.worse & (readings.benefit_z >= TURNED_Z) & ~readings.doubted


@check(
    AppliesTo.EVERY_METRIC,
    Severity.REVIEW,
    "An arm has gained many users and no {metric}.",
    "Check its logging.",
    without_gain=Severity.NOTE,
)
def silent_arm(readings: Readings) -> Mask:
    """On a gain or a guardrail, an arm's new users bring under 5% of their expected events, which
    is 6 standard deviations too few. That lasts until the lift is back within a standard error of
    where it was. Or a guardrail's variant has no events at all, with |z| > 10."""
    fell_silent: Mask = readings.state.doubt == Doubt.SILENT.value
    return (readings.bears_on_launch & fell_silent) | readings.variant_has_no_events


@check(
    AppliesTo.EVERY_METRIC,
    Severity.REVIEW,
    "The meaning of {metric} seems to have changed during the test: {sign}.",
    "Send all of its days alike and backfill, or start a new phase.",
    without_gain=Severity.NOTE,
    facts=lambda readings: {"sign": _sign_of_change(readings)},
)
def redefined_metric(readings: Readings) -> Mask:
    """On a gain or a guardrail, the control's mean changes fivefold from one row to the next,
    after three days. Or some days come as arms and others as estimates. Or a cumulative standard
    error falls to under a tenth of what the new users explain."""
    return readings.bears_on_launch & np.isin(readings.state.doubt, list(_SIGNS_OF_CHANGE))


@check(
    AppliesTo.EVERY_METRIC,
    Severity.REVIEW,
    "The guardrail {metric} comes as arms in some tests and as estimates in others, so its margin "
    "may be in other units than this test's.",
    "Give the estimates as lifts, such as 0.02 for 2%.",
    without_gain=Severity.NOTE,
)
def mixed_units(readings: Readings) -> Mask:
    """A guardrail comes as estimates here and as arms elsewhere, or as arms after it first came
    as estimates."""
    return readings.marked("mixed_units") & ~redefined_metric.test(readings)


@check(
    AppliesTo.EVERY_METRIC,
    Severity.REVIEW,
    "The means of {metric} look rounded, which could be all of the difference between them.",
    "Export them in full precision.",
    without_gain=Severity.NOTE,
)
def rounded_means(readings: Readings) -> Mask:
    """A clear difference is exactly one unit in the last digit of both means."""
    return readings.marked("rounded_means")


@check(
    AppliesTo.EVERY_METRIC,
    Severity.NOTE,
    "The file for {metric} has columns that do not agree with how it was read.",
    "`amset ingest --dry-run` on that file says which.",
)
def conflicting_columns(readings: Readings) -> Mask:
    """A file's own p-value, lift or unique count casts doubt on our reading of it. A row that they
    plainly contradict is rejected instead."""
    return readings.marked("conflicting_columns")


@check(
    AppliesTo.EVERY_METRIC,
    Severity.REVIEW,
    "The days of {metric} that were set aside as possible glitches would stand against a launch.",
    "If they are faulty, correct them. If they are real, backfill with glitch_guard = false for "
    "that metric.",
    without_gain=Severity.NOTE,
)
def fails_with_omitted_days(readings: Readings) -> Mask:
    """With the days that a guard set aside put back, a gain has z < 1.96, any metric has z < −3,
    or a guardrail's chance of harm is over 5%. Bad days may be the truth, as when a variant
    crashes only at weekends. While the latest row is one of them, this is a `sudden_jump`."""
    is_past: Mask = readings.state.jumps == 0
    return _would_fail(readings) & is_past & ~readings.bad_traffic


@check(
    AppliesTo.EVERY_METRIC,
    Severity.WAIT,
    "The latest row of {metric} jumped, and may be a glitch.",
)
def sudden_jump(readings: Readings) -> Mask:
    """The latest row of a gain or a guardrail jumped, as a glitch does. Or that of another metric
    fell to z < −3."""
    return (readings.bears_on_launch | _would_fail(readings)) & (readings.state.jumps > 0)


def _would_fail(readings: Readings) -> Mask:
    state, fails = readings.state, np.zeros(readings.good.size, bool)
    at = np.flatnonzero(readings.good * state.omitted_pull < 0)
    whole = state.raw_effect[at] + state.omitted_pull[at] * state.raw_se[at] ** 2
    benefit, se = readings.good[at] * whole, readings.se[at]
    is_harmed = chance_of_harm(-benefit, se, readings.margin[at]) > POSSIBLE
    fails[at] = benefit / se < np.where(readings.gain[at], Z_95, -TURNED_Z)
    fails[at] |= readings.is_guardrail[at] & is_harmed
    return fails


@check(
    AppliesTo.EVERY_METRIC,
    Severity.NOTE,
    "Some days of {metric} are set aside as faulty, and do not count.",
)
def omitted_days(readings: Readings) -> Mask:
    """A guard keeps some days out of a metric's estimate."""
    return np.asarray((readings.state.omitted_days > 0) & ~readings.bad_traffic)

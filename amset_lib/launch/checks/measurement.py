"""Whether the numbers mean what they seem to."""

import numpy as np
from numpy.typing import NDArray

from amset_lib.arrays import Mask
from amset_lib.constants import Z_95
from amset_lib.guards.doubts import Doubt
from amset_lib.launch.findings import AppliesTo, Severity, check
from amset_lib.launch.margins import chance_of_harm
from amset_lib.launch.readings import POSSIBLE, TURNED_Z, Readings

# Few changes move a mean this many times, and a slip of units moves it 60 times or more.
_OUT_OF_SCALE = 20.0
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
    """A metric was a discovery for the worse, and now has z ≥ 3."""
    return readings.worse & (readings.benefit_z >= TURNED_Z) & ~readings.doubted


@check(
    AppliesTo.EVERY_METRIC,
    Severity.REVIEW,
    "An arm has gained many users and no {metric}.",
    "Check its logging.",
    without_gain=Severity.NOTE,
)
def silent_arm(readings: Readings) -> Mask:
    """An arm seems to have stopped logging a guardrail, or the metric of a gain. Row after row, its
    new users bring under 5% of the events expected of them, until that expectation is over 6
    standard deviations from zero: for a rare event, 36 of them. The finding lasts until events come
    again, and the lift is back within a standard error of where it was. It is also found if the
    variant has no events at all on a guardrail, with |z| > 10."""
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
    """A guardrail, or the metric of a gain, shows one of three signs. After three days of data, the
    control's mean rises or falls fivefold from one row to the next. Or some days give each arm's
    mean, and others only an `estimate`. Or a cumulative standard error falls to under a tenth of
    what its number of users predicts."""
    return readings.bears_on_launch & np.isin(readings.state.doubt, list(_SIGNS_OF_CHANGE))


@check(
    AppliesTo.EVERY_METRIC,
    Severity.REVIEW,
    f"One arm's mean of {{metric}} is over {_OUT_OF_SCALE:.0f} times the other's.",
    "Check that both arms log it, and in the same units.",
    without_gain=Severity.NOTE,
)
def arms_out_of_scale(readings: Readings) -> Mask:
    """A guardrail, or the metric of a gain, is so much better that one arm's mean is over 20 times
    the other's. That is likelier to be cents against dollars, or an arm that hardly logs it, than
    an effect. The whole 95% interval of their ratio, taken in logs, must lie beyond 20. So 100
    events against 1 are not enough."""
    state = readings.state
    # In units of the control's mean: the variant's mean, and the squared error of each.
    ratio, error_c = np.abs(1 + state.raw_effect), np.nan_to_num(state.error_c) / state.baseline**2
    error_t = np.maximum(readings.se**2 - error_c, 0)
    with np.errstate(all="ignore"):
        least = np.abs(np.log(ratio)) - Z_95 * np.sqrt(error_c + error_t / ratio**2)
    is_better = readings.bears_on_launch & (readings.benefit_z > 0) & (state.baseline > 0)
    return np.asarray((least > np.log(_OUT_OF_SCALE)) & is_better & ~readings.doubted)


@check(
    AppliesTo.EVERY_METRIC,
    Severity.REVIEW,
    "The guardrail {metric} comes as arms in some tests and as estimates in others, so its margin "
    "may be in other units than this test's.",
    "Give the estimates as lifts, such as 0.02 for 2%.",
    without_gain=Severity.NOTE,
)
def mixed_units(readings: Readings) -> Mask:
    """A guardrail's rows give only an `estimate` in some tests, and each arm's mean in others, so
    one margin may not fit both. The tests with estimates get the finding. If the metric's first
    file had estimates, so do the tests with means."""
    return readings.marked("mixed_units") & ~redefined_metric.test(readings)


@check(
    AppliesTo.EVERY_METRIC,
    Severity.REVIEW,
    "The means of {metric} look rounded, which could be all of the difference between them.",
    "Export them in full precision.",
    without_gain=Severity.NOTE,
)
def rounded_means(readings: Readings) -> Mask:
    """The two means differ by exactly one unit in their last digit, such as 0.04 and 0.05, and |z|
    > 1.96."""
    return readings.marked("rounded_means")


@check(
    AppliesTo.EVERY_METRIC,
    Severity.NOTE,
    "The file for {metric} has columns that do not agree with how it was read.",
    "`amset ingest --dry-run` on that file says which.",
)
def conflicting_columns(readings: Readings) -> Mask:
    """A p-value, lift or count of unique users in the file disagrees with the result computed from
    its other columns. If it disagrees by far, the row is rejected instead."""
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
    """The glitch guard set some days aside, and the variant would fail if they counted: a gain
    would have z < 1.96, any metric z < −3, or a guardrail a chance of harm over 5%. Such days may
    be real, as when a variant crashes only at weekends. While the latest row is one of them, the
    finding is `sudden_jump` instead."""
    is_past: Mask = readings.state.jumps == 0
    return _would_fail(readings) & is_past & ~readings.bad_traffic


@check(
    AppliesTo.EVERY_METRIC,
    Severity.WAIT,
    "The latest row of {metric} jumped, and may be a glitch.",
)
def sudden_jump(readings: Readings) -> Mask:
    """The glitch guard saw a jump in the latest row of a guardrail, or of the metric of a gain. On
    any other metric, the jump counts if it would take z below −3."""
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

"""What only exposures and events show."""

from amset_lib.arrays import Mask
from amset_lib.launch.findings import AppliesTo, Severity, check
from amset_lib.launch.readings import Readings
from amset_lib.launch.variants import Variants


@check(
    AppliesTo.EVERY_METRIC,
    Severity.WAIT,
    "The guardrail {metric} has no result yet: a user counts once their window has closed and its "
    "events are in.",
)
def awaited_guardrail(readings: Readings) -> Mask:
    """A guardrail from events has yet to give its first row."""
    return readings.marked("awaited_guardrail")


@check(
    AppliesTo.EVERY_METRIC,
    Severity.NOTE,
    "There is no result yet for {metric}: a user counts once their window has closed and its "
    "events are in.",
)
def awaited_metric(readings: Readings) -> Mask:
    """Another metric from events has yet to give its first row. Until it has, the test is neither
    over nor said to have no effect."""
    return readings.marked("awaited_metric")


@check(
    AppliesTo.EVERY_METRIC,
    Severity.REVIEW,
    "The guardrail {metric} should have had a result by now, and has none.",
    "See that its events are coming. If it was added after the test, backfill.",
    without_gain=Severity.NOTE,
)
def overdue_guardrail(readings: Readings) -> Mask:
    """A guardrail from events has no row, more than `late_days` after its first was due."""
    return readings.marked("overdue_guardrail")


@check(
    AppliesTo.EVERY_METRIC,
    Severity.REVIEW,
    "Some events of {metric} do not count, because their ids are written otherwise than in the "
    "exposures.",
    "Write ids alike in both logs, with the same letter case and leading zeros, and backfill.",
    without_gain=Severity.NOTE,
)
def mismatched_ids(readings: Readings) -> Mask:
    """For every hundred events that match a user, more than one other would but for letter case,
    leading zeros or a `.0`."""
    return readings.marked("mismatched_ids")


@check(
    AppliesTo.VARIANT,
    Severity.NOTE,
    "Its traffic split changed, which its metrics from events allow for.",
    "If no change was meant, users have been lost: check assignment and logging.",
)
def ramped_split(variants: Variants) -> Mask:
    """The split of later cohorts is clearly not that of earlier ones."""
    return variants.readings.any(variants.readings.marked("ramped_split"))


@check(
    AppliesTo.EVERY_METRIC,
    Severity.REVIEW,
    "On the days when the split was about even, the arms of {metric} differ in size by more than "
    "an even split can.",
    "If the split was even, users have been lost: check assignment and logging.",
    without_gain=Severity.NOTE,
)
def uneven_cohorts(readings: Readings) -> Mask:
    """Under a ramp, the cohorts that are split within 40:60 are together clearly between 33:34
    and 45:55. It takes the place of `uneven_split`."""
    return readings.marked("uneven_cohorts")


@check(
    AppliesTo.EVERY_METRIC,
    Severity.NOTE,
    "The cap on {metric} cuts many users, so its effect may be understated.",
    "Totals outgrow a cap that was fixed early. Give it `window_days`, or a `cap`.",
)
def cap_cuts_many_users(readings: Readings) -> Mask:
    """Of the users who are not zero, a `cap_quantile` cuts 5% more than it was meant to."""
    return readings.marked("cap_cuts_many_users")

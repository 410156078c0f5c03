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
    """A guardrail from events has no row yet, and its first is not yet late."""
    return readings.marked("awaited_guardrail")


@check(
    AppliesTo.EVERY_METRIC,
    Severity.NOTE,
    "There is no result yet for {metric}: a user counts once their window has closed and its "
    "events are in.",
)
def awaited_metric(readings: Readings) -> Mask:
    """Another metric from events has no row yet. Until it has one, the test does not end, and does
    not get `no_effect_found`."""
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
    """Some events match no user only because of an id's letter case, leading zeros or a trailing
    `.0`. They number over 1% of the events that do match."""
    return readings.marked("mismatched_ids")


@check(
    AppliesTo.VARIANT,
    Severity.NOTE,
    "Its traffic split changed, which its metrics from events allow for.",
    "If no change was meant, users have been lost: check assignment and logging.",
)
def ramped_split(variants: Variants) -> Mask:
    """Later users are clearly split between the arms differently from earlier ones, as in a
    ramp."""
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
    """In a ramped test, the days with a nearly even split (within 40:60) together have a suspicious
    split. For such tests this replaces `uneven_split`."""
    return readings.marked("uneven_cohorts")


@check(
    AppliesTo.EVERY_METRIC,
    Severity.NOTE,
    "The cap on {metric} cuts many users, so its effect may be understated.",
    "Totals outgrow a cap that was fixed early. Give it `window_days`, or a `cap`.",
)
def cap_cuts_many_users(readings: Readings) -> Mask:
    """A `cap_quantile` cuts far more users than it was meant to: over 5 percentage points more,
    among users whose total is not zero. For 0.99, that is over 6%."""
    return readings.marked("cap_cuts_many_users")

"""Whether all of the data is there."""

import numpy as np
from numpy.typing import NDArray

from amset_lib.arrays import Mask
from amset_lib.launch.findings import AppliesTo, Severity, check
from amset_lib.launch.readings import Readings
from amset_lib.launch.variants import Variants


@check(AppliesTo.VARIANT, Severity.REVIEW, "No metric can be tested.", "{fault}")
def no_usable_data(variants: Variants) -> Mask:
    """No metric has usable data."""
    readings = variants.readings
    is_empty = readings.count(readings.untested) == variants.tally.comparisons
    return np.asarray(is_empty & ~readings.any(readings.bad_traffic))


@check(
    AppliesTo.EVERY_METRIC,
    Severity.REVIEW,
    "It has no rows for {metric}, which its experiment has.{elsewhere}",
    "Send every metric for every arm, with zeros if need be, under the same ids and phase.",
)
def missing_metric(readings: Readings) -> Mask:
    """The control or another variant has rows of a metric while this variant runs, and this variant
    has none. Rows under another phase count too, and so do rows under the experiment's id in
    another letter case, such as `Banner` for `banner`."""
    return readings.marked("missing_metric")


@check(
    AppliesTo.EVERY_METRIC,
    Severity.REVIEW,
    "It lacks days of {metric} that another arm of its experiment has.",
    "Send them, with zeros if need be.",
    without_gain=Severity.NOTE,
)
def missing_days(readings: Readings) -> Mask:
    """The variant's rows of a metric stop earlier than the control's or another variant's. With
    daily totals, it is enough to lack any day that they have, from this variant's first day on."""
    return readings.marked("missing_days")


@check(
    AppliesTo.VARIANT,
    Severity.REVIEW,
    "The experiment has since begun a new phase without this variant.",
    without_gain=Severity.NOTE,
)
def left_behind(variants: Variants) -> Mask:
    """The experiment has begun a new phase, in which this variant has no rows."""
    known, tally = variants.known, variants.tally
    size = max(known.test.max(initial=0), known.experiment.max(initial=0)) + 1
    began, newest = np.full(size, np.inf), np.full(size, -np.inf)
    np.minimum.at(began, known.test, tally.first_day)
    np.fmax.at(newest, known.experiment, np.where(np.isinf(began), np.nan, began)[known.test])
    return np.asarray((newest[known.experiment] > tally.last_day) & (tally.last_day > 0))


def _absence(variants: Variants) -> NDArray[np.str_]:
    """In what way each guardrail's data is absent, if it is."""
    readings = variants.readings
    has_stopped = variants.tally.news_day[readings.variant] > readings.deadline
    # Gains that began after a guardrail's last row may be that guardrail under a new name.
    first_gain = readings.smallest(readings.state.first_day, variants.gains)[readings.variant]
    has_stopped |= np.isfinite(first_gain) & (first_gain > readings.news_day)
    has_stopped &= ~readings.marked("has_every_cohort")
    ways = {
        "cannot be tested": np.isnan(readings.state.raw_effect),
        "has had no usable new rows since {news_day:day}": has_stopped,
        "lacks days whose rows were rejected": readings.state.rejected_days > 0,
    }
    return np.select(list(ways.values()), list(ways), "")


@check(
    AppliesTo.NOTABLE_METRICS,
    Severity.REVIEW,
    "The guardrail {metric} {absence:text}.",
    "{fault} Send usable rows, or if it has been renamed, make the new name a guardrail.",
    without_gain=Severity.NOTE,
    facts=lambda variants: {"absence": _absence(variants), "news_day": variants.readings.news_day},
)
def guardrail_lacks_data(variants: Variants) -> Mask:
    """A guardrail cannot be tested; or one of its days is missing because the row was rejected; or
    its usable rows are more than `late_days` behind the variant's other metrics. It is also found
    if its rows stopped before those of the gains began, as when the guardrail was renamed."""
    return np.asarray(variants.readings.is_guardrail & (_absence(variants) != ""))


@check(
    AppliesTo.EVERY_METRIC,
    Severity.REVIEW,
    "Some rows of {metric} were rejected, and could hide harm.",
    "The table rejected_rows says why. Correct them.",
    without_gain=Severity.NOTE,
)
def rejected_rows(readings: Readings) -> Mask:
    """A metric other than a guardrail lacks more than `late_days` days because their rows were
    rejected. With cumulative totals, a later sound row clears this. It is also found if the metric
    cannot be tested because the control has no row."""
    lacks_days = readings.state.rejected_days > readings.late_days
    lacks = np.where(readings.untested, readings.marked("lacks_control"), lacks_days)
    return np.asarray(lacks & ~readings.is_guardrail)


@check(
    AppliesTo.NOTABLE_METRICS,
    Severity.REVIEW,
    "The rows of {metric} stopped on {news_day:day}, before the test had run for long enough.",
    "Send its later days.",
    facts=lambda variants: {"news_day": variants.readings.news_day},
)
def gain_cut_short(variants: Variants) -> Mask:
    """The metrics that show the gain stopped sending rows before `min_days`, while the variant's
    other metrics went on."""
    readings = variants.readings
    have_stopped = variants.tally.news_day > readings.largest(readings.deadline, variants.gains)
    are_short = variants.gain_days < variants.known.min_days
    return np.asarray(
        variants.gains & ~readings.untested & (have_stopped & are_short)[readings.variant]
    )


@check(
    AppliesTo.EVERY_METRIC,
    Severity.REVIEW,
    "Rows of {metric} that stood against it have been withdrawn.",
    "The table withdrawn_rows has them. Send them again, unless they were wrong.",
    without_gain=Severity.NOTE,
)
def withdrawn_rows(readings: Readings) -> Mask:
    """Putting the variant's withdrawn rows back would lower a metric's z-score by over 0.5, or they
    were a guardrail's only usable rows. It is also found if rows of any arm were withdrawn while
    this variant had `roll_back`, `review` or `no_effect_found`. A later cumulative row clears it,
    and so does sending the same result under a corrected id."""
    return readings.marked("withdrawn_rows")


@check(
    AppliesTo.EVERY_METRIC,
    Severity.REVIEW,
    "Its metric {metric} may be the one that amset.toml calls {section}.",
    "Rename that section, or give {metric} one of its own.",
    without_gain=Severity.NOTE,
)
def misnamed_metric(readings: Readings) -> Mask:
    """A section of amset.toml sets `guardrail` or `good` for a name that is nearly this metric's,
    such as `crash_rates` for `crash_rate`. That section matches no data, or the two names differ
    only in letter case."""
    return readings.marked("misnamed_metric")


@check(
    AppliesTo.VARIANT,
    Severity.REVIEW,
    "It has no rows for its primary metric, {primary_metric}.",
    "{nearest_metric}",
)
def no_primary_metric(variants: Variants) -> Mask:
    """Its primary metric has no rows, and another metric is better."""
    has_side_gain = variants.readings.any(variants.readings.side_gain)
    return np.asarray((variants.tally.goals == 0) & has_side_gain & ~variants.awaits_a_metric)


@check(AppliesTo.EVERY_METRIC, Severity.NOTE, "Could not be tested: {metric}.", "{fault}")
def untested_metric(readings: Readings) -> Mask:
    """A metric other than a guardrail has no usable data."""
    return readings.untested & ~readings.is_guardrail & ~readings.bad_traffic


@check(
    AppliesTo.EVERY_METRIC,
    Severity.NOTE,
    "It was never measured on the guardrail {metric}{in_this_phase}.",
    without_gain=None,
)
def unmeasured_guardrail(readings: Readings) -> Mask:
    """amset.toml names a guardrail for which no arm of this test has rows."""
    is_explained = readings.marked("missing_metric") | readings.marked("awaited_guardrail")
    is_explained |= readings.marked("overdue_guardrail")
    return readings.marked("unmeasured_guardrail") & ~is_explained

"""Checks for no-harm tests, holdouts and tests that have ended."""

import numpy as np

from amset_lib.arrays import Mask
from amset_lib.launch.findings import AppliesTo, Severity, check
from amset_lib.launch.readings import Readings
from amset_lib.launch.variants import Variants


@check(
    AppliesTo.EVERY_METRIC,
    Severity.REVIEW,
    "It has no margin for {metric}.",
    "Give the loss that it may take as `margin` in experiments.csv.",
)
def no_margin(readings: Readings) -> Mask:
    """A no-harm test's goal has no `margin`, in experiments.csv or in its metric's section."""
    return readings.is_bounded & np.isnan(readings.given_margin)


@check(
    AppliesTo.VARIANT,
    Severity.WAIT,
    "It has no rows yet for a metric that must stay within its margin.",
    "Check its `primary_metric` in experiments.csv.",
)
def nothing_to_clear(variants: Variants) -> Mask:
    """A no-harm test has no rows for its primary metric. Or it has no primary metric, and all of
    its metrics are guardrails."""
    return np.asarray(variants.known.is_no_harm & (variants.tally.goals == 0))


@check(AppliesTo.VARIANT, Severity.WAIT, "One day of data cannot show that it is harmless.")
def first_row(variants: Variants) -> Mask:
    """A no-harm test has a single row, and is not over."""
    return variants.known.is_no_harm & variants.has_one_row & ~variants.is_over


@check(
    AppliesTo.VARIANT, Severity.WAIT, "A holdout measures other launches, and is never one itself."
)
def holdout(variants: Variants) -> Mask:
    """Its `kind` is `holdout`. Faults in its data become notes, and the other checks do not
    apply."""
    return variants.known.is_holdout


@check(
    AppliesTo.VARIANT,
    Severity.NOTE,
    "It has a single row, so its length is unknown and the minimum length is waived.",
    without_gain=None,
)
def unknown_length(variants: Variants) -> Mask:
    """The test is over, and its only row does not say how long it ran. So `min_days` is set, but
    cannot be applied."""
    return variants.has_unknown_length & (variants.known.min_days > 1)


@check(
    AppliesTo.VARIANT,
    Severity.NOTE,
    "It has rows from after its end on {ended_on:day}, and they count.",
    facts=lambda variants: {"ended_on": variants.known.ended_on},
)
def rows_after_end(variants: Variants) -> Mask:
    """New data has come since its `ended_on`."""
    ended_on = variants.known.ended_on
    return np.asarray((ended_on > 0) & (variants.tally.news_day > ended_on))

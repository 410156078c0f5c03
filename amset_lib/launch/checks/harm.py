"""Harm, shown or not ruled out."""

import numpy as np

from amset_lib.arrays import Mask
from amset_lib.launch.findings import AppliesTo, Facts, Severity, check
from amset_lib.launch.margins import MOST_GUARDRAIL_MARGINS, chance_of_harm
from amset_lib.launch.readings import POSSIBLE, TURNED_Z, Readings
from amset_lib.launch.variants import Variants

# A goal has no margin to pass, and a test may have hundreds.
_GOAL_TURNED_Z = 4.0


@check(AppliesTo.EVERY_METRIC, Severity.ROLL_BACK, "It harms a guardrail: {metric}.")
def guardrail_harmed(readings: Readings) -> Mask:
    """A guardrail is called worse, unless that is probably within a `margin` that you set. Or it
    was called better, and now has z < −3."""
    return readings.harmed & readings.is_guardrail & ~readings.is_bounded


@check(
    AppliesTo.EVERY_METRIC, Severity.ROLL_BACK, "It is worse on {metric}, probably past the margin."
)
def past_margin(readings: Readings) -> Mask:
    """The same for a no-harm test's goal."""
    return readings.harmed & readings.is_bounded & ~readings.lacks_margin


@check(
    AppliesTo.NOTABLE_METRICS,
    Severity.ROLL_BACK,
    "Worse on {metric}, with no gain to set against it.",
)
def loss(variants: Variants) -> Mask:
    """Another metric is worse in one of those ways, and the variant has no gain."""
    return variants.readings.loss & ~variants.has_gain[variants.readings.variant]


@check(
    AppliesTo.EVERY_METRIC,
    Severity.REVIEW,
    "It is worse on {metric}.",
    "Decide whether that trade is worth making.",
    without_gain=None,
)
def trade_off(readings: Readings) -> Mask:
    """The same beside a gain."""
    return readings.loss


@check(
    AppliesTo.EVERY_METRIC,
    Severity.REVIEW,
    "A recent stretch of days was clearly worse on {metric}, which the other days hide.",
    "Check whether that harm will last.",
    without_gain=Severity.NOTE,
)
def late_harm(readings: Readings) -> Mask:
    """The later part of a guardrail's data is by itself past its margin with z < −3, or that of
    another metric has z < −4."""
    state, good = readings.state, readings.good
    later_z, later_loss = good * state.later_z, -good * state.later_effect
    is_past = (later_z <= -TURNED_Z) & (later_loss > readings.margin)
    is_worse = np.where(readings.is_guardrail, is_past, later_z <= -_GOAL_TURNED_Z)
    return np.asarray(is_worse & ~readings.harmed)


@check(
    AppliesTo.EVERY_METRIC, Severity.WAIT, "It is probably worse on {metric}.", without_gain=None
)
def probable_loss(readings: Readings) -> Mask:
    """A goal points the wrong way, with `current_lfdr` ≤ 0.5."""
    return readings.probably_worse & ~readings.loss


def _open_harm(variants: Variants) -> Facts:
    readings = variants.readings
    return {
        "state": np.where(readings.se > readings.margin, "too imprecise", "not cleared"),
        # A lift over a mean that could be zero has no effect to show, and no bound either.
        "worst_case": np.where(np.isnan(readings.state.effect), np.inf, readings.worst_case),
        "margin": readings.margin,
        "growth": variants.data_needed(readings.growth_needed),
    }


@check(
    AppliesTo.NOTABLE_METRICS,
    Severity.WAIT,
    "The guardrail {metric} is {state}: it could be {worst_case:size} worse, against a margin of "
    "{margin:size}.",
    "Clearing it takes {growth:data}, or a wider margin in amset.toml.",
    facts=_open_harm,
)
def guardrail_not_cleared(variants: Variants) -> Mask:
    """A guardrail's own 95% bound reaches past twice its margin. Or a gain's `risk` is too high,
    mostly for fear of harm, and this is the likeliest guardrail."""
    return _is_open(variants, margins=MOST_GUARDRAIL_MARGINS) & ~variants.readings.is_bounded


def _wait_to_clear(variants: Variants) -> Facts:
    readings, facts = variants.readings, _open_harm(variants)
    days = np.ceil(readings.days_run * (readings.growth_needed - 1))
    has_pace = ~(variants.has_one_row | variants.is_over)[readings.variant]
    in_days = has_pace & np.isfinite(facts["growth"]) & (days > 0)
    wait = np.where(days == 1, "about one more day", "about {days:.0f} more days")
    is_too_long = days > variants.planned_days_left[readings.variant]
    wait = np.char.add(wait, np.where(is_too_long, ", which is more than its plan has left", ""))
    return {**facts, "days": days, "wait": np.where(in_days, wait, "{growth:data}")}


@check(
    AppliesTo.NOTABLE_METRICS,
    Severity.WAIT,
    "It could still be {worst_case:size} worse on {metric}, against a margin of {margin:size}.",
    "If its estimate holds, ruling that out takes {wait:text}.",
    facts=_wait_to_clear,
)
def margin_not_cleared(variants: Variants) -> Mask:
    """On its own data, the one-sided 95% bound of a no-harm test's goal reaches past its margin.
    So a test that is too small to show harm cannot ship on the prior. Or its `risk` is too high,
    and this is the likeliest metric."""
    readings = variants.readings
    return _is_open(variants, margins=1) & readings.is_bounded & ~readings.lacks_margin


def _is_open(variants: Variants, *, margins: float) -> Mask:
    """Harm is neither shown nor ruled out. The data alone must rule out so many `margins`."""
    readings, risk = variants.readings, variants.risk
    is_imprecise = readings.worst_case > margins * readings.margin
    fears_harm = variants.has_gain & (risk.total > variants.risk_cap) & risk.is_mostly_harm
    fears_harm &= (
        variants.tally.goals > 0
    )  # With no goal, the risk is 1 whatever the guardrails say.
    likeliest = readings.largest(readings.harm, readings.is_guardrail)
    is_feared = fears_harm[readings.variant] & (readings.harm == likeliest[readings.variant])
    return np.asarray(readings.is_guardrail & ~readings.harmed & (is_imprecise | is_feared))


@check(
    AppliesTo.EVERY_METRIC,
    Severity.NOTE,
    "It is worse on {metric}, but probably within the margin.",
)
def within_margin(readings: Readings) -> Mask:
    """A guardrail is called worse, but probably by less than a `margin` that you set."""
    return readings.worse & readings.is_excused


@check(
    AppliesTo.EVERY_METRIC,
    Severity.REVIEW,
    "The margin of {metric} lets it be {margin:.0%} worse.",
    "A margin is a lift, so for {margin:g}% write margin = {meant:g}.",
    without_gain=Severity.NOTE,
    facts=lambda readings: {"margin": readings.given_margin, "meant": readings.given_margin / 100},
)
def margin_too_wide(readings: Readings) -> Mask:
    """A guardrail's `margin` is a lift of 1 or more."""
    return readings.is_guardrail & np.isnan(readings.margin) & (readings.given_margin >= 1)


@check(
    AppliesTo.EVERY_METRIC,
    Severity.REVIEW,
    "The guardrail {metric} rose, which counts as better only because it has no `good`.",
    'Give it good = "down" or good = "up" in amset.toml.',
    without_gain=Severity.NOTE,
)
def undirected_guardrail_rose(readings: Readings) -> Mask:
    """A guardrail has no `good`, and would not be cleared if a rise were harm."""
    rows, state = np.flatnonzero(readings.marked("undirected_guardrail")), readings.state
    harm = np.zeros(readings.good.size)
    harm[rows] = chance_of_harm(state.raw_effect[rows], readings.se[rows], readings.margin[rows])
    return np.asarray((harm > POSSIBLE) & (state.z > 0))


@check(
    AppliesTo.EVERY_METRIC,
    Severity.NOTE,
    "The guardrail {metric} has no `good`, so a rise would count as better.",
    'Give it good = "down" or good = "up" in amset.toml.',
)
def undirected_guardrail(readings: Readings) -> Mask:
    """Any other guardrail with no `good`."""
    return readings.marked("undirected_guardrail") & ~undirected_guardrail_rose.test(readings)

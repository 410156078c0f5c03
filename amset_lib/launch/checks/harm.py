"""Whether a metric is harmed, or still could be."""

import numpy as np

from amset_lib.arrays import Mask
from amset_lib.launch.findings import AppliesTo, Facts, Severity, check
from amset_lib.launch.margins import MOST_GUARDRAIL_MARGINS, chance_of_harm
from amset_lib.launch.readings import LIKELY, POSSIBLE, TURNED_Z, Readings
from amset_lib.launch.variants import Variants

# A goal has no margin to pass, and a test may have hundreds.
_GOAL_TURNED_Z = 4.0


@check(AppliesTo.EVERY_METRIC, Severity.ROLL_BACK, "It harms a guardrail: {metric}.")
def guardrail_harmed(readings: Readings) -> Mask:
    """A guardrail is clearly worse. If you set its `margin`, the chance that the harm is past that
    margin must also be at least 50%."""
    return readings.harmed & readings.is_guardrail & ~readings.is_bounded


@check(
    AppliesTo.EVERY_METRIC, Severity.ROLL_BACK, "It is worse on {metric}, probably past the margin."
)
def past_margin(readings: Readings) -> Mask:
    """A no-harm test's goal is clearly worse, and the chance that the loss is past its margin is at
    least 50%."""
    return readings.harmed & readings.is_bounded & ~readings.lacks_margin


@check(
    AppliesTo.NOTABLE_METRICS,
    Severity.ROLL_BACK,
    "Worse on {metric}, with no gain to set against it.",
)
def loss(variants: Variants) -> Mask:
    """A metric other than a guardrail is clearly worse, and the variant has no gain."""
    return variants.readings.loss & ~variants.has_gain[variants.readings.variant]


@check(
    AppliesTo.EVERY_METRIC,
    Severity.REVIEW,
    "It is worse on {metric}.",
    "Decide whether that trade is worth making.",
    without_gain=None,
)
def trade_off(readings: Readings) -> Mask:
    """A metric other than a guardrail is clearly worse, and the variant has a gain on another."""
    return readings.loss


@check(
    AppliesTo.EVERY_METRIC,
    Severity.REVIEW,
    "A recent stretch of days was clearly worse on {metric}, which the other days hide.",
    "Check whether that harm will last.",
    without_gain=Severity.NOTE,
)
def late_harm(readings: Readings) -> Mask:
    """A metric's recent days, taken alone, show harm that its total hides. For a guardrail they
    must have z ≤ −3 and a loss past the margin. For any other metric they must have z ≤ −4."""
    state, good = readings.state, readings.good
    later_z, later_loss = good * state.later_z, -good * state.later_effect
    is_past = (later_z <= -TURNED_Z) & (later_loss > readings.margin)
    is_worse = np.where(readings.is_guardrail, is_past, later_z <= -_GOAL_TURNED_Z)
    return np.asarray(is_worse & ~readings.harmed)


@check(
    AppliesTo.EVERY_METRIC, Severity.WAIT, "It is probably worse on {metric}.", without_gain=None
)
def probable_loss(readings: Readings) -> Mask:
    """A goal has z < 0 and `current_lfdr` ≤ 0.5, but is not yet clearly worse."""
    is_likely = (readings.lfdr <= LIKELY) & (readings.benefit_z < 0)
    return readings.is_goal & ~readings.is_guardrail & is_likely & ~readings.loss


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
    "If its estimate holds, clearing it takes {growth:data}, or a wider margin.",
    facts=_open_harm,
)
def guardrail_not_cleared(variants: Variants) -> Mask:
    """A guardrail's worst case is more than twice its margin. It is also found when `risk` is above
    its cap, mainly because of `risk_harm`. It then names the guardrail that is likeliest to be
    harmed."""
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
    """The worst case of a no-harm test's goal is more than its margin. It is also found when `risk`
    is above its cap, and this is the metric that is likeliest to be harmed."""
    readings = variants.readings
    return _is_open(variants, margins=1) & readings.is_bounded & ~readings.lacks_margin


def _is_open(variants: Variants, *, margins: float) -> Mask:
    """Harm is neither shown nor ruled out. The data alone must rule out so many `margins`."""
    readings, risk = variants.readings, variants.risk
    is_imprecise = readings.worst_case > margins * readings.margin
    fears_harm = variants.has_gain & (risk.total > variants.risk_cap) & risk.is_mostly_harm
    # With no goal, the risk is 1 whatever the guardrails say.
    fears_harm &= variants.tally.goals > 0
    likeliest = readings.largest(readings.harm, readings.is_guardrail)
    is_feared = fears_harm[readings.variant] & (readings.harm == likeliest[readings.variant])
    return np.asarray(readings.is_guardrail & ~readings.harmed & (is_imprecise | is_feared))


@check(
    AppliesTo.EVERY_METRIC,
    Severity.NOTE,
    "It is worse on {metric}, but probably within the margin.",
)
def within_margin(readings: Readings) -> Mask:
    """A guardrail is a discovery for the worse, but the chance that the harm is past the `margin`
    that you set is under 50%."""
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
    """A guardrail's effects are lifts, and its `margin` is 1 or more. `margin = 2` allows a harm of
    200%, where 0.02 was probably meant."""
    return readings.is_guardrail & np.isnan(readings.margin) & (readings.given_margin >= 1)


@check(
    AppliesTo.EVERY_METRIC,
    Severity.REVIEW,
    "The guardrail {metric} rose, which counts as better only because it has no `good`.",
    'Give it good = "down" or good = "up" in amset.toml.',
    without_gain=Severity.NOTE,
)
def undirected_guardrail_rose(readings: Readings) -> Mask:
    """A guardrail has no `good` setting, and it rose. If a rise is in fact bad, the chance of harm
    past the margin is over 5%."""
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
    """A guardrail has no `good` setting, and `undirected_guardrail_rose` does not apply."""
    return readings.marked("undirected_guardrail") & ~undirected_guardrail_rose.test(readings)

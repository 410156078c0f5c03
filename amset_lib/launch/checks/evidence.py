"""Whether the evidence for a gain is enough."""

import numpy as np

from amset_lib.arrays import Floats, Mask
from amset_lib.constants import DECISIVE_Z
from amset_lib.launch.findings import AppliesTo, Facts, Severity, check
from amset_lib.launch.readings import LIKELY, Readings
from amset_lib.launch.variants import Variants

# The chance at which a gain counts as having worn off, and waiting is no use.
_SURELY_FADING = 0.8


def _failing(variants: Variants) -> Facts:
    readings = variants.readings
    constant = np.where(
        readings.state.baseline == 0,
        "means little, since the control has no {metric} at all",
        "means little, since every user of the variant has the same value",
    )
    return {"failing": np.where(readings.has_constant_arm, constant, "no longer has the evidence")}


@check(
    AppliesTo.NOTABLE_METRICS,
    Severity.REVIEW,
    "The gain on {metric} {failing:text}.",
    "{fault} Check whether the metric or its logging has changed.",
    facts=_failing,
)
def unsupported_gain(variants: Variants) -> Mask:
    """The variant has discoveries for the better, but none of them holds up. One fails if today's
    data makes it more likely false than true. It also fails if z > 10 and the control has no
    events at all, as for clicks on a button that only the variant has. The same goes if every user
    of the variant has the same value, as when the event is logged on exposure."""
    readings = variants.readings
    return np.asarray(readings.gain & ~readings.any(readings.supported)[readings.variant])


@check(
    AppliesTo.VARIANT,
    Severity.REVIEW,
    "Its gain has faded, as novelty does: the chance that it wears off is {chance:percent}.",
    "Check whether the metric or its logging has changed. If its early rows were wrong, send them "
    "again.",
    without_gain=None,
    facts=lambda variants: {"chance": variants.risk.fading.clip(max=0.9999)},
)
def faded_gain(variants: Variants) -> Mask:
    """`risk_fading` is over 80%, and the variant has earlier days that show the fall."""
    has_looks = variants.tally.goals_with_looks > 0
    return np.asarray((variants.risk.fading > _SURELY_FADING) & has_looks)


def _chance_of_loss(readings: Readings) -> Floats:
    return readings.no_gain - readings.lfdr


def _chance_of_gain(variants: Variants) -> Floats:
    """A goal's own, or that of all the goals together if it leans their way."""
    readings = variants.readings
    is_joint = readings.leans_better & (variants.tally.believed_goals > 1)[readings.variant]
    joint = np.where(is_joint, variants.risk.no_gain[readings.variant], 1)
    return 1 - np.minimum(readings.no_gain, joint)


def _probable_effect(variants: Variants) -> Facts:
    readings, gain = variants.readings, _chance_of_gain(variants)
    z = readings.state.z / np.nan_to_num(readings.state.se_factor, nan=1)
    probable = np.select(
        [gain <= LIKELY, gain > 1 - readings.no_gain],
        ["is probably worse on {metric}", "its goals together probably gain, led by {metric}"],
        "is probably better on {metric}",
    )
    return {
        "probable": probable,
        "chance": np.maximum(gain, _chance_of_loss(readings)).clip(max=0.9999),
        "growth": variants.data_needed((DECISIVE_Z / z) ** 2),
    }


@check(
    AppliesTo.NOTABLE_METRICS,
    Severity.REVIEW,
    "It ended with no clear result, but {probable:text}: the chance is {chance:percent}.",
    "{fault} If the estimate holds, settling it takes {growth:data}. Run it for longer, or decide "
    "by hand.",
    facts=_probable_effect,
)
def inconclusive(variants: Variants) -> Mask:
    """The test has ended or is futile, with no gain. But the chance of a real gain on a goal, or of
    a real loss on any metric, is over 50%. Such a test gets `review` in place of
    `no_effect_found`."""
    readings = variants.readings
    is_open = ~(readings.better | readings.worse | readings.bad_traffic | readings.untested)
    matters = readings.is_goal & (_chance_of_gain(variants) > LIKELY)
    matters |= ~readings.is_excused & (_chance_of_loss(readings) > LIKELY)
    would_stop = variants.can_stop & ~variants.has_gain & ~variants.known.is_aa
    would_stop &= ~readings.any(readings.harmed)
    return np.asarray(is_open & matters & would_stop[readings.variant])


def _risk(variants: Variants) -> Facts:
    risk, alpha = variants.risk, np.full(len(variants), variants.limits.alpha)
    fading = np.where(
        variants.tally.goals_with_looks > 0,
        " Its later days do not yet show that the gain lasts.",
        " Many gains have worn off in other tests, and it has no earlier days to compare.",
    )
    why = np.where(2 * risk.fading >= risk.total, fading, "")
    is_unbacked = (variants.tally.believed_goals == 0) & ~variants.known.is_no_harm
    why = np.where(is_unbacked, " A goal whose data is in doubt does not count in its favour.", why)
    return {"risk": risk.total, "cap": variants.risk_cap, "alpha": alpha, "why": why}


@check(
    AppliesTo.VARIANT,
    Severity.WAIT,
    "The chance that launching is wrong is {risk:percent}, and today's limit is {cap:percent}."
    "{why}",
    without_gain=None,
    facts=_risk,
)
def too_risky(variants: Variants) -> Mask:
    """Its `risk` is above today's cap."""
    return np.asarray(variants.risk.total > variants.risk_cap)


@check(
    AppliesTo.VARIANT,
    Severity.WAIT,
    "It has data for only {days:.0f} of the {min_days:.0f} days that a launch needs.",
    without_gain=None,
    facts=lambda variants: {"days": variants.gain_days, "min_days": variants.known.min_days},
)
def too_soon(variants: Variants) -> Mask:
    """The metrics that show the gain have fewer than `min_days` days of data. This is waived for a
    finished test of unknown length."""
    is_short = variants.gain_days < variants.known.min_days
    return np.asarray(
        is_short & variants.readings.any(variants.gains) & ~variants.has_unknown_length
    )


@check(
    AppliesTo.VARIANT,
    Severity.WAIT,
    "Its risk of {risk:percent} would take the share of wrong launches past {alpha:percent}.",
    without_gain=None,
    facts=_risk,
)
def over_budget(variants: Variants) -> Mask:
    """Nothing else stands against it, but launching it would take the mean risk of all launches
    above `alpha`."""
    return ~variants.known.launched

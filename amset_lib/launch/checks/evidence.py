"""Whether the evidence for a gain is enough."""

import numpy as np

from amset_lib.arrays import Mask
from amset_lib.constants import DECISIVE_Z
from amset_lib.launch.findings import AppliesTo, Facts, Severity, check
from amset_lib.launch.readings import LIKELY
from amset_lib.launch.variants import Variants


def _on_last_gains(variants: Variants, gains: Mask) -> Mask:
    """These gains, where the variant has no sound one beside them."""
    readings = variants.readings
    return np.asarray(gains & ~readings.any(readings.supported)[readings.variant])


@check(
    AppliesTo.NOTABLE_METRICS,
    Severity.REVIEW,
    "The control has no {metric} at all.",
    "Check its logging. If only the variant can have any, that is no reason to launch.",
)
def control_has_no_events(variants: Variants) -> Mask:
    """No gain holds, and this one is on something that the control never does, with z > 10."""
    return _on_last_gains(variants, variants.readings.control_has_no_events)


@check(
    AppliesTo.NOTABLE_METRICS,
    Severity.REVIEW,
    "The gain on {metric} has faded: the later days show none, and are far below the earlier ones.",
    "It may have been novelty, or the metric or its logging has changed.",
)
def faded_gain(variants: Variants) -> Mask:
    """No gain holds, and the later part of this one's data is 3 standard errors below the earlier
    part, with z < 1.96 by itself."""
    return _on_last_gains(variants, variants.readings.faded)


@check(
    AppliesTo.NOTABLE_METRICS,
    Severity.REVIEW,
    "The evidence no longer supports the gain on {metric}.",
    "{fault} Check whether the metric or its logging has changed.",
)
def unsupported_gain(variants: Variants) -> Mask:
    """No gain holds, and on today's evidence this one is more likely false than true."""
    readings = variants.readings
    others = readings.gain & ~readings.faded & ~readings.control_has_no_events
    return _on_last_gains(variants, others)


def _probable_effect(variants: Variants) -> Facts:
    readings = variants.readings
    z = readings.state.z / np.nan_to_num(readings.state.se_factor, nan=1)
    return {
        "side": np.where(readings.benefit_z > 0, "better", "worse"),
        "chance": 1 - readings.lfdr,
        "growth": np.maximum((DECISIVE_Z / z) ** 2, 1.5),
    }


@check(
    AppliesTo.NOTABLE_METRICS,
    Severity.REVIEW,
    "It ended probably {side} on {metric}, with a {chance:percent} chance that the effect is real, "
    "but short of a discovery.",
    "If the estimate holds, {growth:data} should settle it. Run it for longer, or decide by hand.",
    facts=_probable_effect,
)
def inconclusive(variants: Variants) -> Mask:
    """It would stop with no gain, though a gain on a goal or a loss on any metric is likelier
    than not. So `no_effect_found` always means that the evidence is weak."""
    readings = variants.readings
    is_open = (readings.lfdr < LIKELY) & ~readings.better & ~readings.worse & ~readings.bad_traffic
    matters = np.where(readings.benefit_z > 0, readings.is_goal, ~readings.is_excused)
    would_stop = variants.can_stop & ~variants.has_gain & ~variants.known.is_aa
    return np.asarray(is_open & matters & would_stop[readings.variant])


def _risk(variants: Variants) -> Facts:
    risk, alpha = variants.risk, np.full(len(variants), variants.limits.alpha)
    return {"risk": risk.total, "cap": variants.risk_cap, "alpha": alpha}


@check(
    AppliesTo.VARIANT,
    Severity.WAIT,
    "The chance that launching is wrong is {risk:percent}, and today's limit is {cap:percent}.",
    without_gain=None,
    facts=_risk,
)
def too_risky(variants: Variants) -> Mask:
    """Its `risk` is above today's cap."""
    return np.asarray(variants.risk.total > variants.risk_cap)


@check(
    AppliesTo.VARIANT,
    Severity.WAIT,
    "Many gains here have worn off, and its later days do not yet show that this one lasts.",
    without_gain=None,
)
def may_wear_off(variants: Variants) -> Mask:
    """Its `risk` is above today's cap, mostly because many of your gains wear off."""
    return too_risky.test(variants) & (2 * variants.risk.worn_off >= variants.risk.total)


@check(
    AppliesTo.VARIANT,
    Severity.WAIT,
    "It has data for only {days:.0f} of the {min_days:.0f} days that min_days asks for.",
    without_gain=None,
    facts=lambda variants: {"days": variants.gain_days, "min_days": variants.known.min_days},
)
def too_soon(variants: Variants) -> Mask:
    """Its gains have less than `min_days` of data."""
    return np.asarray(variants.gain_days < variants.known.min_days)


@check(
    AppliesTo.VARIANT,
    Severity.WAIT,
    "Its risk of {risk:percent} would take the share of wrong launches past {alpha:percent}.",
    without_gain=None,
    facts=_risk,
)
def over_budget(variants: Variants) -> Mask:
    """Nothing else stands against it, and the ledger has no room."""
    return ~variants.known.launched

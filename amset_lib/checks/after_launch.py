"""Launches against the data that came after their day, which played no part in them."""

import math
from dataclasses import dataclass, replace

import numpy as np

from amset_lib.arrays import Floats, Mask, Rows
from amset_lib.inference.move import Move
from amset_lib.launch.readings import Readings

# With less new precision than this, the later data is mostly noise.
_LEAST_GROWTH = 1.25
_erfc = np.vectorize(math.erfc, otypes=[np.float64])


@dataclass(frozen=True, eq=False)
class LaunchDay:
    """Each comparison as it stood when its variant was launched, or NaN.

    Attributes:
        effect: The lasting effect that was expected.
        effect_sd: Its standard deviation. A guardrail's takes the effect to be real.
        lfdr: The chance of no effect, on the comparison's own data.
        risk_of_no_gain: The stated chance that its variant has no gain that lasts.
        risk_of_harm: The stated chance that it harms a guardrail.
    """

    raw_effect: Floats
    raw_se: Floats
    effect: Floats
    effect_sd: Floats
    lfdr: Floats
    risk_of_no_gain: Floats
    risk_of_harm: Floats


@dataclass(frozen=True)
class Setbacks:
    """Launches with later data, those that it spoke against, and the number to be expected."""

    launches: int
    seen: int
    allowed: float


@np.errstate(all="ignore")
def lost_gains(now: Readings, then: LaunchDay) -> Setbacks:
    """Launches whose surest goal, as judged on their day, has since been worse than control."""
    sureness = np.where(now.seeks_gain, now.good * then.effect / then.effect_sd, np.nan)
    lead = best_of_each(now.variant, sureness)
    return _setbacks(now, then, lead, line=np.zeros(lead.size), risk=then.risk_of_no_gain)


@np.errstate(all="ignore")
def harmed_guardrails(now: Readings, then: LaunchDay) -> Setbacks:
    """Launches in which a guardrail has since been past its margin by a standard error.

    Chance alone often takes a clean guardrail just past it, and that would drown the harmed ones.
    """
    line = -now.margin - Move(then.raw_se, now.state.raw_se).added_se * _se_factor(now)
    then = replace(then, effect_sd=then.effect_sd * np.sqrt(1 - then.lfdr))
    return _setbacks(now, then, now.is_guardrail, line=line, risk=then.risk_of_harm)


def best_of_each(variant: Rows, score: Floats) -> Mask:
    """Each variant's first comparison with its highest score, leaving NaN aside."""
    order = np.lexsort((-score, variant))
    is_best = np.zeros(variant.size, bool)
    is_best[order[np.unique(variant[order], return_index=True)[1]]] = True
    return is_best & ~np.isnan(score)


def _setbacks(
    now: Readings, then: LaunchDay, rows: Mask, *, line: Floats, risk: Floats
) -> Setbacks:
    """A launch is allowed its whole risk, and each comparison's chance of falling below its line.

    That sum holds however a variant's metrics correlate.
    """
    move = Move(then.raw_se, now.state.raw_se)
    later = now.good * move.added_effect(then.raw_effect, now.state.raw_effect)
    spread = np.hypot(move.added_se * _se_factor(now), then.effect_sd)
    room = (now.good * then.effect - line) / spread
    rows = rows & now.is_sound & (move.growth >= _LEAST_GROWTH) & np.isfinite(later + room + risk)

    followed = now.any(rows)
    by_chance = np.bincount(now.variant[rows], _erfc(room[rows] / 2**0.5) / 2, now.variants)
    stated = now.largest(risk, rows)[followed]
    allowed = stated + (1 - stated) * by_chance[followed].clip(max=1)
    seen = now.any(rows & (later < line))
    return Setbacks(int(followed.sum()), int(seen.sum()), float(allowed.sum()))


def _se_factor(readings: Readings) -> Floats:
    return readings.se / readings.state.raw_se

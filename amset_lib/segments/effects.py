"""Which segments differ, and their shrunk effects.

A segment's distance from the majority is an effect like any other: mostly none, and otherwise
drawn from a prior that earlier segments teach. So `stage` tests it, with a ledger for each metric.
"""

from dataclasses import dataclass
from functools import lru_cache

import numpy as np

from amset_lib.arrays import Floats, Mask
from amset_lib.constants import Z_95
from amset_lib.evidence import Evidence
from amset_lib.inference.lifts import is_unknown
from amset_lib.inference.priors import Priors
from amset_lib.policy import Policy, PriorPolicy
from amset_lib.prior import PriorFit
from amset_lib.segments.lifts import Segments, as_lifts
from amset_lib.segments.majority import MAJORITY
from amset_lib.segments.totals import Totals
from amset_lib.stage import stage_and_describe
from amset_lib.state import BLANKS, State, Status

_DECISION = ("status", "decided_day", "direction", "lfdr", "counted", "retired", "first_se")
_WATCHED = ("z", "se", "hold", "days", "jumps", "anchored", "peak_z", "peak_se")
CARRIED = (*_DECISION, *_WATCHED)
"""All of `State` that these families need from one day to the next.

It has no marks for long moves, so they learn no correction of their errors. They take the metric's.
"""
# Lower than a metric's. Siblings' distances are not independent, and a doubtful one may well be the
# echo of another that differs.
_FINAL_CAP = 0.2


@dataclass(frozen=True, eq=False)
class Effects:
    """One array element per segment, in the units of the overall `raw_effect`. NaN if unknown.

    Attributes:
        effect: The posterior mean.
        shared_effect: What it would be if it did not differ.
        chance_differs: On all the data so far.
    """

    raw_effect: Floats
    raw_se: Floats
    effect: Floats
    effect_low: Floats
    effect_high: Floats
    shared_effect: Floats
    chance_differs: Floats


@lru_cache(maxsize=256)
def policy_for_segments(policy: Policy) -> Policy:
    """The default method, at the metric's own level."""
    prior = PriorPolicy(refit_days=policy.prior.refit_days, window_days=policy.prior.window_days)
    return Policy(
        alpha=policy.alpha, final_lfdr_cap=_FINAL_CAP, glitch_guard=policy.glitch_guard, prior=prior
    )


def restarted(tests: State, rows: Mask) -> State:
    """Where past rows have changed, so that the move is taken for no glitch. Verdicts stand."""
    return tests.with_rows(rows, **{name: BLANKS[name] for name in _WATCHED})


@np.errstate(all="ignore")
def look(
    tests: State,
    segments: Segments,
    prior: PriorFit | Priors,
    policy: Policy,
    has_news: Mask,
    *,
    day: int,
) -> State:
    """One stage for the segments' distances from the majority, on their comparisons' calendar.

    Args:
        tests: After the last look. Only its `CARRIED` arrays, folds and families' parts count.
        policy: From `policy_for_segments`.
        has_news: Whose comparison has new rows for its segments. The others have a look only if it
            is their last, since a repeat confirms nothing.
    """
    whole, contrast = segments.whole, segments.contrast
    age = np.maximum(whole.days_run, 1)
    is_over = (whole.status == Status.ENDED.value) | (whole.final_day > 0)
    is_over |= (whole.days_planned > 0) & (whole.days_planned <= age)
    planned = np.where(is_over, age, whole.days_planned)
    distance = np.where(has_news | (whole.final_day == day), contrast.difference, np.nan)
    evidence = Evidence(distance, contrast.se, planned_days=planned, age=age)

    kept = (*CARRIED, "fold", "family", "ledgers", "calibration")
    tests = State.blank(len(tests)).replace(
        **{name: getattr(tests, name) for name in kept}, raw_se=tests.se
    )
    after = stage_and_describe(tests, evidence, Priors.of(prior), policy, day=day)
    # A family with no segment here is left as it would be if it were worked on alone.
    absent = np.setdiff1d(np.arange(len(tests.ledgers)), tests.family)
    unchanged = [(absent, tests.calibration.take(absent))]
    return after.replace(calibration=after.calibration.updated(unchanged))


@np.errstate(all="ignore")
def effects_of(segments: Segments, tests: State) -> Effects:
    """After a `look`. A segment that has nobody to go by keeps its own lift."""
    lift, contrast, totals = segments.lift, segments.contrast, segments.totals
    is_tested = ~np.isnan(contrast.difference + tests.effect)
    distance, low, high = (
        np.where(is_tested, own, 0) for own in (tests.effect, tests.effect_low, tests.effect_high)
    )
    untested = np.where(segments.share > MAJORITY, 0, np.nan)
    chance = np.where(is_tested, 1 - tests.current_lfdr, untested)

    # Given its distance from the others, a segment's own lift and theirs pool by their precision.
    borrowed = np.where(is_tested, (lift.se / contrast.se) ** 2, 0)
    pooled = lift.value - borrowed * np.nan_to_num(contrast.difference - distance)
    noise = Z_95 * lift.se * np.sqrt(np.maximum(1 - borrowed, 0))
    pooled = np.where(is_tested, pooled, contrast.centre)
    noise = np.where(is_tested, noise, Z_95 * contrast.centre_se)
    below, above = (np.hypot(noise, borrowed * (end - distance)) for end in (low, high))

    # The overall effect is shrunk too, and takes along those who share it.
    whole = segments.whole
    is_alike = np.isnan(whole.baseline) == np.isnan(totals.baseline)
    shrinkage = np.nan_to_num(whole.effect - whole.raw_effect) * is_alike
    sign = np.where(totals.baseline == 0, np.sign(totals.z), np.sign(totals.baseline))
    effect = as_lifts(pooled, sign) + np.nan_to_num(1 - chance) * shrinkage

    # A share is no guide to the lift of a segment whose mean could be zero, or has crossed it.
    # That matters as far as it rests on its own data.
    raw_se = _raw_se(totals)
    has_lift = ~np.isnan(raw_se) & ~(sign * totals.z * raw_se < -1 - 1e-9)
    is_measured = ~np.isnan(lift.value)
    effect = np.where(is_measured & (has_lift | is_tested & (chance < 0.5)), effect, np.nan)
    return Effects(
        raw_effect=totals.z * raw_se,
        raw_se=raw_se,
        effect=effect,
        effect_low=np.minimum(as_lifts(pooled - below, sign), effect),
        effect_high=np.maximum(as_lifts(pooled + above, sign), effect),
        shared_effect=np.where(is_measured, as_lifts(contrast.centre, sign) + shrinkage, np.nan),
        chance_differs=np.where(is_measured, chance, np.nan),
    )


def _raw_se(totals: Totals) -> Floats:
    """NaN wherever a comparison's would be withheld, and for z-scores."""
    names = ("se", "baseline", "error_c", "users_c", "users_t")
    arms = State.blank(0).replace(**{name: getattr(totals, name) for name in names})
    se = totals.snapshot.lift_se
    return np.where(totals.is_bare | is_unknown(arms, se), np.nan, se)

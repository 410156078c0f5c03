"""Whether the users of the arms are comparable."""

import numpy as np

from amset_lib.arrays import Mask, Rows
from amset_lib.constants import Z_95
from amset_lib.guards.doubts import Doubt
from amset_lib.launch.checks import events
from amset_lib.launch.findings import AppliesTo, Severity, check
from amset_lib.launch.readings import Readings
from amset_lib.launch.variants import Variants
from amset_lib.state import Hold

# An arm with this share of another metric's users is whole, and one with under that lacks many.
_WHOLE_ARM, _SHORT_ARM = 0.99, 0.95


@check(
    AppliesTo.EVERY_METRIC,
    Severity.REVIEW,
    "Its traffic cannot be trusted on {metric}.",
    "{fault}",
    discredits=True,
)
def faulty_traffic(readings: Readings) -> Mask:
    """A metric's users do not fit the declared `allocation` (a sample ratio mismatch), or their
    cumulative count fell by over a fifth (a restart)."""
    return readings.bad_traffic & ~split_changed.test(readings)


@check(
    AppliesTo.EVERY_METRIC, Severity.REVIEW, "Its latest rows of {metric} do not count.", "{fault}"
)
def split_changed(readings: Readings) -> Mask:
    """In cumulative totals, new users are split between the arms differently from earlier ones, as
    when an arm is switched off. The rows from before the change still count."""
    return np.asarray(readings.state.hold == Hold.SPLIT_CHANGE.value)


def _is_plainly_uneven(variants: Variants) -> Mask:
    """Faulty assignment shows in every metric. In only some, it is how they count users."""
    tested = variants.tally.comparisons - variants.readings.count(variants.readings.untested)
    is_uneven = (variants.tally.uneven_splits >= tested) & (tested > 0)
    # Under a ramp, the users so far say nothing of the split. `uneven_cohorts` judges it.
    return np.asarray(is_uneven & ~events.ramped_split.test(variants))


def _mismatched_sibling(variants: Variants) -> Rows:
    """For each variant, another of its test whose users do not fit the control's; else −1."""
    readings, test, first_day = variants.readings, variants.known.test, variants.tally.first_day
    is_off = readings.bad_traffic & (readings.state.hold != Hold.RESTART.value)
    is_faulty = readings.any(is_off) | _is_plainly_uneven(variants)
    is_faulty &= variants.tally.switched_off == 0
    sibling = np.full(len(variants), -1)
    for faulty in np.flatnonzero(is_faulty)[::-1]:
        # An arm that came later cannot fit a control whose totals began before it.
        sibling[(test == test[faulty]) & (first_day >= first_day[faulty])] = faulty
    return np.where(readings.any(readings.bad_traffic) | _is_plainly_uneven(variants), -1, sibling)


@check(
    AppliesTo.VARIANT,
    Severity.REVIEW,
    "The users of the arm {sibling:variant} do not fit the control's, which casts doubt on every "
    "arm.",
    "Check assignment. If that split was meant, give it in a column named `allocation`.",
    without_gain=Severity.NOTE,
    facts=lambda variants: {"sibling": _mismatched_sibling(variants)},
)
def mismatch_in_another_arm(variants: Variants) -> Mask:
    """Another variant of the test has a sample ratio mismatch, a changed split, or a suspicious
    split on every metric. All variants share the control, so the fault may touch this one too. A
    variant that was added later, switched off or never started does not count."""
    return _mismatched_sibling(variants) >= 0


@check(
    AppliesTo.VARIANT,
    Severity.REVIEW,
    "Its experiment fails an A/A check: two controls clearly differ.",
    "Check assignment and logging.",
    discredits=True,
)
def controls_disagree(variants: Variants) -> Mask:
    """An arm that should equal the control has a discovery or a joint gain. Such an arm is marked
    `is_aa` or `is_control`, or has a name like `control_2`. Every variant of the test gets the
    finding."""
    readings = variants.readings
    differs = readings.any(readings.better | readings.worse) | variants.has_joint_gain
    return variants.in_its_test(variants.known.is_aa & differs)


@check(
    AppliesTo.VARIANT,
    Severity.REVIEW,
    "Its arms differ in size by more than an even split can.",
    "If the split is even, users have been lost: check assignment and logging. If not, give it in "
    "a column named `allocation`.",
    without_gain=Severity.NOTE,
)
def uneven_split(variants: Variants) -> Mask:
    """No `allocation` is declared, and an even split seems to have lost users. Either every metric
    has a suspicious split. Or the test has one variant, its split is over 4 standard errors from
    even but nearer than 45:55, and every gain would vanish if the missing users counted as zeros. A
    no-harm test needs no such gain."""
    readings, tally, test = variants.readings, variants.tally, variants.known.test
    # Three arms are often split 34:33:33, which looks like a small loss. A few strays are no arm.
    np.maximum.at(most := np.zeros(test.max(initial=0) + 1), test, tally.users)
    has_two_arms = np.bincount(test, tally.users > most[test] / 2)[test] == 1
    is_real = variants.gains & (readings.state.doubt != Doubt.EXPLAINED_BY_MISSING_USERS.value)
    is_real &= ~(readings.is_bounded & (readings.state.doubt == Doubt.SLIGHTLY_UNEVEN.value))
    is_explained = has_two_arms & readings.any(variants.gains) & ~readings.any(is_real)
    return np.asarray(
        _is_plainly_uneven(variants) | (is_explained & ~events.ramped_split.test(variants))
    )


@check(
    AppliesTo.VARIANT,
    Severity.REVIEW,
    "Its name suggests users who were never randomised.",
    "If so, leave them out of the export.",
    without_gain=Severity.NOTE,
)
def unassigned_users(variants: Variants) -> Mask:
    """The variant has a name such as `None`, `null` or `false`."""
    return variants.known.seems_unassigned


@check(
    AppliesTo.EVERY_METRIC,
    Severity.REVIEW,
    "On {metric}, many users saw several variants, so the rest may be unlike.",
    "Find out why they changed arms.",
    without_gain=Severity.NOTE,
)
def users_in_several_arms(readings: Readings) -> Mask:
    """Over a tenth of the users were set aside for being in more than one arm. With exposures, the
    limit is a tenth of the smaller arm. There it is also found if one arm has clearly lost a larger
    share of its users than the other, by over 2 / √n for a smaller arm of n users: 2% at 10,000,
    and 0.2% at a million."""
    return readings.marked("users_in_several_arms")


@check(
    AppliesTo.EVERY_METRIC,
    Severity.REVIEW,
    "The arms differed before the test began, on the covariate of {metric}.",
    "Check assignment, and that the covariate is from before the test.",
    without_gain=Severity.NOTE,
)
def imbalance_before_test(readings: Readings) -> Mask:
    """The arms' means of the CUPED covariate, which is from before the test, differ by over 6
    standard errors."""
    return readings.marked("imbalance_before_test")


@check(
    AppliesTo.NOTABLE_METRICS,
    Severity.REVIEW,
    "The mean of {metric} is over a different share of each arm's users, so it compares unlike "
    "groups.",
    "Count all of the users, with zeros for those who did nothing.",
    without_gain=Severity.NOTE,
)
def unequal_counts(variants: Variants) -> Mask:
    """In GrowthBook's rows, `count` / `users` differs between the arms by over 6 standard errors.
    Or a metric has 99% of the users in one arm, and too few in the other. That is under 95% for a
    guardrail. For gains, it is so few that every gain would vanish if the missing users counted as
    zeros. An arm's users are the most that any guardrail or gain counts."""
    readings, gains = variants.readings, variants.gains
    state, variant = readings.state, readings.variant
    control, treated = (
        users / readings.largest(users, gains | readings.is_guardrail)[variant]
        for users in (state.users_c, state.users_t)
    )
    # A metric over buyers lacks users in both arms. Under a ramp, a late one may lack them in one.
    has_a_whole_arm = np.maximum(control, treated) > _WHOLE_ARM
    has_a_whole_arm &= ~events.ramped_split.test(variants)[variant]
    hides_harm = readings.is_guardrail & (np.minimum(control, treated) < _SHORT_ARM)

    shown = readings.good * state.raw_effect
    with_zeros = readings.good * ((1 + state.raw_effect) * treated / control - 1)
    vanishes = with_zeros < np.minimum(Z_95 * readings.se, shown - readings.se)
    has_real_gain = readings.any(gains & ~(has_a_whole_arm & vanishes))
    is_short = (has_a_whole_arm & hides_harm) | (gains & ~has_real_gain[variant])
    return np.asarray(readings.marked("unequal_counts") | is_short)

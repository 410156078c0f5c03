"""Each variant as a whole: its gains, its risk, and where it stands in its calendar."""

from collections.abc import Mapping
from dataclasses import dataclass, field

import numpy as np

from amset_lib.arrays import Days, Floats, Mask, Rows
from amset_lib.caching import cached_property
from amset_lib.constants import DECISIVE_Z
from amset_lib.launch.joint_gain import stands_up
from amset_lib.launch.model.prior import LaunchPriors
from amset_lib.launch.readings import Readings
from amset_lib.launch.risk import Risk, assess, with_no_harm_tests
from amset_lib.launch.tally import Tally
from amset_lib.policy import Policy
from amset_lib.procedures.schedule import USUAL_LENGTHS
from amset_lib.segments.harm import SegmentReadings

# A test is futile once it expects fewer discoveries than this. The more goals it has, the less
# often a discovery would be a launch.
_FUTILE_BY_GOALS = (1, 4, 25), (0.008, 0.016, 0.04)
# Several goals could also gain jointly, so together they must be this sure of no gain.
_FUTILE_NO_GAIN = 0.95
_DAYS_BEFORE_FUTILITY = 4
_PROMISING_Z = 1.5
_LONGEST_WAIT = 365


@dataclass(frozen=True)
class Limits:
    """The settings under [launch]. After `idle_days` without news, a test is over."""

    alpha: float = 0.05
    max_risk: float = 0.2
    idle_days: int = Policy.idle_days

    @property
    def early_risk(self) -> float:
        """Until a final look, waiting makes a sound launch cheaper. So the budget is saved."""
        return min(self.alpha / 2, self.max_risk)


@dataclass(frozen=True, eq=False)
class Known:
    """What is known of each variant besides its results.

    Attributes:
        experiment: A number shared by the variants of one experiment.
        test: A number shared by the variants of one experiment and phase.
        min_days: The days that it must run before a launch.
        launched: Whether it is on the ledger already.
        is_aa: Whether it is a second control.
        is_no_harm: Whether it should ship if nothing gets worse.
        is_holdout: Whether it only measures what other launches have brought.
        ended_on: Its test's last day, or 0 if none is given.
        seems_unassigned: Whether its name is one that is given to users with no variant.
        accepted: By a check's code, whose owners have accepted its findings.
    """

    experiment: Rows
    test: Rows
    min_days: Floats
    launched: Mask
    is_aa: Mask
    is_no_harm: Mask
    is_holdout: Mask
    ended_on: Days
    seems_unassigned: Mask
    accepted: Mapping[str, Mask] = field(default_factory=dict)


@dataclass(frozen=True, eq=False)
class Variants:
    """A day's variants. Their arrays have one element each.

    Attributes:
        readings: Their comparisons: all of them, or at least the notable ones.
        tally: The sums over all of their comparisons.
        segments: Those of the `readings`: for each variant, all of them or none.
    """

    readings: Readings
    tally: Tally
    known: Known
    priors: LaunchPriors
    limits: Limits
    day: int
    segments: SegmentReadings = field(default_factory=SegmentReadings.none)

    def __len__(self) -> int:
        return self.readings.variants

    def in_its_test(self, variants: Mask) -> Mask:
        """Who shares an experiment and phase with any of these."""
        return np.isin(self.known.test, self.known.test[variants])

    def data_needed(self, growth: Floats) -> Floats:
        """Each reading's `growth` as advice: never too small to plan for, and ∞ if out of reach."""
        growth = np.maximum(growth, 1.5)
        days = growth * self.tally.days_run[self.readings.variant]
        return np.where(days > _LONGEST_WAIT, np.inf, growth)

    @cached_property
    def has_joint_gain(self) -> Mask:
        """No goal is a discovery, but several together make a gain likely enough to launch."""
        readings, tally = self.readings, self.tally
        is_likely = (self.risk.no_gain <= self.limits.max_risk) & (tally.believed_goals > 1)
        # A goal that a guard has set aside might speak against the others.
        is_whole = tally.glitches == 0
        return np.asarray(is_likely & is_whole & stands_up(readings) & ~readings.any(readings.gain))

    @cached_property
    def gains(self) -> Mask:
        """The readings that a launch would rest on."""
        readings = self.readings
        is_joint = readings.leans_better & self.has_joint_gain[readings.variant]
        return readings.gain | is_joint | readings.is_bounded

    @cached_property
    def has_gain(self) -> Mask:
        """The other kinds of test need none, so that their findings alone decide."""
        known, has_gain = self.known, self.readings.any(self.gains)
        return np.where(known.is_no_harm, ~known.is_aa, has_gain | known.is_holdout)

    @cached_property
    def has_one_row(self) -> Mask:
        return np.asarray(self.tally.with_later_rows == 0)

    @cached_property
    def has_unknown_length(self) -> Mask:
        """It is over, and its one row may hold any number of days."""
        return np.asarray(self.has_one_row & (self.tally.with_age == 0) & self.is_over)

    @cached_property
    def gain_days(self) -> Floats:
        """The days that it had run when its gains last had news."""
        readings = self.readings
        gain_day = readings.largest(readings.news_day, self.gains)
        # A metric that began a window later has later news, and has run no longer for that.
        own_days = readings.days_run - (readings.state.last_day - readings.news_day)
        by_variant = self.tally.days_run - (self.tally.news_day - gain_day)
        return np.fmax(by_variant, readings.largest(own_days, self.gains))

    @cached_property
    def planned_days_left(self) -> Floats:
        """Until its last metric's plan is used up, or its `ended_on`. NaN with neither."""
        tally, ended_on = self.tally, self.known.ended_on
        planned = np.where(tally.days_planned > 0, tally.days_to_go.clip(min=0), np.nan)
        return np.fmin(planned, np.where(ended_on > 0, ended_on - self.day, np.nan))

    @cached_property
    def is_over(self) -> Mask:
        """It has reached its end, or its data has stopped."""
        tally, ended_on = self.tally, self.known.ended_on
        # A discovery stops running too, so it is awaited only while its rows keep coming.
        has_ended = (tally.ended > 0) & (tally.awaited_until < self.day)
        is_idle = self.day - tally.news_day >= self.limits.idle_days
        has_stopped = (has_ended | is_idle) & ~self.awaits_a_metric
        return np.asarray(has_stopped | ((ended_on > 0) & (ended_on <= self.day)))

    @cached_property
    def is_futile(self) -> Mask:
        """Only past the middle of a plan: before that, a new prior is too quick to despair."""
        tally, guardrails = self.tally, self.readings.count(self.readings.is_guardrail)
        futile = tally.days_run > np.maximum(tally.days_planned / 2, _DAYS_BEFORE_FUTILITY)
        futile &= (tally.days_run >= self.known.min_days) & (tally.running > 0)
        for expected, metrics in (
            (tally.expected_goal_discoveries, tally.plain_goals),
            (tally.expected_discoveries, tally.comparisons - guardrails),
        ):
            futile &= expected < np.interp(metrics, *_FUTILE_BY_GOALS)
        futile &= (tally.believed_goals < 2) | (self.risk.no_gain > _FUTILE_NO_GAIN)
        return np.asarray(futile & (tally.glitches == 0) & ~self.has_gain)

    @cached_property
    def can_stop(self) -> Mask:
        return np.asarray(((self.tally.running == 0) | self.is_futile) & ~self.awaits_a_metric)

    @cached_property
    def awaits_a_metric(self) -> Mask:
        """A metric from events has yet to give its first row."""
        readings = self.readings
        return readings.any(
            readings.marked("awaited_guardrail") | readings.marked("awaited_metric")
        )

    @cached_property
    def risk(self) -> Risk:
        risk = assess(self.readings, self.tally, self.priors)
        return with_no_harm_tests(risk, self.known.is_no_harm, self.readings, self.priors)

    @cached_property
    def risk_cap(self) -> Floats:
        early, last = self.limits.early_risk, self.limits.max_risk
        unplanned = np.interp(self.tally.days_run, USUAL_LENGTHS, (early, last))
        running = np.where(self.tally.days_planned, early, unplanned)
        return np.where(self.is_over | self.known.launched, last, running)

    @cached_property
    def days_left(self) -> Floats:
        """The wait for a launch if the estimates and the pace hold, or else the plan's."""
        tally, readings = self.tally, self.readings
        for_gain = np.where(tally.goal_z > _PROMISING_Z, (DECISIVE_Z / tally.goal_z) ** 2, np.inf)
        for_guardrails = readings.largest(readings.growth_needed, readings.is_guardrail)
        growth = np.maximum(np.where(self.has_gain, 1, for_gain), for_guardrails)
        wait = np.ceil(tally.days_run * (growth - 1))
        is_known = (wait <= _LONGEST_WAIT) & ~self.known.is_holdout
        wait = np.fmin(np.where(is_known, wait, np.nan), self.planned_days_left)
        return np.asarray(np.maximum(np.maximum(wait, self.known.min_days - tally.days_run), 1))

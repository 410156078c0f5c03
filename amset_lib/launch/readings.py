"""What each comparison says about its variant: the quantities that several checks share."""

from collections.abc import Mapping
from dataclasses import dataclass, field
from typing import Any

import numpy as np
from numpy.typing import NDArray

from amset_lib.arrays import Days, Floats, Mask, Rows
from amset_lib.caching import cached_property
from amset_lib.constants import Z_95
from amset_lib.guards.doubts import Doubt
from amset_lib.guards.traffic import is_held_for_traffic
from amset_lib.inference.looks import Looks
from amset_lib.launch.margins import ONE_SIDED_Z, chance_of_harm, margins, worst_case
from amset_lib.state import Hold, State, Status
from amset_lib.state.guards import Holds
from amset_lib.state.snapshot import EarlierLooks, ForAdvice, Trusted

FIELDS = (
    *(name for part in (Trusted, EarlierLooks, Holds, ForAdvice) for name in part.blanks()),
    *("fold", "status", "direction", "decided_day", "lfdr", "current_lfdr", "effect", "non_null"),
    *("first_day", "last_day", "paced_day", "trusted_day", "final_day", "interval", "has_age"),
    *("days", "days_run", "days_planned", "skipped_days", "pace"),
    *("jumps", "peak_z", "peak_se", "later_effect", "later_z", "switched_off"),
)
"""The arrays of `State` that the advice depends on."""

LIKELY, POSSIBLE = 0.5, 0.05
TURNED_Z = 3.0
"""A discovery is final, so only a z-score this far the other way shows that it has turned."""

_NO_EVENTS_Z = 10.0


@dataclass(frozen=True, eq=False)
class Readings:
    """Comparisons of any metrics, side by side.

    Attributes:
        state: Their described `FIELDS`. Rows of an earlier release may have some of them blank.
        variant: The number of each one's variant.
        variants: How many of those there are.
        metric: The number that the launch priors give its metric.
        good: The sign of an improvement.
        is_goal: Whether it can be the reason for a launch.
        is_guardrail: Whether harm to it must be ruled out. So it must for a no-harm test's goal.
        given_margin: The harm that a guardrail may take; NaN for the default.
        late_days: How far its rows may trail those of its variant's other metrics.
        marks: What only names, files or settings show, by the code of the check that reports it.
            A `placeholder` carries nothing but its marks. `no_harm` and `holdout` give the kind.
        accepted: By a check's code, the metrics for which its findings have been accepted.
    """

    state: State
    variant: Rows
    variants: int
    metric: Rows
    good: Floats
    is_goal: Mask
    is_guardrail: Mask
    given_margin: Floats
    late_days: int
    marks: Mapping[str, Mask] = field(default_factory=dict)
    accepted: Mapping[str, Mask] = field(default_factory=dict)

    def marked(self, code: str) -> Mask:
        return self.marks.get(code, np.zeros(self.good.size, bool))

    def any(self, rows: Mask) -> Mask:
        """By variant, as are the next four."""
        return self.count(rows) > 0

    def count(self, rows: Mask) -> Floats:
        return np.bincount(self.variant[rows], minlength=self.variants).astype(np.float64)

    def total(self, values: Floats, rows: Mask | slice = slice(None)) -> Floats:
        return np.bincount(self.variant[rows], values[rows], self.variants).astype(np.float64)

    def largest(self, values: NDArray[Any], rows: Mask | slice = slice(None)) -> Floats:
        """Leaving NaN aside. It is −∞ where there is none."""
        found = np.full(self.variants, -np.inf)
        np.fmax.at(found, self.variant[rows], values[rows].astype(np.float64, copy=False))
        return found

    def smallest(self, values: NDArray[Any], rows: Mask) -> Floats:
        return -self.largest(-values, rows)

    @cached_property
    def benefit_z(self) -> Floats:
        """The z-score, positive for an improvement."""
        return self.good * self.state.z

    @cached_property
    def better(self) -> Mask:
        return np.asarray(self.good * self.state.direction > 0)

    @cached_property
    def worse(self) -> Mask:
        return np.asarray(self.good * self.state.direction < 0)

    @cached_property
    def clearly_worse(self) -> Mask:
        return self.worse | (self.better & (self.benefit_z <= -TURNED_Z))

    @cached_property
    def untested(self) -> Mask:
        return np.isnan(self.state.z) & ~self.marked("placeholder")

    @cached_property
    def bad_traffic(self) -> Mask:
        return is_held_for_traffic(self.state)

    @cached_property
    def is_bounded(self) -> Mask:
        """A no-harm test's goal, which only has to stay within its margin."""
        return self.is_goal & self.marked("no_harm")

    @cached_property
    def seeks_gain(self) -> Mask:
        return self.is_goal & ~self.marked("no_harm") & ~self.marked("holdout")

    @cached_property
    def gain(self) -> Mask:
        return self.better & self.seeks_gain

    @cached_property
    def side_gain(self) -> Mask:
        """Better on a metric other than the primary one."""
        return self.better & ~self.is_goal & ~self.is_guardrail

    @cached_property
    def loss(self) -> Mask:
        return self.clearly_worse & (~self.is_guardrail | self.lacks_margin)

    @cached_property
    def lacks_margin(self) -> Mask:
        """A no-harm test's goal with no margin, or with one that was surely mistyped."""
        return np.asarray(self.is_bounded & np.isnan(self.given_margin + self.margin))

    @cached_property
    def is_excused(self) -> Mask:
        """A guardrail that is probably within a margin that it was given."""
        return self.is_guardrail & ~np.isnan(self.given_margin) & (self.harm < LIKELY)

    @cached_property
    def harmed(self) -> Mask:
        return self.clearly_worse & ~self.is_excused

    @cached_property
    @np.errstate(all="ignore")
    def has_constant_arm(self) -> Mask:
        """An effect on something that all of an arm's users do, or none: one of logging."""
        state = self.state
        # If the control's error is all of the difference's, the variant has none.
        is_constant = (state.baseline == 0) | np.isclose(state.error_c / state.se**2, 1)
        return np.asarray(is_constant & (np.abs(state.z) > _NO_EVENTS_Z))

    @cached_property
    def variant_has_no_events(self) -> Mask:
        state = self.state
        is_zero = np.isclose(state.raw_effect, -1, rtol=0, atol=1e-9) & ~np.isnan(state.baseline)
        return np.asarray(self.is_guardrail & is_zero & (state.z < -_NO_EVENTS_Z))

    @cached_property
    def supported(self) -> Mask:
        """A gain that today's evidence bears out."""
        return self.gain & (self.no_gain < LIKELY) & ~self.has_constant_arm

    @cached_property
    def is_sound(self) -> Mask:
        """It has an estimate, and no sign that its traffic or its logging is broken."""
        is_broken = self.bad_traffic | (self.state.doubt >= Doubt.SILENT.value)
        return ~(np.isnan(self.state.z) | is_broken | self.has_constant_arm)

    @cached_property
    def is_believed(self) -> Mask:
        """A goal whose evidence may carry a launch: no guard holds it.

        One that is clearly worse has a finding of its own, and is left out of the others' gain.
        """
        state = self.state
        # A lone row at the final look has no next day to wait for.
        is_last = self.better | ((state.days == 1) & (state.status == Status.ENDED.value))
        is_held = (state.hold != Hold.NONE.value) & ~(is_last & (state.hold == Hold.UNCONFIRMED))
        return np.asarray(self.seeks_gain & self.is_sound & ~is_held & ~self.clearly_worse)

    @cached_property
    def leans_better(self) -> Mask:
        """A believed goal that shows a gain with no help from a prior, if not a discovery."""
        shows_gain = self.good * self.state.raw_effect >= Z_95 * self.se
        return np.asarray(
            self.is_believed & shows_gain & ~(self.good * self.state.omitted_pull < 0)
        )

    @cached_property
    def looks(self) -> Looks:
        return Looks.of(self.state)

    @cached_property
    def bears_on_launch(self) -> Mask:
        return self.gain | self.is_guardrail

    @cached_property
    def doubted(self) -> Mask:
        """A gain or a guardrail whose logging may be broken."""
        has_doubt = self.state.doubt >= Doubt.SILENT.value
        return (self.bears_on_launch & has_doubt) | self.variant_has_no_events

    @cached_property
    def unguarded(self) -> Mask:
        return self.is_guardrail & np.isnan(self.harm)

    @cached_property
    def lfdr(self) -> Floats:
        """Today's, also for a discovery."""
        return _filled(self.state.current_lfdr, self.state.lfdr)

    @cached_property
    def se(self) -> Floats:
        return self.state.raw_se * _filled(self.state.se_factor, 1)

    @cached_property
    def no_gain(self) -> Floats:
        """The chance of no effect or a harmful one, on the comparison's own data."""
        negative = _filled(self.state.negative, self.state.z < 0)
        wrong_side = np.where(self.good > 0, negative, 1 - negative)
        return np.where(self.untested, 1, _filled(self.lfdr + (1 - self.lfdr) * wrong_side, 1))

    @cached_property
    def margin(self) -> Floats:
        return margins(self.given_margin, self.state.usual_se, self.se, self.state.baseline)

    @cached_property
    def harm(self) -> Floats:
        """A guardrail's chance of harm past its margin. NaN if it has no effect to judge."""
        rows, harm = self.is_guardrail, np.zeros(self.good.size)
        loss = -self.good[rows] * self.state.raw_effect[rows]
        harm[rows] = chance_of_harm(loss, self.se[rows], self.margin[rows])
        return harm

    @cached_property
    def worst_case(self) -> Floats:
        """The largest harm that the data alone leaves open."""
        return worst_case(self.good * self.state.raw_effect, self.se)

    @cached_property
    def growth_needed(self) -> Floats:
        """How many times its data a guardrail needs to put its margin out of reach."""
        room = self.margin + np.minimum(self.good * self.state.raw_effect, 0)
        return np.where(room > 0, (ONE_SIDED_Z * self.se / room) ** 2, np.inf)

    @cached_property
    def frozen_days(self) -> Days:
        """The days for which its first row has been sent again, and nothing else.

        The calendar knows a repeat by the comparison's pace, and takes these for news as it has
        none. A day number that the rows give is believed.
        """
        state = self.state
        is_frozen = (state.middle_se == state.raw_se) & (state.middle_effect == state.raw_effect)
        is_frozen &= np.isnan(state.pace) & (state.paced_day > 0) & ~state.has_age
        return np.asarray(is_frozen * (state.paced_day - state.first_day))

    @cached_property
    def news_day(self) -> Days:
        """The last day that brought usable data, and not a repeat."""
        state = self.state
        trusted, paced = (
            np.where(day > 0, day, state.last_day) for day in (state.trusted_day, state.paced_day)
        )
        return np.asarray(np.minimum(trusted, paced - self.frozen_days))

    @cached_property
    def deadline(self) -> Days:
        """A comparison has stopped if its variant has news from after this day."""
        return np.asarray(self.news_day + self.late_days + np.maximum(self.state.interval - 1, 0))

    @cached_property
    def days_to_go(self) -> Floats:
        """Those of its own plan, which a metric that starts late ends late. NaN with no plan."""
        planned = self.state.days_planned
        return np.where(planned > 0, planned - self.days_run, np.nan)

    @cached_property
    def has_ended(self) -> Mask:
        """Its final look has come, though a discovery needs none."""
        is_closed = (self.state.status == Status.ENDED.value) | (self.state.final_day > 0)
        return np.asarray(is_closed | (self.days_to_go <= 0))

    @cached_property
    def days_run(self) -> Days:
        state = self.state
        days = np.where(state.days_run, state.days_run, state.last_day - state.first_day + 1)
        return np.asarray(days - self.frozen_days)


def _filled(values: Floats, otherwise: Floats | Mask | float) -> Floats:
    missing = np.isnan(values)
    return np.where(missing, otherwise, values) if missing.any() else values

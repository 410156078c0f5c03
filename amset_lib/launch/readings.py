"""What each comparison says about its candidate: a gain, a loss, a doubt, or nothing."""

from dataclasses import dataclass
from typing import Any

import numpy as np
from numpy.typing import NDArray

from amset_lib.arrays import Days, Floats, Mask, Rows
from amset_lib.caching import cached_property
from amset_lib.guards.doubts import Doubt
from amset_lib.guards.traffic import is_held_for_traffic
from amset_lib.launch.risk import chance_of_harm, prior_chance_of_harm
from amset_lib.state import State, Status

FIELDS = (
    *("status", "hold", "direction", "z", "raw_effect", "raw_se", "baseline", "se_factor"),
    *("usual_se", "lfdr", "current_lfdr", "negative", "chance", "effect"),
    *("first_day", "last_day", "days", "decided_day", "paced_day", "trusted_day", "interval"),
    *("days_run", "days_planned", "fold", "doubt", "faded", "fade_ratio", "jumps"),
    *("omitted_days", "omitted_pull", "rejected_days", "later_effect", "later_z"),
)
"""The arrays of `State` that the advice depends on."""

# A default margin is this many of the metric's usual standard errors, but no more than this lift.
_USUAL_ERRORS, _LARGEST_MARGIN = 2.0, 0.1
# Whatever the prior, the data alone must rule out this many margins, at this one-sided z.
_MOST_MARGINS, _RULES_OUT_Z = 2.0, 1.645
_TURNED_Z, LIKELY = 3.0, 0.5
# A goal has no margin to pass, and a test may have hundreds.
_GOAL_TURNED_Z = 4.0
_NO_EVENTS_Z = 10.0
_SHOWS_Z, _POSSIBLE = 1.96, 0.05


@dataclass(frozen=True, eq=False)
class Readings:
    """Comparisons of any metrics, side by side.

    Attributes:
        state: Their described `FIELDS`. Rows of an earlier release may have some of them blank.
        candidate: The number of each one's candidate.
        good: The sign of an improvement.
        is_goal: Whether it can be the reason for a launch.
        is_guardrail: Whether harm to it must be ruled out.
        given_margin: The harm that a guardrail may take; NaN for the default.
        late_days: How far its rows may trail those of its candidate's other metrics.
    """

    state: State
    candidate: Rows
    good: Floats
    is_goal: Mask
    is_guardrail: Mask
    given_margin: Floats
    late_days: int

    @cached_property
    def size(self) -> int:
        return int(self.candidate.max(initial=-1)) + 1

    def any(self, rows: Mask) -> Mask:
        return self.count(rows) > 0

    def count(self, rows: Mask) -> Floats:
        return np.bincount(self.candidate[rows], minlength=self.size).astype(np.float64)

    def total(self, values: Floats, rows: Mask) -> Floats:
        return np.bincount(self.candidate[rows], values[rows], self.size).astype(np.float64)

    def largest(self, values: NDArray[Any], rows: Mask | slice = slice(None)) -> Floats:
        """By candidate, leaving NaN aside. It is −∞ where there is none."""
        found = np.full(self.size, -np.inf)
        np.fmax.at(found, self.candidate[rows], values[rows].astype(np.float64, copy=False))
        return found

    @cached_property
    def everything(self) -> Mask:
        return np.ones(self.good.size, bool)

    @cached_property
    def running(self) -> Mask:
        return np.asarray(self.state.status == Status.RUNNING.value)

    @cached_property
    def better(self) -> Mask:
        return np.asarray(self.good * self.state.direction > 0)

    @cached_property
    def worse(self) -> Mask:
        return np.asarray(self.good * self.state.direction < 0)

    @cached_property
    def untested(self) -> Mask:
        return np.asarray(np.isnan(self.state.z))

    @cached_property
    def bad_traffic(self) -> Mask:
        return is_held_for_traffic(self.state)

    @cached_property
    def gain(self) -> Mask:
        return self.better & self.is_goal

    @cached_property
    def side_gain(self) -> Mask:
        """Better on a metric other than the primary one."""
        return self.better & ~self.is_goal & ~self.is_guardrail

    @cached_property
    def loss(self) -> Mask:
        return self._clearly_worse & ~self.is_guardrail

    @cached_property
    def breach(self) -> Mask:
        """A guardrail that is clearly worse, unless probably within a margin that it was given."""
        excused = ~np.isnan(self.given_margin) & (self.harm < LIKELY)
        return np.asarray(self._clearly_worse & self.is_guardrail & ~excused)

    @cached_property
    def excused(self) -> Mask:
        return self.worse & self.is_guardrail & ~self.breach

    @cached_property
    def threat(self) -> Mask:
        """A goal that is probably worse."""
        looks_worse: Mask = self.good * self.state.z < 0
        return self.is_goal & ~self.is_guardrail & (self.lfdr <= LIKELY) & looks_worse

    @cached_property
    def jumped(self) -> Mask:
        """Its latest row jumped, set aside or not, and a launch could depend on it."""
        return np.asarray((self.gain | self.is_guardrail | self.masked) & (self.state.jumps > 0))

    @cached_property
    def omits_days(self) -> Mask:
        return np.asarray(self.state.omitted_days > 0)

    @cached_property
    def masked(self) -> Mask:
        """The days that the guards have left out would stand against a launch, if they are real."""
        state, masked = self.state, np.zeros(self.good.size, bool)
        at = np.flatnonzero(self.good * state.omitted_pull < 0)
        whole = state.raw_effect[at] + state.omitted_pull[at] * state.raw_se[at] ** 2
        benefit, se = self.good[at] * whole, self.se[at]
        harmed = chance_of_harm(-benefit, se, self.margin[at]) > _POSSIBLE
        masked[at] = benefit / se < np.where(self.gain[at], _SHOWS_Z, -_TURNED_Z)
        masked[at] |= self.is_guardrail[at] & harmed
        return masked

    @cached_property
    def unread(self) -> Mask:
        """It lacks days whose rows were rejected: any on a guardrail, else more than are late."""
        days = self.state.rejected_days
        return np.where(self.is_guardrail, days > 0, (days > self.late_days) & ~self.untested)

    @cached_property
    def worsening(self) -> Mask:
        """Its later days are by themselves clearly worse, and on a guardrail past its margin."""
        z, loss = self.good * self.state.later_z, -self.good * self.state.later_effect
        past_margin = (z <= -_TURNED_Z) & (loss > self.margin)
        return np.where(self.is_guardrail, past_margin, z <= -_GOAL_TURNED_Z)

    @cached_property
    def one_sided(self) -> Mask:
        """A gain on something that the control never does, which any variant would show."""
        return np.asarray(self.gain & (self.state.baseline == 0) & (self.state.z > _NO_EVENTS_Z))

    @cached_property
    def supported(self) -> Mask:
        """A gain that today's evidence bears out."""
        return np.asarray(self.gain & (self.no_gain < LIKELY) & ~self.faded & ~self.one_sided)

    @cached_property
    def faded(self) -> Mask:
        return self.gain & self.state.faded

    @cached_property
    def recovered(self) -> Mask:
        """Called worse, and clearly better on today's evidence, which is not in doubt."""
        return np.asarray(self.worse & (self.good * self.state.z >= _TURNED_Z) & ~self.doubted)

    @cached_property
    def doubted(self) -> Mask:
        """A gain or a guardrail whose logging may be broken."""
        state = self.state
        is_zero = (np.abs(state.raw_effect + 1) < 1e-9) & ~np.isnan(state.baseline)
        no_events = self.is_guardrail & is_zero & (state.z < -_NO_EVENTS_Z)
        return (self.gain | self.is_guardrail) & ((state.doubt >= Doubt.SILENT.value) | no_events)

    @cached_property
    def uneven(self) -> Mask:
        return np.asarray(self.state.doubt == Doubt.UNEVEN.value)

    @cached_property
    def hollow(self) -> Mask:
        """A gain that may be no more than the users whom an arm is short of."""
        return np.asarray(self.gain & (self.state.doubt == Doubt.HOLLOW.value))

    @cached_property
    def unguarded(self) -> Mask:
        return np.asarray(self.is_guardrail & np.isnan(self.harm))

    @cached_property
    def deadline(self) -> Days:
        """A comparison has stopped if its candidate has news from after this day."""
        return np.asarray(self.news_day + self.late_days + np.maximum(self.state.interval - 1, 0))

    @cached_property
    def imprecise(self) -> Mask:
        return np.asarray(self.is_guardrail & (self.worst_case > _MOST_MARGINS * self.margin))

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
    def prior_harm(self) -> Floats:
        rows, harm = self.is_guardrail, np.zeros(self.good.size)
        harm[rows] = prior_chance_of_harm(self.se[rows], self.margin[rows])
        return harm

    @cached_property
    def worst_case(self) -> Floats:
        """The largest harm that the data alone leaves open."""
        return _RULES_OUT_Z * self.se - self.good * self.state.raw_effect

    @cached_property
    def growth_needed(self) -> Floats:
        """How many times its data a guardrail needs to put its margin out of reach."""
        room = self.margin + np.minimum(self.good * self.state.raw_effect, 0)
        return np.where(room > 0, (_RULES_OUT_Z * self.se / room) ** 2, np.inf)

    @cached_property
    def news_day(self) -> Days:
        """The last day that brought usable data, and not a repeat."""
        state = self.state
        trusted, paced = (
            np.where(day > 0, day, state.last_day) for day in (state.trusted_day, state.paced_day)
        )
        return np.asarray(np.minimum(trusted, paced))

    @cached_property
    def days_run(self) -> Days:
        state = self.state
        return np.where(state.days_run, state.days_run, state.last_day - state.first_day + 1)

    @cached_property
    def notable(self) -> Mask:
        """Whatever a reason may name."""
        doubts = self.bad_traffic | self.untested | self.threat | self.omits_days
        doubts |= self.unread | self.worsening
        return self.better | self.worse | self.is_guardrail | doubts

    @cached_property
    def _clearly_worse(self) -> Mask:
        """A discovery is final, so one that has turned is known only by today's evidence."""
        return self.worse | (self.better & (self.good * self.state.z <= -_TURNED_Z))


def margins(given: Floats, usual_se: Floats, se: Floats, baseline: Floats) -> Floats:
    """The harm that each guardrail may take: as given, or else the default.

    It is NaN for a lift of 1 or more, which was surely meant as a percentage.
    """
    is_lift = ~np.isnan(baseline)
    most = np.where(is_lift, _LARGEST_MARGIN, np.inf)
    found = _filled(given, np.minimum(_USUAL_ERRORS * _filled(usual_se, se), most))
    return np.where(is_lift & (given >= 1), np.nan, found)


def _filled(values: Floats, otherwise: Floats | Mask | float) -> Floats:
    missing = np.isnan(values)
    return np.where(missing, otherwise, values) if missing.any() else values

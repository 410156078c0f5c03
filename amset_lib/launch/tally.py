"""All that the rule needs of each candidate's comparisons.

It is sums and maxima alone. So any part of the comparisons can be tallied where it lies, and no
process need hold them all.
"""

from collections.abc import Sequence
from dataclasses import dataclass, field, fields
from typing import Any, Self

import numpy as np

from amset_lib.arrays import Floats, Rows
from amset_lib.launch.readings import LIKELY, Readings
from amset_lib.launch.risk import is_borderline
from amset_lib.state import Hold

_SUREST = 1e-9
_LARGEST = {"largest": True}
_MASKS = (
    *("running", "untested", "bad_traffic", "better", "worse", "gain", "side_gain", "loss"),
    *("breach", "threat", "jumped", "unguarded", "imprecise", "is_goal", "is_guardrail"),
    *("recovered", "doubted", "uneven", "hollow", "masked", "unread", "worsening", "supported"),
)


@dataclass(frozen=True, eq=False, kw_only=True)
class Tally:
    """One array element per candidate. A field with the name of a mask of `Readings` counts it."""

    comparisons: Floats
    with_rows: Floats
    running: Floats
    untested: Floats
    bad_traffic: Floats
    glitches: Floats
    better: Floats
    worse: Floats
    gain: Floats
    side_gain: Floats
    loss: Floats
    breach: Floats
    threat: Floats
    jumped: Floats
    unguarded: Floats
    imprecise: Floats
    is_goal: Floats
    is_guardrail: Floats
    recovered: Floats
    doubted: Floats
    uneven: Floats
    hollow: Floats
    masked: Floats
    unread: Floats
    worsening: Floats
    supported: Floats
    # Goals that are no guardrails.
    plain_goals: Floats
    # As in `Odds`, and the comparisons that speak against a launch.
    odds: Floats
    tested_goals: Floats
    borderline: Floats
    against: Floats
    # The guardrails' chances of harm; and the chances of a discovery, on goals and on all metrics.
    harm: Floats
    prior_harm: Floats
    goal_hope: Floats
    hope: Floats

    # The rest are maxima, and −∞ where there is none.
    fold: Floats = field(metadata=_LARGEST)
    days_planned: Floats = field(metadata=_LARGEST)
    days_run: Floats = field(metadata=_LARGEST)
    last_day: Floats = field(metadata=_LARGEST)
    news_day: Floats = field(metadata=_LARGEST)
    decided_day: Floats = field(metadata=_LARGEST)
    minus_first_day: Floats = field(metadata=_LARGEST)
    minus_deadline: Floats = field(metadata=_LARGEST)
    minus_guarded_day: Floats = field(metadata=_LARGEST)
    minus_gain_start: Floats = field(metadata=_LARGEST)
    minus_fade_ratio: Floats = field(metadata=_LARGEST)
    gain_day: Floats = field(metadata=_LARGEST)
    gain_deadline: Floats = field(metadata=_LARGEST)
    goal_z: Floats = field(metadata=_LARGEST)
    goal_effect: Floats = field(metadata=_LARGEST)
    chance: Floats = field(metadata=_LARGEST)
    growth_needed: Floats = field(metadata=_LARGEST)

    @classmethod
    def of(cls, readings: Readings) -> Self:
        state, is_goal, is_guardrail = readings.state, readings.is_goal, readings.is_guardrail
        count, total, largest = readings.count, readings.total, readings.largest
        # Evidence that a guard doubts must not carry a launch.
        lone_final_row = readings.better & (state.hold == Hold.UNCONFIRMED.value)
        tested = is_goal & ~readings.untested
        believed = tested & ((state.hold == Hold.NONE.value) | lone_final_row)
        believed &= ~(readings.faded | readings.one_sided)
        with np.errstate(all="ignore"):
            odds = (1 - readings.no_gain) / np.maximum(readings.no_gain, _SUREST)
            hope = np.where(np.isnan(state.chance), 1, state.chance)
            return cls(
                **{name: count(getattr(readings, name)) for name in _MASKS},
                comparisons=count(readings.everything),
                with_rows=count(state.last_day > 0),
                glitches=count(state.hold == Hold.GLITCH.value),
                plain_goals=count(is_goal & ~is_guardrail),
                odds=total(odds, believed),
                tested_goals=count(tested),
                borderline=count(believed & is_borderline(odds)),
                against=count(readings.loss | readings.threat | (readings.harm > LIKELY)),
                harm=total(np.where(np.isnan(readings.harm), 1, readings.harm), is_guardrail),
                prior_harm=total(readings.prior_harm, is_guardrail),
                goal_hope=total(hope, is_goal & readings.running),
                hope=total(hope, readings.running),
                fold=largest(state.fold),
                days_planned=largest(state.days_planned),
                days_run=largest(readings.days_run),
                last_day=largest(state.last_day),
                news_day=largest(readings.news_day),
                decided_day=largest(state.decided_day),
                minus_first_day=largest(-state.first_day, state.first_day > 0),
                minus_deadline=largest(-readings.deadline, is_guardrail),
                minus_guarded_day=largest(-readings.news_day, is_guardrail),
                minus_gain_start=largest(-state.first_day, readings.gain),
                minus_fade_ratio=largest(-state.fade_ratio, readings.gain),
                gain_day=largest(readings.news_day, readings.gain),
                gain_deadline=largest(readings.deadline, readings.gain),
                goal_z=largest(readings.good * state.raw_effect / readings.se, is_goal),
                goal_effect=largest(state.effect, is_goal),
                chance=largest(state.chance, readings.running & ~is_guardrail),
                growth_needed=largest(readings.growth_needed, is_guardrail),
            )

    @classmethod
    def joined(cls, parts: Sequence[Self], candidate: Rows, size: int) -> Self:
        """Add up some tallies, given the number of each of their candidates in turn."""
        arrays: dict[str, Any] = {}
        for each in fields(cls):
            arrays[each.name] = np.full(size, -np.inf if each.metadata else 0.0)
            values = np.concatenate([getattr(part, each.name) for part in parts])
            (np.maximum if each.metadata else np.add).at(arrays[each.name], candidate, values)
        return cls(**arrays)

    @property
    def gain_days(self) -> Floats:
        """The days that it had run when its gains last had news."""
        return self.days_run - (self.news_day - self.gain_day)

    def take(self, candidates: Rows) -> Self:
        return type(self)(**{name: own[candidates] for name, own in vars(self).items()})

"""What the advice needs of the comparisons that are not notable, which are most of them.

It is sums and extremes alone. So any part of the comparisons can be tallied where it lies, and no
process need hold them all.
"""

from collections.abc import Sequence
from dataclasses import dataclass, field, fields
from typing import Any, Self

import numpy as np

from amset_lib.arrays import Floats, Rows
from amset_lib.guards.doubts import Doubt
from amset_lib.launch.readings import Readings
from amset_lib.launch.risk import is_borderline
from amset_lib.state import Hold, Status

_SUREST = 1e-9
_SUM = {"combine": np.add, "start": 0.0}
_LARGEST = {"combine": np.maximum, "start": -np.inf}
_SMALLEST = {"combine": np.minimum, "start": np.inf}


@dataclass(frozen=True, eq=False, kw_only=True)
class Tally:
    """One array element per variant. An extreme of nothing is infinite."""

    comparisons: Floats
    running: Floats
    glitches: Floats
    uneven_splits: Floats
    switched_off: Floats
    goals: Floats
    # Goals that are no guardrails.
    plain_goals: Floats
    # As in `Odds`.
    odds: Floats
    tested_goals: Floats
    borderline: Floats
    # By the planned end, on goals and on all metrics.
    expected_goal_discoveries: Floats
    expected_discoveries: Floats

    first_day: Floats = field(metadata=_SMALLEST)
    last_day: Floats = field(metadata=_LARGEST)
    news_day: Floats = field(metadata=_LARGEST)
    days_planned: Floats = field(metadata=_LARGEST)
    days_run: Floats = field(metadata=_LARGEST)
    users: Floats = field(metadata=_LARGEST)
    fold: Floats = field(metadata=_LARGEST)
    goal_z: Floats = field(metadata=_LARGEST)
    goal_effect: Floats = field(metadata=_LARGEST)
    chance: Floats = field(metadata=_LARGEST)

    @classmethod
    @np.errstate(all="ignore")
    def of(cls, readings: Readings) -> Self:
        state, is_goal, is_guardrail = readings.state, readings.is_goal, readings.is_guardrail
        count, total, largest = readings.count, readings.total, readings.largest
        running, tested = state.status == Status.RUNNING.value, is_goal & ~readings.untested
        # Evidence that a guard doubts must not carry a launch.
        lone_final_row = readings.better & (state.hold == Hold.UNCONFIRMED.value)
        believed = tested & ((state.hold == Hold.NONE.value) | lone_final_row)
        believed &= ~(readings.faded | readings.control_has_no_events)
        odds = (1 - readings.no_gain) / np.maximum(readings.no_gain, _SUREST)
        chance = np.nan_to_num(state.chance, nan=1)
        return cls(
            comparisons=count(np.ones_like(is_goal)),
            running=count(running),
            glitches=count(state.hold == Hold.GLITCH.value),
            uneven_splits=count(state.doubt == Doubt.UNEVEN.value),
            switched_off=count(state.switched_off),
            goals=count(is_goal),
            plain_goals=count(is_goal & ~is_guardrail),
            odds=total(odds, believed),
            tested_goals=count(tested),
            borderline=count(believed & is_borderline(odds)),
            expected_goal_discoveries=total(chance, is_goal & running),
            expected_discoveries=total(chance, running),
            first_day=readings.smallest(state.first_day, state.first_day > 0),
            last_day=largest(state.last_day),
            news_day=largest(readings.news_day),
            days_planned=largest(state.days_planned),
            days_run=largest(readings.days_run),
            users=largest(state.users_t),
            fold=largest(state.fold),
            goal_z=largest(readings.good * state.raw_effect / readings.se, is_goal),
            goal_effect=largest(state.effect, is_goal),
            chance=largest(state.chance, running & ~is_guardrail),
        )

    @classmethod
    def joined(cls, parts: Sequence[Self], variant: Rows, size: int) -> Self:
        """Combine some tallies, given the number of each of their variants in turn."""
        arrays: dict[str, Any] = {}
        for each in fields(cls):
            how: Any = each.metadata or _SUM
            arrays[each.name] = np.full(size, how["start"])
            values = np.concatenate([getattr(part, each.name) for part in parts])
            how["combine"].at(arrays[each.name], variant, values)
        return cls(**arrays)

    def take(self, variants: Rows) -> Self:
        return type(self)(**{name: own[variants] for name, own in vars(self).items()})

"""What the advice needs of the comparisons that are not notable, which are most of them.

It is sums and extremes, and a few numbers for each goal of the metrics that the model relates. So
any part of the comparisons can be tallied where it lies, and no process need hold them all.
"""

from collections.abc import Sequence
from dataclasses import dataclass, field, fields, replace
from typing import Any, Self

import numpy as np

from amset_lib.arrays import Floats, Rows
from amset_lib.guards.doubts import Doubt
from amset_lib.launch.model.data import UNKNOWN, Goals
from amset_lib.launch.model.goals import log_support
from amset_lib.launch.model.prior import LaunchPriors
from amset_lib.launch.model_inputs import goals_of
from amset_lib.launch.readings import Readings
from amset_lib.procedures.schedule import last_news
from amset_lib.state import Hold, Status

_SUM = {"combine": np.add, "start": 0.0}
_LOG_SUM = {"combine": np.logaddexp, "start": -np.inf}
_LARGEST = {"combine": np.maximum, "start": -np.inf}
_SMALLEST = {"combine": np.minimum, "start": np.inf}


@dataclass(frozen=True, eq=False, kw_only=True)
class Tally:
    """One array element per variant. An extreme of nothing is infinite."""

    comparisons: Floats
    running: Floats
    ended: Floats
    # Those with news on more than one day, and those whose rows say how long they have run.
    with_later_rows: Floats
    with_age: Floats
    glitches: Floats
    uneven_splits: Floats
    switched_off: Floats
    goals: Floats
    # Goals that are no guardrails.
    plain_goals: Floats
    believed_goals: Floats
    # Of those: how many have an earlier look, the sum of their `odds_shift`, and the sum of the
    # odds of an effect under their metrics' own priors. One that is not fitted sets no bound.
    goals_with_looks: Floats
    odds_shift: Floats
    own_odds: Floats
    # By the planned end, on goals and on all metrics.
    expected_goal_discoveries: Floats
    expected_discoveries: Floats

    first_day: Floats = field(metadata=_SMALLEST)
    last_day: Floats = field(metadata=_LARGEST)
    news_day: Floats = field(metadata=_LARGEST)
    deadline: Floats = field(metadata=_LARGEST)
    days_planned: Floats = field(metadata=_LARGEST)
    days_run: Floats = field(metadata=_LARGEST)
    # Of those that have not ended: the days left in their plans, and how long their rows are due.
    days_to_go: Floats = field(metadata=_LARGEST)
    awaited_until: Floats = field(metadata=_LARGEST)
    users: Floats = field(metadata=_LARGEST)
    fold: Floats = field(metadata=_LARGEST)
    goal_z: Floats = field(metadata=_LARGEST)
    goal_effect: Floats = field(metadata=_LARGEST)
    chance: Floats = field(metadata=_LARGEST)

    # By outcome, as `log_support` gives it for the believed goals that are weighed one by one.
    support: Floats = field(metadata=_LOG_SUM)
    # The others, which wait to be weighed together.
    related_goals: Goals

    @classmethod
    @np.errstate(all="ignore")
    def of(cls, readings: Readings, priors: LaunchPriors) -> Self:
        state, is_goal, is_guardrail = readings.state, readings.is_goal, readings.is_guardrail
        count, total, largest = readings.count, readings.total, readings.largest
        running, believed = state.status == Status.RUNNING.value, readings.is_believed
        goals = goals_of(readings, believed)
        chance = np.nan_to_num(state.chance, nan=1)
        return cls(
            comparisons=count(np.ones_like(is_goal)),
            running=count(running),
            ended=count(readings.has_ended),
            with_later_rows=count(last_news(state) > state.first_day),
            with_age=count(state.has_age | (readings.days_run > 1)),
            glitches=count(state.hold == Hold.GLITCH.value),
            uneven_splits=count(state.doubt == Doubt.UNEVEN.value),
            switched_off=count(state.switched_off),
            goals=count(is_goal),
            plain_goals=count(is_goal & ~is_guardrail),
            believed_goals=count(believed),
            goals_with_looks=count(believed & ~readings.looks.is_lone),
            odds_shift=total(np.nan_to_num(state.odds_shift), believed),
            own_odds=total(
                np.where(state.non_null < 1, 1 / (1 / state.non_null - 1), np.inf), believed
            ),
            expected_goal_discoveries=total(chance, is_goal & running),
            expected_discoveries=total(chance, running),
            first_day=readings.smallest(state.first_day, state.first_day > 0),
            last_day=largest(state.last_day),
            news_day=largest(readings.news_day),
            deadline=largest(readings.deadline),
            days_planned=largest(state.days_planned),
            days_run=largest(readings.days_run),
            days_to_go=largest(readings.days_to_go, ~readings.has_ended),
            awaited_until=largest(
                np.where(running, np.inf, readings.deadline), ~readings.has_ended
            ),
            users=largest(state.users_t),
            fold=largest(state.fold),
            goal_z=largest(readings.good * state.raw_effect / readings.se, is_goal),
            goal_effect=largest(state.effect, is_goal),
            chance=largest(state.chance, running & ~is_guardrail),
            support=log_support(goals.take(goals.metric == UNKNOWN), priors, readings.variants),
            related_goals=goals.take(goals.metric != UNKNOWN),
        )

    @classmethod
    def joined(cls, parts: Sequence[Self], variant: Rows, size: int) -> Self:
        """Combine some tallies, given the number of each of their variants in turn."""
        numbers = np.split(variant, np.cumsum([part.comparisons.size for part in parts])[:-1])
        goals = [
            part.related_goals.renumbered(own) for part, own in zip(parts, numbers, strict=True)
        ]
        arrays: dict[str, Any] = {}
        for each in fields(cls)[:-1]:
            how: Any = each.metadata or _SUM
            values = np.concatenate([getattr(part, each.name) for part in parts], axis=-1)
            arrays[each.name] = np.full((*values.shape[:-1], size), how["start"])
            how["combine"].at(arrays[each.name].T, variant, values.T)
        return cls(**arrays, related_goals=Goals.joined(goals))

    def with_known_feeds(self, experiment: Rows) -> Self:
        """In an experiment that has sent daily rows, a new arm's or phase's one row is one day."""
        has_age = np.bincount(experiment, self.with_age + self.with_later_rows)[experiment]
        return replace(self, with_age=has_age.astype(np.float64))

    def take(self, variants: Rows) -> Self:
        number = np.full(self.comparisons.size, -1)
        number[variants] = np.arange(variants.size)
        arrays = {each.name: getattr(self, each.name)[..., variants] for each in fields(self)[:-1]}
        return type(self)(**arrays, related_goals=self.related_goals.renumbered(number))

"""Three earlier estimates of each effect, which show its course without a daily history."""

from dataclasses import dataclass
from typing import Self

import numpy as np

from amset_lib.arrays import Floats, Mask, Rows
from amset_lib.constants import LONG_MOVE_GROWTH
from amset_lib.inference.move import Move
from amset_lib.procedures import schedule
from amset_lib.state import State
from amset_lib.state.snapshot import EarlierLooks

_EFFECTS, _ERRORS, _AGES = (
    [f"{look}_{name}" for look in ("early", "middle", "recent")] for name in ("effect", "se", "age")
)

# Less new precision than this is lost in the noise of the standard errors themselves.
_LEAST_GROWTH = 1.1
# A shorter move says more of returning users than of the noise in the totals.
_LONG_GROWTH = 1.4


def note_looks(state: State, *, where: Mask, continues: Mask) -> State:
    """Keep today's estimate if the test has about doubled in age, and let the oldest look go."""
    if (starts_over := where & ~continues & (state.recent_age > 0)).any():
        state = state.reset(starts_over, EarlierLooks)
    age = schedule.days_used(state)
    due = where & (age >= LONG_MOVE_GROWTH * state.recent_age) & ~np.isnan(state.raw_se)
    if not due.any():
        return state
    moved = {}
    for names, today in ((_EFFECTS, state.raw_effect), (_ERRORS, state.raw_se), (_AGES, age)):
        kept = [getattr(state, name) for name in names]
        for name, old, new in zip(names, kept, [*kept[1:], today], strict=True):
            moved[name] = np.where(due, new, old).astype(old.dtype, copy=False)
    return state.replace(**moved)


@dataclass(frozen=True, eq=False)
class Looks:
    """A row for each earlier look and one for today, and a column for each comparison.

    A look that is missing, or too near the next, repeats the next. So each row holds the data of
    the row before it, and the data that it adds is independent of that.

    Attributes:
        score: The look's z-score times the root of `share`. Today's is today's z-score.
        share: Its share of today's precision.
        age: The days that the test had run.
    """

    score: Floats
    share: Floats
    age: Rows

    @classmethod
    @np.errstate(all="ignore")
    def of(cls, state: State) -> Self:
        score, share = np.ones((2, len(_AGES) + 1, state.z.size))
        age = np.ones(score.shape, np.intp)
        score[-1], age[-1] = state.z, np.maximum(state.days_run, 1)
        for look in reversed(range(len(_AGES))):
            effect, se, days = (getattr(state, own[look]) for own in (_EFFECTS, _ERRORS, _AGES))
            own_share = (state.raw_se / se) ** 2
            counts = (own_share * _LEAST_GROWTH <= share[look + 1]) & (days < age[look + 1])
            score[look] = np.where(counts, effect * state.raw_se / se**2, score[look + 1])
            share[look] = np.where(counts, own_share, share[look + 1])
            age[look] = np.where(counts, days, age[look + 1])
        return cls(score / np.nan_to_num(state.se_factor, nan=1), share, age)

    def take(self, which: Mask | slice) -> Self:
        if isinstance(which, np.ndarray):
            return type(self)(*(own.compress(which, axis=1) for own in vars(self).values()))
        return type(self)(*(own[:, which] for own in vars(self).values()))

    @property
    def is_lone(self) -> Mask:
        """Whether today's is the only look."""
        return np.asarray(self.share[0] == 1)

    @property
    def long_moves(self) -> Floats:
        """The estimate's moves to the middle look and from it. Each is standard normal, or NaN."""
        share, effect = self.share[[0, 1, -1]], (self.score / self.share)[[0, 1, -1]]
        se = share**-0.5
        move = Move(se[:-1], se[1:])
        return np.where(move.growth >= _LONG_GROWTH, move.surprise(effect[:-1], effect[1:]), np.nan)

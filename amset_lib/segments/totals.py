"""What each segment's rows add up to."""

from dataclasses import dataclass
from typing import Self

import numpy as np

from amset_lib.arrays import Days, Floats, Mask, Rows
from amset_lib.evidence import Evidence
from amset_lib.inference.snapshot import Snapshot, same_scale
from amset_lib.policy import Policy
from amset_lib.segments.majority import group_total
from amset_lib.state import State

_NOBODY = State.blank(0)


@dataclass(frozen=True, eq=False)
class Totals:
    """One array element per segment. The first eight are a `Snapshot`'s.

    Attributes:
        due_t: The users that the variant would have, had each day's been split as its dimension's.
        allocation: The variant's intended share of the users; NaN if unknown.
        is_bare: Whether its rows are z-scores, which say nothing of the effect's size.
        first_day: The first day with a row, or 0.
        last_day: The latest.
    """

    z: Floats
    se: Floats
    baseline: Floats
    users_c: Floats
    users_t: Floats
    error_c: Floats
    error_t: Floats
    weight: Floats
    due_t: Floats
    allocation: Floats
    is_bare: Mask
    first_day: Days
    last_day: Days

    @classmethod
    def blank(cls, n: int) -> Self:
        none, never = np.full(n, np.nan), np.zeros(n, np.int32)
        return cls(*(none,) * 10, is_bare=np.zeros(n, bool), first_day=never, last_day=never)

    @property
    def snapshot(self) -> Snapshot:
        users, errors = (self.users_c, self.users_t), (self.error_c, self.error_t)
        return Snapshot(self.z, self.se, self.baseline, users, errors, self.weight, symmetric=True)

    def blanked(self, rows: Mask) -> Self:
        return self._replaced(rows, self.blank(rows.size))

    @np.errstate(all="ignore")
    def with_day(self, evidence: Evidence, dimension: Rows, policy: Policy, *, day: int) -> Self:
        """With one more day's rows, which are read as the metric's overall rows are.

        Args:
            dimension: A number that each segment shares with its siblings.
        """
        is_bare, is_daily = np.isnan(evidence.se), policy.totals == "daily"
        # With an error for every row, no comparison's age is needed.
        scaled = Evidence(**vars(evidence) | {"se": np.where(is_bare, 1, evidence.se)})
        before, row = self.snapshot, Snapshot.reported(_NOBODY, scaled, policy, day=day)
        after = before.pooled_with(row, where=same_scale(before, row)) if is_daily else row

        def kept(new: Floats, old: Floats) -> Floats:
            return np.where(np.isnan(row.z), old, new)

        def counted(new: Floats, old: Floats) -> Floats:
            """A row that cannot be tested, as with an empty arm, still shows the split."""
            return np.where(np.isnan(new), old, new + is_daily * np.nan_to_num(old))

        users_c, users_t = counted(row.users[0], self.users_c), counted(row.users[1], self.users_t)
        new_c, new_t = (
            evidence.seen * (np.nan_to_num(now) - np.nan_to_num(then))
            for now, then in ((users_c, self.users_c), (users_t, self.users_t))
        )
        split = group_total(new_t, dimension) / group_total(new_c + new_t, dimension)
        allocation = self.allocation if evidence.allocation is None else evidence.allocation
        today = type(self)(
            z=kept(after.z, self.z),
            se=kept(after.se, self.se),
            baseline=kept(after.baseline, self.baseline),
            users_c=users_c,
            users_t=users_t,
            error_c=kept(after.errors[0], self.error_c),
            error_t=kept(after.errors[1], self.error_t),
            weight=kept(after.weight, self.weight),
            due_t=np.nan_to_num(self.due_t) + (new_c + new_t) * np.nan_to_num(split).clip(0, 1),
            allocation=allocation,
            is_bare=np.where(np.isnan(row.z), self.is_bare, is_bare),
            first_day=np.where(self.first_day, self.first_day, np.int32(day)),
            last_day=np.full(len(evidence), day, np.int32),
        )
        return self._replaced(evidence.seen, today)

    def _replaced(self, rows: Mask, other: Self) -> Self:
        new = vars(other)
        return type(self)(**{k: np.where(rows, new[k], old) for k, old in vars(self).items()})

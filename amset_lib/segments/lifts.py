"""Each segment's lift beside its siblings': the other segments of its comparison and dimension.

Lifts are compared as shares of both arms' mean. Those are equal wherever lifts are, but stay
bounded, and near normal, where a small control is unlucky.
"""

from dataclasses import dataclass
from typing import Self

import numpy as np

from amset_lib.arrays import Days, Floats, Mask, Rows
from amset_lib.caching import cached_property
from amset_lib.inference.snapshot import Snapshot
from amset_lib.segments.majority import Contrast, group_total
from amset_lib.segments.totals import Totals
from amset_lib.state import State

FIELDS = (
    *("z", "se", "baseline", "users_c", "users_t", "error_c", "error_t", "weight", "se_factor"),
    *("raw_effect", "effect", "first_day", "trusted_day", "days_run", "days_planned"),
    *("status", "final_day"),
)
"""The arrays of the overall comparisons' `State` that their segments depend on."""

# The users whom a dimension leaves out count as one more sibling, if they are at least this share.
# It is found by subtraction, which would magnify any small mismatch between the rows.
LEAST_REST = 0.2
# A slice of a metric's events, such as the revenue from shoes, is averaged over all of its users.
_ALL_USERS = 0.999


@dataclass(frozen=True, eq=False)
class Segments:
    """Segments of any comparisons, side by side.

    Attributes:
        dimension: A number that each shares with its siblings, from 0 and without gaps.
        whole: For each, its overall comparison's `FIELDS`. They are blank if it has none.
    """

    totals: Totals
    dimension: Rows
    whole: State
    is_daily: bool

    @cached_property
    @np.errstate(all="ignore")
    def lift(self) -> "Lift":
        own = Lift.of(self.totals.snapshot, self.error_factor)
        return own.only(~self.totals.is_bare)

    @cached_property
    def error_factor(self) -> Floats:
        """Errors that are too small overall are too small in a segment."""
        return np.nan_to_num(self.whole.se_factor, nan=1)

    @cached_property
    @np.errstate(all="ignore")
    def share(self) -> Floats:
        """Of the comparison's users, or else of its precision. NaN for z-scores."""
        totals, whole = self.totals, self.whole
        has_users = ~np.isnan(totals.users_c)
        own = np.where(has_users, totals.users_c + totals.users_t, self.lift.se**-2)
        overall = np.where(has_users, whole.users_c + whole.users_t, self._overall.se**-2)
        # Its rows may stop before the overall ones do, and daily ones may start after them.
        # But on a day when only its siblings have daily rows, it had no users.
        start, last = self._span if self.is_daily else (whole.first_day, totals.last_day)
        days, all_days = last - start + 1, whole.trusted_day - whole.first_day + 1
        own = own * np.maximum(all_days / np.maximum(days, 1), 1)
        has_whole = overall > 0
        share = own / np.where(has_whole, overall, self.summed(own))
        part = np.abs(totals.baseline / whole.baseline)
        is_slice = has_whole & has_users & (share >= _ALL_USERS) & (part < 1)
        return np.minimum(np.where(is_slice, part, share), 1)

    @property
    def _span(self) -> tuple[Days, Days]:
        """The first and the last day on which its dimension had a row."""
        totals, dimension = self.totals, self.dimension
        np.maximum.at(last := np.zeros_like(totals.last_day), dimension, totals.last_day)
        has_rows = totals.first_day > 0
        np.minimum.at(first := last.copy(), dimension[has_rows], totals.first_day[has_rows])
        return first[dimension], last[dimension]

    @cached_property
    @np.errstate(all="ignore")
    def contrast(self) -> Contrast:
        """Against the lift that most of the comparison's users share."""
        rest, rest_share = self._rest
        return self.contrast_with_rest(
            (self.lift.value, self.lift.se, self.share), (rest.value, rest.se, rest_share)
        )

    @cached_property
    def _overall(self) -> "Lift":
        whole = self.whole
        users, errors = (whole.users_c, whole.users_t), (whole.error_c, whole.error_t)
        snapshot = Snapshot(whole.z, whole.se, whole.baseline, users, errors, whole.weight, True)
        is_alike = np.isnan(whole.baseline) == np.isnan(self.totals.baseline)
        return Lift.of(snapshot, self.error_factor).only(is_alike)

    @cached_property
    def is_in_step(self) -> Mask:
        """Whether its dimension's rows cover the days that the overall estimate does."""
        totals, whole = self.totals, self.whole
        is_current = self.summed(totals.last_day == whole.trusted_day) > 0
        is_ahead = self.summed(totals.last_day > whole.trusted_day) > 0
        from_start = self.summed((totals.first_day <= whole.first_day) | (not self.is_daily)) > 0
        return np.asarray(is_current & ~is_ahead & from_start)

    @property
    def _rest(self) -> tuple["Lift", Floats]:
        """The lift and the share of the users whom each segment's dimension leaves out."""
        own, overall, totals = self.lift, self._overall, self.totals
        share = np.where(np.isnan(own.value), 0, np.nan_to_num(self.share))
        # A lift counts towards the overall one by its segment's part of the metric's total.
        users = (totals.users_c + totals.users_t) / (self.whole.users_c + self.whole.users_t)
        part = np.where(np.isnan(totals.baseline), share, users * own.level / overall.level)
        part = np.where(share > 0, part, 0)
        rest_share, rest_part = 1 - self.summed(share), 1 - self.summed(part)

        value = (overall.value - self.summed(part * own.value)) / rest_part
        variance = overall.se**2 - self.summed((part * own.se) ** 2)
        se = np.fmax(np.sqrt(variance) / rest_part, overall.se)
        is_known = self.is_in_step & (np.minimum(rest_share, rest_part) >= LEAST_REST)
        return Lift(value, se, overall.level).only(is_known), rest_share

    def summed(self, values: Floats | Mask) -> Floats:
        """For each segment, over its dimension. NaN counts for nothing."""
        return group_total(np.where(np.isnan(values), 0.0, values), self.dimension)

    def contrast_with_rest(
        self, own: tuple[Floats, Floats, Floats], rest: tuple[Floats, Floats, Floats]
    ) -> Contrast:
        """Given the value, error and size of each segment, and of its dimension's rest."""
        _, first = np.unique(self.dimension, return_index=True)
        value, se, size = (
            np.append(one, other[first]) for one, other in zip(own, rest, strict=True)
        )
        group = np.append(self.dimension, self.dimension[first])
        return Contrast.of(value, se, size, group).first(self.dimension.size)


@dataclass(frozen=True, eq=False)
class Lift:
    """A difference as a share of its `level`, which is both arms' mean, or else 1."""

    value: Floats
    se: Floats
    level: Floats

    @classmethod
    def of(cls, snapshot: Snapshot, error_factor: Floats) -> Self:
        se = snapshot.effect_se
        value, level = snapshot.z * se, snapshot.se / se
        # That error holds with no effect. With one, the noise of the lower arm counts for more.
        control = np.abs(snapshot.baseline) / level
        control_part = np.minimum(snapshot.errors[0] / snapshot.se**2, 1)
        widening = (2 - control) ** 2 * control_part + control**2 * (1 - control_part)
        return cls(value, se * np.sqrt(np.fmax(widening, 1)) * error_factor, level)

    def only(self, rows: Mask) -> Self:
        return type(self)(*(np.where(rows, own, np.nan) for own in vars(self).values()))


def as_lifts(shares: Floats, sign: Floats) -> Floats:
    """Shares of both arms' mean, over the control's mean instead. NaN where that has no bound.

    Args:
        sign: That of the means; NaN for effects that are no shares, which stay as they are.
    """
    shares = np.where(np.isnan(sign), shares, shares.clip(-2, 2))
    room = 1 - np.nan_to_num(sign) * shares / 2
    return np.where(room > 0, shares / room, np.nan)

"""How far each member of a group lies from the value that most of the group shares.

Against the plain mean of the others, one wild member would make all the rest look different. So
the mean starts at the weighted median, and leaves out whoever is far from it.
"""

from dataclasses import dataclass
from typing import Self

import numpy as np

from amset_lib.arrays import Floats, Mask, Rows

# A member counts for half at this many standard errors from the others. The weight falls smoothly,
# so that the mean makes no jump from one day to the next.
_HALF_WEIGHT_Z = 2.5
_ROUNDS = 3
# That one more member differs is as unlikely beforehand as this much of a squared z-score.
_DOUBT_OF_ANOTHER = 4.0
# A little over half, so that neither of two equal halves takes the lead by chance.
MAJORITY = 0.51


@dataclass(frozen=True, eq=False)
class Contrast:
    """One array element per member. NaN for one that is the majority, or has nobody to go by.

    Attributes:
        difference: Its value less the mean of the others that agree with the majority.
        se: The standard error of that, widened as far as it may be another who differs.
        pair_se: For one of two, that of their plain difference, whichever is at fault. Else NaN.
        centre: The mean of all who agree with the majority.
        centre_se: Its standard error.
    """

    difference: Floats
    se: Floats
    pair_se: Floats
    centre: Floats
    centre_se: Floats

    @classmethod
    @np.errstate(all="ignore")
    def of(cls, value: Floats, se: Floats, size: Floats, group: Rows) -> Self:
        """Members are independent. One with NaN for its value or error takes no part."""
        is_known = np.isfinite(value) & (se > 0) & np.isfinite(se)
        value, variance = np.where(is_known, value, 0), np.where(is_known, se**2, 1)
        size = np.where(is_known, np.nan_to_num(size), 0)
        is_majority = size > MAJORITY * group_total(size, group)

        median = _weighted_median(value, size, group)
        difference, error = value - value[median], variance + variance[median]
        for _ in range(_ROUNDS):
            excess = np.nan_to_num(difference**2 / error - _HALF_WEIGHT_Z**2) / 2
            agrees = np.where(is_majority, 1, is_known / (1 + np.exp(np.minimum(excess, 100))))
            # Where no two agree, those that come nearest are still something to go by.
            agrees /= group_total(agrees * _largest(agrees, group), group)
            weight = agrees / variance
            bias = (1 - agrees) * np.nan_to_num(difference**2)
            difference, error = _against_others(value, variance, weight, group)

        # Those who may differ, and still have some weight, pull the mean their way.
        error += _others(weight**2 * bias, group) / _others(weight, group) ** 2
        # Perhaps it is the weightiest of the others that differs. The rest must speak against that.
        without = _without_weightiest(value, variance, weight, group, spared=is_majority)
        pair_se = np.where(np.isnan(without), np.sqrt(error), np.nan)
        error *= np.fmax(difference**2 / error / (np.nan_to_num(without) + _DOUBT_OF_ANOTHER), 1)

        is_tested, whole = is_known & ~is_majority, group_total(weight, group)
        return cls(
            np.where(is_tested, difference, np.nan),
            np.where(is_tested, np.sqrt(error), np.nan),
            np.where(is_tested, pair_se, np.nan),
            group_total(weight * value, group) / whole,
            np.sqrt(group_total(weight**2 * variance, group)) / whole,
        )

    def first(self, members: int) -> Self:
        return type(self)(*(own[:members] for own in vars(self).values()))


def _against_others(
    value: Floats, variance: Floats, weight: Floats, group: Rows
) -> tuple[Floats, Floats]:
    """Each value less the weighted mean of the rest of its group, and the variance of that."""
    others = _others(weight, group)
    difference = value - _others(weight * value, group) / others
    return difference, variance + _others(weight**2 * variance, group) / others**2


def _without_weightiest(
    value: Floats, variance: Floats, weight: Floats, group: Rows, *, spared: Mask
) -> Floats:
    """Each member's squared z-score without the weightiest other, unless that one is `spared`.

    It is NaN where nobody else is left.
    """
    first = _largest(weight, group)
    second = _largest(np.where(first, -1, weight), group)
    scores = []
    for left_out in (first, second):
        rest = weight * (~left_out | spared)
        difference, error = _against_others(value, variance, rest, group)
        scores.append(difference**2 / error)
    return np.where(first, scores[1], scores[0])


def _largest(values: Floats, group: Rows) -> Mask:
    """One member of each group."""
    groups, place = group.max(initial=-1) + 1, np.arange(values.size)
    np.maximum.at(most := np.full(groups, -np.inf), group, values)
    np.maximum.at(last := np.full(groups, -1), group, np.where(values == most[group], place, -1))
    return np.asarray(place == last[group])


def group_total(values: Floats | Mask, group: Rows) -> Floats:
    """For each member, the sum over its group."""
    return np.bincount(group, values).astype(np.float64)[group]


def _others(values: Floats, group: Rows) -> Floats:
    """The sum over the rest of each member's group.

    The largest member's is summed afresh, since its own value could drown the others' in rounding.
    """
    is_largest = _largest(np.abs(values), group)
    rest = group_total(values * ~is_largest, group)
    return np.where(is_largest, rest, group_total(values, group) - values)


def _weighted_median(value: Floats, size: Floats, group: Rows) -> Rows:
    """For each member, the one in the middle of its group."""
    order = np.lexsort((value, group))
    # In whole numbers, no group's sums depend on the groups before it.
    share = np.nan_to_num(size / group_total(size, group))
    parts = np.ceil(share * 2**30).astype(np.int64)[order]
    running = np.cumsum(parts)
    first, end = (np.searchsorted(group[order], group, side) for side in ("left", "right"))
    halfway = (running[first] - parts[first] + running[end - 1] + 1) // 2
    return np.asarray(order[np.searchsorted(running, halfway).clip(first, end - 1)])

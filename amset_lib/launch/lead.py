"""Which variant to launch, where several could ship."""

from collections import defaultdict
from collections.abc import Mapping, Sequence
from dataclasses import dataclass
from typing import NamedTuple, Self

import numpy as np

from amset_lib.arrays import Mask, Rows
from amset_lib.constants import Z_95
from amset_lib.launch.readings import Readings


class Lead(NamedTuple):
    """The best variant, the runner-up, and the metric that ranks them."""

    first: int
    second: int
    metric: str
    is_clear: bool


@dataclass(frozen=True, eq=False)
class Leads:
    best: Mask
    contests: Mapping[int, Lead]
    """By variant, for those that have a rival."""

    @classmethod
    def of(cls, readings: Readings, metric: Sequence[str], test: Rows, *, ships: Mask) -> Self:
        """Rank by `effect`, on the goal that most of them gain on, and then most surely."""
        contested = rivals(test, ships)
        goals: dict[int, dict[str, list[int]]] = defaultdict(lambda: defaultdict(list))
        usable = readings.is_goal & ~readings.untested & contested[readings.variant]
        for row in np.flatnonzero(usable).tolist():
            goals[test[readings.variant[row]]][metric[row]].append(row)

        best, contests, state = ships & ~contested, dict[int, Lead](), readings.state
        for number, by_metric in goals.items():
            rows = max(
                by_metric.values(),
                key=lambda own: (
                    readings.gain[own].sum(),
                    (readings.good[own] * state.z[own]).sum(),
                ),
            )
            # Against a control of zero there is no lift, and only z can rank them.
            sizes = state.z if np.isnan(state.effect[rows]).any() else state.effect
            rows.sort(key=lambda row: (-readings.good[row] * sizes[row], readings.variant[row]))
            best[readings.variant[rows[0]]] = True
            if len(pair := rows[:2]) == 2:
                gap = np.abs(np.diff(state.raw_effect[pair])[0]) / np.hypot(*readings.se[pair])
                arms = np.flatnonzero(contested & (test == number)).tolist()
                first, second = readings.variant[pair].tolist()
                lead = Lead(first, second, metric[pair[0]], bool(gap > Z_95))
                contests |= dict.fromkeys(arms, lead)
        return cls(best, contests)


def rivals(test: Rows, ships: Mask) -> Mask:
    """The variants that can ship, as can another of their test."""
    tests, counts = np.unique(test[ships], return_counts=True)
    return ships & np.isin(test, tests[counts > 1])

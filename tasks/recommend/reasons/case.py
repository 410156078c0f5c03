"""The facts that a reason is made from."""

from collections import defaultdict
from collections.abc import Mapping, Sequence
from dataclasses import dataclass, field

import numpy as np

from amset_lib.launch.advice import Advice, Candidates, Limits
from amset_lib.launch.lead import Leads
from tasks.recommend.standing import Shown, Standing
from tasks.recommend.strays import Stray

_NAMED = 4


@dataclass(frozen=True, eq=False)
class Day:
    """All that a day's reasons draw on."""

    standing: Standing
    shown: Shown
    known: Candidates
    advice: Advice
    leads: Leads
    twins: Mapping[str, str]
    """For a metric that seems misnamed, the section that it may have missed."""
    strays: Mapping[int, Stray]
    limits: Limits
    guardrails: Sequence[str]
    _found: dict[str, dict[int, list[int]]] = field(default_factory=dict)

    def rows(self, kind: str, candidate: int) -> list[int]:
        """Its comparisons in the mask of `Readings` that has this name, in order of metric."""
        if kind not in self._found:
            readings, found = self.shown.readings, defaultdict(list)
            rows = np.flatnonzero(getattr(readings, kind))
            for row, own in zip(rows.tolist(), readings.candidate[rows].tolist(), strict=True):
                found[own].append(row)
            self._found[kind] = found
        return sorted(self._found[kind].get(candidate, []), key=self.metric)

    def metric(self, row: int) -> str:
        return self.shown.metrics[row]


class Case:
    """One candidate's part of it."""

    def __init__(self, day: Day, at: int) -> None:
        self.day, self.at = day, at
        self.readings, self.advice = day.shown.readings, day.advice
        self.days_run = day.standing.tally.days_run[at]

    def fault(self, kind: str) -> str:
        reasons = self.day.shown.rows["reason"]
        return next(filter(None, (reasons[row].as_py() for row in self.rows(kind))), "")

    def size(self, row: int, effect: float) -> str:
        is_lift = not np.isnan(self.readings.state.baseline[row])
        return f"{float(f'{100 * effect:.2g}'):g}%" if is_lift else f"{float(f'{effect:.2g}'):g}"

    def detail(self, name: str, at: int | None = None) -> str:
        return str(self.day.standing.candidates[name][self.at if at is None else at].as_py())

    def rows(self, kind: str) -> list[int]:
        return self.day.rows(kind, self.at)

    def metrics(self, kind: str) -> list[str]:
        return list(map(self.day.metric, self.rows(kind)))

    def names(self, kind: str) -> str:
        return listed(self.metrics(kind))


def listed(names: Sequence[str]) -> str:
    """As in "a, b and c", or "a, b, c and 2 more"."""
    if len(names) > _NAMED:
        names = [*names[: _NAMED - 1], f"{len(names) - _NAMED + 1} more"]
    return " and ".join(filter(None, [", ".join(names[:-1]), *names[-1:]]))

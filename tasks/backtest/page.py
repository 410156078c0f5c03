"""A back-test as a page, with the trade-off drawn."""

import math
from dataclasses import dataclass
from itertools import groupby
from typing import Self

from tasks.backtest.scores import Backtest, Score
from tasks.report.render import render_page
from warehouse.wording import effect_size

_MOST_CHARTS, _MOST_DISAGREEMENTS = 6, 500
_TICKS = 4


@dataclass(frozen=True)
class Axis:
    """Round numbers that span some values."""

    ticks: list[float]

    @classmethod
    def over(cls, values: list[float]) -> Self:
        low, high = min(values), max(values)
        least_step = (high - low) / _TICKS or abs(high) / _TICKS or 1
        unit = 10 ** math.floor(math.log10(least_step))
        step = next(each * unit for each in (1, 2, 5, 10) if each * unit >= least_step)
        first, last = math.floor(low / step), math.ceil(high / step)
        return cls([step * number for number in range(first, max(last, first + 1) + 1)])

    def share(self, value: float) -> float:
        """How far along it a value lies, from 0 to 1."""
        return (value - self.ticks[0]) / (self.ticks[-1] - self.ticks[0])


def _points(result: Backtest) -> list[tuple[str, Score]]:
    """Each with its label. Levels that launch the same variants share one."""
    points = [(each.rule, each) for each in result.rules if not each.alpha]
    levels = (each for each in result.rules if each.alpha)
    for _, group in groupby(levels, lambda each: each.launched):
        same = list(group)
        points.append(("α = " + ", ".join(f"{each.alpha:g}" for each in same), same[0]))
    return points


def render_backtest(result: Backtest) -> str:
    charted = result.main_goals[:_MOST_CHARTS]
    return render_page(
        "backtest.html",
        {},
        result=result,
        disagreements=result.disagreements[:_MOST_DISAGREEMENTS],
        wrong_axis=Axis.over([0, *(each.expected_wrong for each in result.rules)]),
        lift_axes={
            name: Axis.over([each.expected_lift[name] for each in result.rules]) for name in charted
        },
        points=_points(result),
        size=lambda name, effect: effect_size(effect, result.goals[name].is_lift),
    )

"""A back-test as a page, with the trade-off drawn."""

import math
from dataclasses import dataclass
from itertools import groupby
from typing import NamedTuple, Self

from tasks.backtest import wording
from tasks.backtest.scores import Backtest, Score
from tasks.report.render import render_page

_MOST_CHARTS, _MOST_DISAGREEMENTS = 6, 500
_TICKS = 4
# A chart's plot, and a letter of its labels.
_WIDTH, _HEIGHT = 300, 180
_LETTER_WIDTH, _LINE_HEIGHT = 7, 13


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


class Box(NamedTuple):
    """By its centre."""

    x: float
    y: float
    width: float = 10
    height: float = 10

    def overlap(self, other: "Box") -> float:
        across = (self.width + other.width) / 2 - abs(self.x - other.x)
        down = (self.height + other.height) / 2 - abs(self.y - other.y)
        return max(across, 0) * max(down, 0)


class Point(NamedTuple):
    rule: str
    label: str
    dot: Box
    text: Box


def _labelled(result: Backtest) -> list[tuple[str, Score]]:
    """Levels that launch the same variants share a label."""
    found = [(each.rule, each) for each in result.rules if not each.alpha]
    levels = (each for each in result.rules if each.alpha)
    for _, group in groupby(levels, lambda each: each.launched):
        same = list(group)
        found.append(("α = " + ", ".join(f"{each.alpha:g}" for each in same), same[0]))
    return found


def _points(result: Backtest, goal: str, wrong: Axis, lift: Axis) -> list[Point]:
    """Each label goes on the side of its dot where it covers least."""
    labelled = _labelled(result)
    dots = [
        Box(
            _WIDTH * wrong.share(each.expected_wrong),
            _HEIGHT * (1 - lift.share(each.expected_lift[goal])),
        )
        for _, each in labelled
    ]
    # The axes' own labels lie to the left and below.
    margins = [Box(-100, _HEIGHT / 2, 184, 2 * _HEIGHT), Box(0, _HEIGHT + 58, 4 * _WIDTH, 100)]
    margins.append(Box(_WIDTH + 134, _HEIGHT / 2, 200, 2 * _HEIGHT))
    taken, points = [*dots, *margins], []
    for (label, score), dot in zip(labelled, dots, strict=True):
        width = _LETTER_WIDTH * len(label)
        beside, line = width / 2 + 7, _LINE_HEIGHT
        sides = [(beside, 0), (0, -line), (-beside, 0), (0, line), (beside, line), (beside, -line)]
        places = [Box(dot.x + right, dot.y + down, width, line) for right, down in sides]
        taken.append(text := min(places, key=lambda place: sum(map(place.overlap, taken))))
        points.append(Point(score.rule, label, dot, text))
    return points


def render_backtest(result: Backtest) -> str:
    wrong_axis = Axis.over([0, *(each.expected_wrong for each in result.rules)])
    lift_axes = {
        name: Axis.over([each.expected_lift[name] for each in result.rules])
        for name in result.main_goals[:_MOST_CHARTS]
    }
    return render_page(
        "backtest.html",
        {},
        result=result,
        wording=wording,
        disagreements=result.disagreements[:_MOST_DISAGREEMENTS],
        width=_WIDTH,
        height=_HEIGHT,
        wrong_axis=wrong_axis,
        lift_axes=lift_axes,
        points={name: _points(result, name, wrong_axis, axis) for name, axis in lift_axes.items()},
    )

"""Keeping the report's cost and size bounded, however large or old the warehouse."""

from collections.abc import Sequence
from typing import TypeVar

import numpy as np

Item = TypeVar("Item")


def spread(items: Sequence[Item], most: int) -> list[Item]:
    """At most this many items, evenly spaced, and always the last."""
    if len(items) <= most:
        return list(items)
    positions = np.linspace(len(items) - 1, 0, most).round().astype(int)
    return [items[position] for position in positions[::-1]]


def short(number: float | None) -> float | None:
    """To the four digits that a chart can show."""
    return number if number is None else float(f"{number:.4g}")

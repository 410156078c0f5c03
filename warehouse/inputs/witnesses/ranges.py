"""Numbers that are known only within limits, as rounded ones are."""

from dataclasses import dataclass
from typing import Self

import numpy as np

from warehouse.inputs.arrays import Floats, Indices, Mask


@dataclass(frozen=True)
class Range:
    """NaN in a row of which nothing is known. Every comparison with such a row is false."""

    low: Floats
    high: Floats

    @classmethod
    def of(cls, *values: Floats) -> Self:
        """The least range that holds those of the values that are known."""
        return cls(np.fmin.reduce(values), np.fmax.reduce(values))

    @property
    def known(self) -> Mask:
        return ~np.isnan(self.low)

    @property
    def middle(self) -> Floats:
        return (self.low + self.high) / 2

    @property
    def size(self) -> Self:
        """The range of the absolute value."""
        nearest = np.maximum(np.maximum(self.low, -self.high), 0)
        return type(self)(nearest, np.maximum(-self.low, self.high))

    def take(self, rows: Indices) -> Self:
        return type(self)(self.low[rows], self.high[rows])

    def only(self, where: Mask) -> Self:
        return type(self)(np.where(where, self.low, np.nan), np.where(where, self.high, np.nan))

    def otherwise(self, other: Self) -> Self:
        """With the other's limits in the rows that have none."""
        known = self.known
        return type(self)(
            np.where(known, self.low, other.low), np.where(known, self.high, other.high)
        )

    def within(self, slack: Floats | float) -> Self:
        """No further than this from its middle."""
        middle = self.middle
        return type(self)(
            np.maximum(self.low, middle - slack), np.minimum(self.high, middle + slack)
        )

    def times(self, factor: Floats | float) -> Self:
        return self.of(self.low * factor, self.high * factor)

    def over(self, other: Self) -> Self:
        """The range of a quotient of two sizes."""
        return type(self)(self.low / other.high, self.high / other.low)

    def distance(self, other: "Range | Floats | float") -> Floats:
        """0 where the two meet."""
        low, high = (other.low, other.high) if isinstance(other, Range) else (other, other)
        return np.maximum(np.maximum(self.low - high, low - self.high), 0)

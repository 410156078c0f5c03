"""What the model is told. Every score is signed so that an improvement is positive."""

from collections.abc import Sequence
from dataclasses import dataclass, fields, replace
from typing import Self

import numpy as np

from amset_lib.arrays import Codes, Floats, Mask, Rows, Singles

UNKNOWN = -1
"""The number of a metric of which the prior knows no correlation."""


@dataclass(frozen=True, eq=False)
class Comparisons:
    """Arrays whose last axis is the comparison.

    Attributes:
        variant: The number of each one's variant.
        metric: Its metric's place among the prior's, or `UNKNOWN`.
        fold: Its experiment's fold.
    """

    variant: Rows
    metric: Rows
    fold: Codes

    def __len__(self) -> int:
        return self.variant.size

    def take(self, which: Mask | Rows) -> Self:
        rows = np.arange(len(self))[which]
        if np.array_equal(rows, np.arange(len(self))):
            return self
        return type(self)(*(own.take(rows, axis=-1) for own in vars(self).values()))

    def renumbered(self, number: Rows) -> Self:
        """With each variant's new number. Those whose number is −1 are left out."""
        variant = number[self.variant]
        return replace(self, variant=variant).take(variant >= 0)

    @classmethod
    def joined(cls, parts: Sequence[Self]) -> Self:
        arrays = ([getattr(part, each.name) for part in parts] for each in fields(cls))
        return cls(*(np.concatenate(each, axis=-1) for each in arrays))


@dataclass(frozen=True, eq=False)
class Goals(Comparisons):
    """Comparisons that can be the reason for a launch.

    Attributes:
        z: By course, as `courses.matched` gives it.
        precision: By course, that of the first day's effect in the metric's usual errors.
    """

    z: Singles
    precision: Singles

    @property
    def has_looks(self) -> Mask:
        """Without an earlier look, every course is alike."""
        return np.asarray((self.precision != self.precision[0]).any(axis=0))


@dataclass(frozen=True, eq=False)
class Guardrails(Comparisons):
    """Comparisons whose harm must be ruled out.

    Attributes:
        z: The plain z-score.
        margin: The loss that each may take, in its standard errors.
    """

    z: Floats
    margin: Floats


@dataclass(frozen=True, eq=False)
class Noise(Comparisons):
    """Values that hold a comparison's noise, and as little as can be of its effect.

    Attributes:
        moves: Two standardised long moves of its estimate, or NaN.
        z: Its plain z-score.
        precision: Its precision, in the metric's usual errors.
    """

    moves: Floats
    z: Floats
    precision: Floats

"""The corrections in force for a family, and the evidence that it carries for them."""

from collections.abc import Mapping
from dataclasses import dataclass, field
from typing import Any, Self

import numpy as np

from amset_lib.arrays import Floats


def _none_yet() -> Floats:
    return np.empty(0)


@dataclass(frozen=True, eq=False)
class Calibration:
    """A factor of 1 is no correction.

    Attributes:
        moves_factor: How much larger the standard errors must be to explain the estimates' moves.
        aa_factor: The same, to explain the A/A tests.
        odds_factor: For each fold, the multiple of the prior's odds of a real effect.
        size_factor: For each fold, the multiple of the prior's sizes.
        kept: The share of a discovery's effect that later data is expected to show.
        aa_tests: The A/A tests behind `aa_factor`.
        witnesses: The comparisons that today's `odds_factor` and `size_factor` drew on.
        followed: The discoveries behind `kept`.
        mean_age: The mean age, in days, at which the short moves were made.
        short_moves: Counts of recent day-to-day moves, by size.
        long_moves: The same for moves while precision doubled.
        ended_aa: The same for the last z-scores of A/A tests that have ended.
        drift: By hypothesis and fold, what ended comparisons have shown of drift.
        called: The same for recent discoveries, as log likelihoods.
        follow_up: What later data showed of the discoveries that have left the state: their
            number, the weighted sum of the shares kept, and the sum of the weights.
    """

    moves_factor: float = 1.0
    aa_factor: float = 1.0
    odds_factor: Floats = field(default_factory=lambda: np.ones(1))
    size_factor: Floats = field(default_factory=lambda: np.ones(1))
    kept: float = 1.0
    aa_tests: float = 0
    witnesses: int = 0
    followed: float = 0
    mean_age: float = 0
    short_moves: Floats = field(default_factory=_none_yet)
    long_moves: Floats = field(default_factory=_none_yet)
    ended_aa: Floats = field(default_factory=_none_yet)
    drift: Floats = field(default_factory=_none_yet)
    called: Floats = field(default_factory=lambda: np.zeros(1))
    follow_up: Floats = field(default_factory=lambda: np.zeros(3))

    @property
    def se_factor(self) -> float:
        """What every standard error is multiplied by."""
        return max(self.moves_factor, self.aa_factor)

    def to_record(self) -> dict[str, Any]:
        return to_record(self)

    @classmethod
    def from_record(cls, record: Mapping[str, Any]) -> Self:
        return cls(**from_record(cls, record))


def to_record(sums: object) -> dict[str, Any]:
    """A dataclass of numbers and arrays, as plain numbers and lists."""
    return {
        name: own.tolist() if isinstance(own, np.ndarray | np.generic) else own
        for name, own in vars(sums).items()
    }


def from_record(kind: Any, record: Mapping[str, Any]) -> dict[str, Any]:
    """The fields in a record of any release. Those that `kind` does not have are dropped."""
    return {
        name: np.array(own) if isinstance(own, list) else own
        for name, own in record.items()
        if name in kind.__dataclass_fields__
    }

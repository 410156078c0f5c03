"""FDR, mFDR and MDR as the paper defines them (Section 3), with their Monte Carlo errors."""

from collections.abc import Sequence
from dataclasses import dataclass
from typing import NamedTuple

import numpy as np
from numpy.typing import ArrayLike

from amset_lib.arrays import Floats, Mask


class Score(NamedTuple):
    """What one method did in one repetition.

    Attributes:
        false: Discoveries with no effect.
        true: Discoveries with a real one.
        real: Real effects, found or not.
        observations: Comparison-stages sampled.
        real_observations: Those spent on real effects.
    """

    false: float
    true: float
    real: float
    observations: float
    real_observations: float

    @classmethod
    def of(cls, rejected: Mask, real: Mask, sampled: ArrayLike) -> "Score":
        """Count a repetition, in which each comparison was `sampled` for so many stages."""
        sampled = np.broadcast_to(sampled, real.shape)
        counted = (rejected & ~real, rejected & real, real, sampled, sampled[real])
        return cls(*(float(values.sum()) for values in counted))


@dataclass(frozen=True)
class Rates:
    """Means over repetitions, and their standard errors.

    Attributes:
        fdr: E[false / max(discoveries, 1)].
        mfdr: E[false] / E[max(discoveries, 1)].
        mdr: E[missed / max(real, 1)].
        true_discoveries: Real effects found in a repetition.
        observations: Comparison-stages sampled in a repetition.
        stages_per_effect: The stages for which a real effect was sampled.
    """

    fdr: float
    fdr_se: float
    mfdr: float
    mfdr_se: float
    mdr: float
    mdr_se: float
    true_discoveries: float
    true_discoveries_se: float
    observations: float
    stages_per_effect: float

    @classmethod
    def of(cls, scores: ArrayLike) -> "Rates":
        """Summarise a `Score` for each repetition."""
        false, true, real, observations, real_observations = np.asarray(scores, np.float64).T
        discoveries, once = np.maximum(false + true, 1), np.ones(false.size)
        return cls(
            *ratio(false / discoveries, once),
            *ratio(false, discoveries),
            *ratio((real - true) / np.maximum(real, 1), once),
            *ratio(true, once),
            observations=float(observations.mean()),
            stages_per_effect=ratio(real_observations, real)[0],
        )


def ratio(top: Floats, bottom: Floats) -> tuple[float, float]:
    """A ratio of means over independent repetitions, and its delta-method standard error."""
    if not bottom.any():
        return np.nan, np.nan
    value = float(top.sum() / bottom.sum())
    if top.size < 2:
        return value, np.nan
    return value, float(np.std(top - value * bottom, ddof=1) / np.sqrt(top.size) / bottom.mean())


def ratios(**parts: Sequence[Floats]) -> dict[str, float]:
    """The columns NAME and NAME_se, for each named top and bottom."""
    columns: dict[str, float] = {}
    for name, (top, bottom) in parts.items():
        columns[name], columns[f"{name}_se"] = ratio(top, bottom)
    return columns

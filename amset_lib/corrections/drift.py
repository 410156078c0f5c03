"""Whether real effects are now rarer or smaller than the prior says.

Each hypothesis scales the prior's odds and sizes down. Running comparisons weigh on them with
their evidence as it stands, and one that has ended stays in the weights as it ended. Each day a
change may come or go, so that old evidence cannot bury a new one. A fold is corrected by the other
folds alone, and so no comparison corrects its own prior.
"""

from dataclasses import dataclass, replace
from typing import Any, Self

import numpy as np
from numpy.typing import ArrayLike, NDArray

from amset_lib.arrays import Floats, Mask, Rows
from amset_lib.corrections.calibration import HYPOTHESES, Calibration
from amset_lib.families import FOLDS
from amset_lib.inference.likelihood import local_fdr, log_bayes_factor
from amset_lib.inference.priors import Priors
from amset_lib.state import State, Status

# The hypotheses: multiples of the prior's sizes, and of its odds of a real effect.
_SIZES = np.array([1.0, 0.6, 0.35])
_ODDS = 0.5 ** np.arange(HYPOTHESES[1])
_UNCHANGED = np.eye(1, _SIZES.size * _ODDS.size).reshape(*HYPOTHESES, 1)
# What is expected when time has passed, as it has since a history was loaded.
_LONG_RUN_WEIGHTS = 0.6 * _UNCHANGED + 0.4 * (1 - _UNCHANGED) / (_UNCHANGED.size - 1)
# The chance that the hypothesis in force changes on any one day.
_DAILY_CHANGE = 1 / 100
# A factor above this is taken as 1.
_LARGEST_FACTOR = 0.98


@dataclass(frozen=True, eq=False)
class DriftLikelihoods:
    """How well each hypothesis of drift explains each comparison that is still running.

    Attributes:
        rows: The comparisons' places in the state.
        column: Their families and folds.
        likelihood: By size, odds and comparison, the log likelihood of that hypothesis.
        lfdr: Under the prior as it was fitted.
        number: How many each family has.
        share: The share of real effects that each family's prior expected of them, on average.
    """

    rows: Rows
    column: Rows
    likelihood: Floats
    lfdr: Floats
    number: Rows
    share: Floats

    @classmethod
    def of(cls, priors: Priors, state: State, rows: Rows, z: Floats, se: Floats) -> Self:
        """`se` is in the prior's units."""
        column, number = state.column[rows], state.count(rows)
        # Effects that are smaller look as the same effects would through more noise.
        sized = log_bayes_factor(priors, column, np.tile(z, (_SIZES.size, 1)), se / _SIZES[:, None])
        log_odds = priors.log_odds[column] + priors.team_shift(state.team[rows], column)
        odds = _ODDS[:, None] * np.exp(log_odds)
        # One comparison's evidence counts in full only as far as telling the hypotheses apart.
        factor = np.exp(np.minimum(sized - np.maximum(sized.max(axis=0) - 30, 0), 30))
        likelihood = odds * factor[:, None]
        likelihood += 1
        likelihood /= 1 + odds
        share = state.sum(rows, 1 - local_fdr(log_odds)) / np.maximum(number, 1)
        return cls(
            rows,
            column,
            np.log(likelihood, out=likelihood),
            local_fdr(log_odds + sized[0]),
            number,
            share,
        )

    def from_other_folds(self, which: Mask | slice = slice(None)) -> Floats:
        """By family, size, odds and fold, the log likelihood from these in the other folds."""
        column, size = self.column[which], FOLDS * self.number.size
        each = self.likelihood.reshape(_UNCHANGED.size, -1)[:, which]
        sums = np.array([np.bincount(column, own, size) for own in each], np.float64)
        sums = np.moveaxis(sums.reshape(*HYPOTHESES, -1, FOLDS), 2, 0)
        return np.asarray(sum(np.roll(sums, step, axis=-1) for step in range(1, FOLDS)))


def correct_prior(
    calibration: Calibration, priors: Priors, likelihoods: DriftLikelihoods
) -> Calibration:
    """The calibration with the single prior that is nearest to the average of the hypotheses."""
    # A family that starts cold learns its prior from the very tests that it runs.
    is_cold = _per_family(priors.by_family(priors.is_default).all(axis=1))
    has_begun = _per_family(calibration.drift.any(axis=(1, 2, 3)))
    weights = np.where(
        has_begun, calibration.drift, np.where(is_cold, _UNCHANGED, _LONG_RUN_WEIGHTS)
    )
    # A prior that was learned from the running tests themselves cannot be out of date.
    history = np.maximum(priors.by_family(priors.history).max(axis=1) * FOLDS / (FOLDS - 1), 1)
    change = _per_family(_DAILY_CHANGE * np.maximum(1 - likelihoods.number / history, 0.2) ** 2)
    weights = (1 - change) * weights + change * _LONG_RUN_WEIGHTS
    posterior = _update(weights, calibration.called + likelihoods.from_other_folds())

    share = likelihoods.share.clip(1e-9, 1 - 1e-9)[:, None]
    shares = _ODDS * share / (1 - share + _ODDS * share)
    real = (posterior * shares[:, None, :, None]).sum(axis=2)
    mean = real.sum(axis=1)
    odds = mean / (1 - mean) * (1 - share) / share
    size = np.exp((np.log(_SIZES)[:, None] * real).sum(axis=1) / mean)
    return replace(
        calibration,
        odds_factor=_rounded(odds),
        size_factor=_rounded(size),
        drift_comparisons=likelihoods.number.astype(np.float64),
        drift=weights,
    )


def retire(calibration: Calibration, likelihoods: DriftLikelihoods, state: State) -> Calibration:
    """Move the evidence of comparisons that have stopped into the weights.

    Discoveries stop early. If their evidence were discounted while tests of the same age ran on,
    the failures would count for too much. So it moves in at the pace at which the others end.
    """
    rows = likelihoods.rows
    ended, found = (state.status[rows] == each.value for each in (Status.ENDED, Status.DISCOVERY))
    called = calibration.called + likelihoods.from_other_folds(found)
    over, everyone = (state.sum(rows[own], state.days[rows[own]]) for own in (ended, ~found))
    pace = _per_family(np.where(everyone, over / np.maximum(everyone, 1), 1.0))
    weights = _update(calibration.drift, likelihoods.from_other_folds(ended) + pace * called)
    return replace(calibration, drift=weights.round(6), called=((1 - pace) * called).round(3))


def _per_family(by_family: ArrayLike) -> NDArray[Any]:
    """Shape one value per family to broadcast over sizes, odds and folds."""
    return np.reshape(by_family, (-1, 1, 1, 1))


def _update(weights: Floats, log_likelihood: Floats) -> Floats:
    best = log_likelihood.max(axis=(1, 2), keepdims=True)
    posterior = weights * np.exp(np.maximum(log_likelihood - best, -50))
    return np.asarray(posterior / posterior.sum(axis=(1, 2), keepdims=True))


def _rounded(factor: Floats) -> Floats:
    """Rounded, so that the order of the comparisons cannot matter."""
    return np.where(factor > _LARGEST_FACTOR, 1, factor.round(3))

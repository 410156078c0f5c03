"""Whether real effects are now rarer or smaller than the prior says.

Each hypothesis scales the prior's odds and sizes down. Running comparisons weigh on them with
their evidence as it stands, and one that has ended stays in the weights as it ended. Each day a
change may come or go, so that old evidence cannot bury a new one. A fold is corrected by the other
folds alone, and so no comparison vouches for itself.
"""

from dataclasses import dataclass, replace
from typing import Self

import numpy as np

from amset_lib.arrays import Codes, Floats, Mask, Rows
from amset_lib.corrections.calibration import Calibration
from amset_lib.inference.likelihood import local_fdr, log_bayes_factor, of_fold
from amset_lib.prior import Components, PriorFit
from amset_lib.state import FOLDS, State, Status

_SIZES = np.array([1.0, 0.6, 0.35])
_ODDS = 0.5 ** np.arange(6)
_UNCHANGED = np.eye(1, _SIZES.size * _ODDS.size).reshape(_SIZES.size, _ODDS.size, 1)
# What is expected when time has passed, as it has since a history was loaded.
_AFTER_A_WHILE = 0.6 * _UNCHANGED + 0.4 * (1 - _UNCHANGED) / (_UNCHANGED.size - 1)
_DAILY_CHANGE = 1 / 100
_LEAST_CORRECTION = 0.98


@dataclass(frozen=True, eq=False)
class Witnesses:
    """Comparisons whose evidence has yet to be retired.

    Attributes:
        rows: Their places in the state.
        others: For each of them, whether it may speak for each fold.
        likelihood: By size, odds and comparison, the log likelihood of that hypothesis.
        lfdr: Under the prior as it was fitted.
        share: The share of real effects that the prior expected of them, on average.
    """

    rows: Rows
    others: Mask
    likelihood: Floats
    lfdr: Floats
    share: float

    @classmethod
    def of(
        cls, prior: Components, rows: Rows, fold: Codes, shift: Floats, z: Floats, se: Floats
    ) -> Self:
        """`se` is in the prior's units, and `shift` is each comparison's team's, in log odds."""
        # Effects that are smaller look as the same effects would through more noise.
        sized = log_bayes_factor(prior, fold, np.tile(z, (_SIZES.size, 1)), se / _SIZES[:, None])
        log_odds = of_fold(prior.log_odds, fold) + shift
        odds = _ODDS[:, None] * np.exp(log_odds)
        # One comparison's evidence counts in full only as far as telling the hypotheses apart.
        factor = np.exp(np.minimum(sized - np.maximum(sized.max(axis=0) - 30, 0), 30))
        likelihood = np.log((1 + odds * factor[:, None]) / (1 + odds))
        share = float(np.mean(1 - local_fdr(log_odds))) if rows.size else 0.0
        others = fold[:, None] != np.arange(FOLDS)
        return cls(rows, others, likelihood, local_fdr(log_odds + sized[0]), share)


def correct_prior(known: Calibration, fit: PriorFit, witnesses: Witnesses) -> Calibration:
    """The calibration with the single prior that is nearest to the average of the hypotheses."""
    weights = known.drift.reshape(*_UNCHANGED.shape[:2], -1) if known.drift.size else _start(fit)
    # A prior that was learned from the running tests themselves cannot be out of date.
    history = max(max(each.history for each in fit.diagnostics) * FOLDS / (FOLDS - 1), 1)
    change = _DAILY_CHANGE * max(1 - witnesses.rows.size / history, 0.2) ** 2
    weights = (1 - change) * weights + change * _AFTER_A_WHILE
    called = np.resize(known.called, weights.shape)
    posterior = _update(weights, called + witnesses.likelihood @ witnesses.others)

    share = min(max(witnesses.share, 1e-9), 1 - 1e-9)
    shares = _ODDS * share / (1 - share + _ODDS * share)
    real = posterior * shares[:, None]
    mean = real.sum(axis=(0, 1))
    odds = mean / (1 - mean) * (1 - share) / share
    size = np.exp(np.log(_SIZES) @ real.sum(axis=1) / mean)
    return replace(
        known,
        odds_factor=_settled(odds),
        size_factor=_settled(size),
        witnesses=witnesses.rows.size,
        drift=weights.ravel(),
    )


def retire(known: Calibration, witnesses: Witnesses, state: State) -> Calibration:
    """Move the evidence of comparisons that have stopped into the weights.

    Discoveries stop early. If their evidence began to fade while their contemporaries ran on,
    only failures would be left to speak. So it follows at the pace at which the others end.
    """
    status, days = state.status[witnesses.rows], state.days[witnesses.rows]
    ended, found = status == Status.ENDED.value, status == Status.DISCOVERY.value
    new, over = (witnesses.likelihood[..., own] @ witnesses.others[own] for own in (found, ended))
    called = np.resize(known.called, new.shape) + new
    pace = days[ended].sum() / days[~found].sum() if days[~found].any() else 1.0
    weights = _update(known.drift.reshape(new.shape), over + pace * called)
    return replace(
        known, drift=weights.ravel().round(6), called=((1 - pace) * called).ravel().round(3)
    )


def _start(fit: PriorFit) -> Floats:
    """A family that starts cold learns its prior from the very tests that it runs."""
    is_cold = all(each.method == "default" for each in fit.diagnostics)
    return np.repeat(_UNCHANGED if is_cold else _AFTER_A_WHILE, FOLDS, axis=2)


def _update(weights: Floats, log_likelihood: Floats) -> Floats:
    posterior = weights * np.exp(np.maximum(log_likelihood - log_likelihood.max(axis=(0, 1)), -50))
    return np.asarray(posterior / posterior.sum(axis=(0, 1)))


def _settled(factor: Floats) -> Floats:
    """Rounded, so that the order of the comparisons cannot matter."""
    return np.where(factor > _LEAST_CORRECTION, 1, factor.round(3))

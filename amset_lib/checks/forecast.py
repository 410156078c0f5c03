"""What a prior forecasts for a history of estimates, bin by bin, beside what was seen."""

from dataclasses import dataclass

import numpy as np

from amset_lib.arrays import Floats
from amset_lib.prior import Prior, PriorFit

_BINS = 31
# The history's standard errors are stood for by this many of their quantiles.
_SIZES = 24


@dataclass(frozen=True, eq=False)
class Forecast:
    """Shares of the history in each bin. Whatever lies past the edges counts in the end bins.

    Attributes:
        edges: The bins' edges, on the prior's scale.
        observed: The estimates seen.
        predicted: The estimates that the prior predicts, noise included.
        real: The prior's real effects, without noise. They sum to its `non_null`.
    """

    edges: Floats
    observed: Floats
    predicted: Floats
    real: Floats


def forecast(fit: PriorFit, effect: Floats, se: Floats) -> Forecast:
    """Set a fit, averaged over its folds, beside a history that is not empty."""
    sizes = np.sort(se)[((np.arange(_SIZES) + 0.5) / _SIZES * se.size).astype(int)]
    reach = max(float(np.quantile(np.abs(effect), 0.98)), 4 * sizes[_SIZES // 2])
    edges = np.linspace(-reach, reach, _BINS + 1)
    observed, _ = np.histogram(np.clip(effect, -reach, reach), edges)
    null = _mass(edges, np.zeros(_SIZES), sizes).mean(axis=0)
    predicted, real = np.zeros(_BINS), np.zeros(_BINS)
    for prior in fit.priors:
        predicted += (1 - prior.non_null) * null + _real_effects(prior, edges, sizes)
        real += _real_effects(prior, edges, np.full(1, 1e-9 * reach))
    folds = len(fit.priors)
    return Forecast(edges, observed / effect.size, predicted / folds, real / folds)


def drift(old: Forecast, new: Forecast) -> float:
    """The total variation between two forecasts of one history: 0 if alike, 1 if disjoint."""
    return float(np.abs(old.predicted - new.predicted).sum() / 2)


def _real_effects(prior: Prior, edges: Floats, noise: Floats) -> Floats:
    sds = np.hypot(prior.sds, noise[:, None])
    mass: Floats = prior.non_null * prior.weights @ _mass(edges, prior.means, sds).mean(axis=0)
    return mass


def _mass(edges: Floats, means: Floats, sds: Floats) -> Floats:
    """Each normal's mass in each bin, along a new last axis."""
    from scipy.special import ndtr  # Only a night that fits a prior pays for the import.

    below = ndtr((edges[1:-1] - means[..., None]) / sds[..., None])
    return np.diff(below, prepend=0, append=1)

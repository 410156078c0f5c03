"""What a prior forecasts for a history of estimates, bin by bin, beside what was seen."""

from dataclasses import dataclass

import numpy as np

from amset_lib.arrays import Floats
from amset_lib.families import FOLDS
from amset_lib.inference.likelihood import local_fdr
from amset_lib.inference.posterior import normal_cdf
from amset_lib.inference.priors import Priors

_BINS = 31
_EDGES = np.linspace(-1, 1, _BINS + 1)
_INNER_EDGES = _EDGES[1:-1]
# The history's standard errors are stood for by this many of their quantiles.
_SE_QUANTILES = 12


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


def forecast(priors: Priors, effect: Floats, se: Floats) -> Forecast:
    """Set one family's priors, averaged over its folds, beside a history that is not empty."""
    sizes = np.sort(se)[((np.arange(_SE_QUANTILES) + 0.5) / _SE_QUANTILES * se.size).astype(int)]
    reach = max(
        np.sort(np.abs(effect))[int(0.98 * (effect.size - 1))], 4 * sizes[_SE_QUANTILES // 2]
    )
    bins = np.clip((effect / reach + 1) * (_BINS / 2), 0, _BINS - 1).astype(np.intp)

    non_null, used = 1 - local_fdr(priors.log_odds), np.isfinite(priors.log_weights)
    weights = (np.exp(priors.log_weights) * non_null / FOLDS)[used]
    # The null is the last component, and the last noise is none.
    means, variances = (
        np.append(each[used], 0) for each in (priors.means / reach, priors.variances / reach**2)
    )
    sds = np.sqrt(variances + np.append(sizes / reach, 1e-6)[:, None] ** 2)
    scores = (_INNER_EDGES - means.clip(-1e6, 1e6)[:, None]).astype(np.float32) / sds.clip(
        1e-6, 1e6
    ).astype(np.float32)[..., None]
    below = normal_cdf(scores)
    predicted = np.append(weights, 1 - weights.sum()) @ below[:-1].mean(axis=0)
    return Forecast(
        edges=reach * _EDGES,
        observed=np.bincount(bins, minlength=_BINS) / effect.size,
        predicted=np.diff(np.concatenate([[0], predicted, [1]])),
        real=np.diff(np.concatenate([[0], weights @ below[-1, :-1], [weights.sum()]])),
    )


def drift(old: Forecast, new: Forecast) -> float:
    """The total variation between two forecasts of one history: 0 if alike, 1 if disjoint."""
    return float(np.abs(old.predicted - new.predicted).sum() / 2)

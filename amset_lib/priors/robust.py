"""The default estimator: a mixture that stays cautious when the history is short."""

from functools import cache, lru_cache

import numpy as np

from amset_lib.arrays import Floats
from amset_lib.prior import Diagnostics, Prior
from amset_lib.priors.weights import maximise_likelihood

# Narrow components sit at ± a geometric grid, in units of the median standard error. Any closer
# to zero and they could not be told from the null, whose mass would slide on to them.
_GRID_START = 1.0
_GRID_RATIO = 2**0.5
_GRID_END = 64.0
_RELATIVE_WIDTH = 0.15
# One pseudo-observation is spread over wide components, so a new kind of effect can be found.
_FLOOR_SDS = np.array([2.0, 6.0, 24.0, 400.0])
_FLOOR_SHARES = np.array([0.45, 0.4, 0.14, 0.01])
# A first day's standard error is about this many times that of a typical later snapshot.
_FIRST_TO_TYPICAL_SE = 2.0


@lru_cache(maxsize=16)
def default_prior(*, null_weight: float) -> Prior:
    """The pseudo-observations alone, in units of each comparison's first standard error."""
    sds = _FLOOR_SDS / _FIRST_TO_TYPICAL_SE
    return Prior(1 / (1 + null_weight), np.zeros(sds.size), sds, _FLOOR_SHARES, relative=True)


def fit_robust(
    effect: Floats, se: Floats, *, unit: float, null_weight: float
) -> tuple[Prior, Diagnostics]:
    """Fit the weights of a point mass at zero, the floor and the grid, by penalised likelihood.

    `unit` is the median standard error. The grid reaches out to the largest effect seen.
    """
    reach = min(max(float(np.abs(effect).max()) / unit, _GRID_START), _GRID_END)
    means, sds = _components(int(np.log(reach / _GRID_START) / np.log(_GRID_RATIO) + 1.5))
    means, sds = unit * means, unit * sds

    spread = 1 + (sds[:, None] / se) ** 2
    log_density = -0.5 * (((effect - means[:, None]) / se) ** 2 / spread + np.log(spread))
    largest = log_density.max(axis=0)
    likelihood = np.exp(np.maximum(log_density - largest, -60))

    # A pseudo-observation is one that only its own component could have produced.
    pseudo_counts = np.append(null_weight, _FLOOR_SHARES)
    solution = maximise_likelihood(
        np.hstack([likelihood, np.eye(means.size, pseudo_counts.size)]),
        np.append(np.ones(effect.size), pseudo_counts),
        start=np.append(2.0 * means.size, np.ones(means.size - 1)),
    )
    weights = solution.weights
    log_likelihood = np.mean(np.log(weights @ likelihood) + largest) - 0.5 * np.log(2 * np.pi)
    return (
        Prior(weights[1:].sum(), means[1:], sds[1:], weights[1:]),
        Diagnostics(
            "robust", effect.size, solution.converged, solution.iterations, float(log_likelihood)
        ),
    )


@cache
def _components(points: int) -> tuple[Floats, Floats]:
    """Means and sds of the null, the floor, and a grid with so many points on each side."""
    grid = _GRID_START * _GRID_RATIO ** np.arange(points)
    grid = np.concatenate([-grid, grid])
    return (
        np.concatenate([np.zeros(1 + _FLOOR_SDS.size), grid]),
        np.concatenate([[0.0], _FLOOR_SDS, _RELATIVE_WIDTH * np.abs(grid)]),
    )

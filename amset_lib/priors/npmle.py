"""Kiefer and Wolfowitz's nonparametric maximum likelihood estimator of a normal mixture."""

from dataclasses import dataclass
from numbers import Integral

import numpy as np
from numpy.typing import ArrayLike

from amset_lib.arrays import Floats, expect, finite_vector
from amset_lib.priors.weights import maximise_likelihood

# Binning at this width, in standard errors, costs under 1e-8 of the mean log-likelihood.
_EFFECT_BIN_WIDTH = 0.02
_STARTING_ATOMS = 20


@dataclass(frozen=True, eq=False)
class Deconvolution:
    """The fitted distribution of effects.

    Attributes:
        atoms: The effects that have any weight.
        weights: Their probabilities.
        converged: Whether the optimiser proved that it had reached the maximum.
        iterations: The optimiser's steps.
        log_likelihood: The mean log density of the z-scores.

    >>> print(npmle([0.0, 0.0, 0.0, 10.0]).atoms)
    [ 0. 10.]
    """

    atoms: Floats
    weights: Floats
    converged: bool
    iterations: int
    log_likelihood: float


def npmle(effect: ArrayLike, se: ArrayLike | None = None, *, atoms: int = 300) -> Deconvolution:
    """Fit weights on equally spaced atoms from the smallest effect to the largest.

    Without `se` the effects are z-scores. Only the atoms that get any weight are returned.

    Errors are taken to be normal, of the stated size (Kiefer and Wolfowitz, 1956).

    >>> print(npmle([0.0, 0.0, 0.0, 10.0]).weights.round(2))
    [0.75 0.25]
    """
    effect = finite_vector("effect", effect)
    se = np.ones(effect.size) if se is None else finite_vector("se", se, size=effect.size)
    expect("atoms", atoms, Integral, "a whole number")
    if se.min() <= 0 or atoms < 1:
        raise ValueError("se and atoms must be positive")
    grid = np.unique(np.linspace(effect.min(), effect.max(), atoms))
    points, errors, counts = _binned(effect, se)
    likelihood, _ = _likelihood(grid, points, errors)

    start = np.zeros(grid.size)
    start[:: max(grid.size // _STARTING_ATOMS, 1)] = 1
    stranded = start @ likelihood < 0.01
    start[likelihood[:, stranded].argmax(axis=0)] = 1
    solution = maximise_likelihood(likelihood, counts, start=start)

    used = solution.weights > 0
    grid, weights = grid[used], solution.weights[used]
    log_likelihood = 0.0
    for block in range(0, effect.size, 4096):
        exact, log_scale = _likelihood(grid, effect[block : block + 4096], se[block : block + 4096])
        log_likelihood += float(np.sum(np.log(weights @ exact) + log_scale)) / effect.size
    return Deconvolution(grid, weights, solution.converged, solution.iterations, log_likelihood)


def _likelihood(atoms: Floats, effect: Floats, se: Floats) -> tuple[Floats, Floats]:
    """Normal densities, a row per atom, over each column's largest; and the log of that."""
    terms = effect - atoms[:, None]
    terms /= se
    terms *= terms
    nearest = terms.min(axis=0)
    terms -= nearest
    terms *= -0.5
    np.exp(np.maximum(terms, -100, out=terms), out=terms)
    return terms, -0.5 * (nearest + np.log(2 * np.pi))


def _binned(effect: Floats, se: Floats) -> tuple[Floats, Floats, Floats]:
    """Share each effect between its two nearest bins, where that leaves fewer points."""
    width = _EFFECT_BIN_WIDTH * se[0]
    if (se != se[0]).any() or np.ptp(effect) / width + 2 >= effect.size:
        return effect, se, np.ones(effect.size)
    position = (effect - effect.min()) / width
    left = position.astype(np.intp)
    upper = np.bincount(left, position - left)
    counts = np.append(np.bincount(left) - upper, 0) + np.append(0, upper)
    bins = np.flatnonzero(counts > 0)
    return effect.min() + width * bins, np.full(bins.size, se[0]), counts[bins]

"""The stress test of the default rule, by numerical integration. It has no simulation's cost.

A z-score is all that matters of a path. So the chance that a test stops at some z is the chance
that one with no effect does, times the likelihood ratio there, and only that one is followed.
"""

from functools import cache

import numpy as np

from amset_lib.arrays import Floats
from amset_lib.policy import Policy
from amset_lib.prior import Prior

LOOKS = 6
_TEST_SIZES = 4
# Likelihoods are smooth in logs, so they are worked out at few z-scores and interpolated.
_KNOTS, _Z_GRID = np.linspace(-7, 7, 15), np.linspace(-7, 7, 141)
_LEAST_FOUND = 1e-4
# At each look, the z at which the other days typically reach 1.96 without the most striking one.
_PASSES_GUARD_Z = np.array([np.inf, 3.56, 3.14, 2.95, 2.84, 0])


def integrated_mfdr(prior: Prior, truth: Prior, policy: Policy, *, se: Floats) -> float | None:
    """As `stress_mfdr`, for a large family under `amset` with a bank."""
    sizes = np.sort(se)[((np.arange(_TEST_SIZES) + 0.5) / _TEST_SIZES * se.size).astype(int)]
    by_look = sizes * np.sqrt(LOOKS / np.arange(1, LOOKS + 1))[:, None]
    lfdr = 1 / (1 + _odds(prior, by_look))
    # At each z, all tests for each one that has no effect.
    everyone = 1 + _odds(truth, by_look)
    shown = np.abs(_Z_GRID) >= policy.min_z
    called = (lfdr <= policy.cap(final=False)) & shown
    if policy.glitch_guard:
        called &= np.abs(_Z_GRID) >= _PASSES_GUARD_Z[:, None, None]

    first, steps = _moves()
    null = np.empty(lfdr.shape)
    null[0] = first * (1 - truth.non_null) / _TEST_SIZES
    for look, step in enumerate(steps):
        null[look + 1] = (null[look] * ~called[look]) @ step
    tests, waiting = null * everyone, ~called[-1]
    # Whatever is not waiting has been called, if only beyond the grid at an lfdr of nothing.
    found = 1 - tests[-1][waiting].sum()
    false, spent = null[called].sum(), (tests * lfdr)[called].sum()

    final = waiting & shown & (lfdr[-1] <= policy.cap(final=True))
    order = np.argsort(lfdr[-1][final])
    more, own_lfdr, more_false = (each[-1][final][order] for each in (tests, lfdr, null))
    cost = more * (own_lfdr - policy.alpha)
    taken = ((policy.alpha * found - spent - cost.cumsum() + cost) / np.maximum(cost, 1e-300)).clip(
        0, 1
    )
    found += taken @ more
    return float((false + taken @ more_false) / found) if found > _LEAST_FOUND else None


def _odds(prior: Prior, se: Floats) -> Floats:
    """The odds of a real effect, by look, size and z."""
    means, sds = (each[:, None, None, None] / se[..., None] for each in (prior.means, prior.sds))
    spread = 1 + sds**2
    density = np.exp(np.maximum((_KNOTS - means) ** 2 * (-0.5 / spread), -80))
    density *= prior.weights[:, None, None, None] / np.sqrt(spread)
    log_ratio = np.log(density.sum(axis=0)) @ _interpolation() + _Z_GRID**2 / 2
    return np.asarray(np.exp(log_ratio) * (prior.non_null / (1 - prior.non_null)))


@cache
def _interpolation() -> Floats:
    """From the knots to the grid, by a parabola through the nearest three."""
    nearest = np.rint(_Z_GRID - _KNOTS[0]).astype(int).clip(1, _KNOTS.size - 2)
    offset, matrix = _Z_GRID - _KNOTS[nearest], np.zeros((_KNOTS.size, _Z_GRID.size))
    weights = (offset * (offset - 1) / 2, 1 - offset**2, offset * (offset + 1) / 2)
    for step, weight in zip((-1, 0, 1), weights, strict=True):
        matrix[nearest + step, np.arange(_Z_GRID.size)] = weight
    return matrix


@cache
def _moves() -> tuple[Floats, list[Floats]]:
    """With no effect: the chances of the first z, and of each look's z given the one before."""

    def chances(mean: Floats | float, variance: float) -> Floats:
        density = np.exp(np.maximum(-0.5 * (_Z_GRID - mean) ** 2 / variance, -200)) / np.sqrt(
            2 * np.pi * variance
        )
        return np.asarray(density * (_Z_GRID[1] - _Z_GRID[0]))

    later = range(2, LOOKS + 1)
    return chances(0, 1), [chances(_Z_GRID[:, None] * np.sqrt(1 - 1 / n), 1 / n) for n in later]

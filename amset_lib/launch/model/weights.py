"""Learning how common each way of moving is, from every variant's likelihood under each."""

from dataclasses import replace

import numpy as np

from amset_lib.arrays import Floats, Mask
from amset_lib.launch.model.courses import FALLING, LASTING
from amset_lib.launch.model.goals import Likelihood
from amset_lib.launch.model.prior import (
    BETTER,
    EM_STEPS,
    FALLING_SHARES,
    IDLE_TESTS,
    MOVING_TESTS,
    USUAL_FALLING,
    USUAL_STEADY,
    LaunchPrior,
    chances_of_falling,
)

IMAGINED = 4.0
"""The imaginary tests that stand behind each default, once it is known that a variant moves."""
# The likelihood ratio at which a company's tests have shown that some gains wear off.
_SHOWN = 20.0

# The shares of all spreads, courses, sizes and signs stand end to end, as levels. Each way of
# moving has one level of each of the four, and its weight is the product of their shares.
_USUAL = np.array([np.concatenate(each) for each in (USUAL_STEADY, USUAL_FALLING)])
_COUNTS = USUAL_STEADY.weights.shape
_LEVELS = np.indices(_COUNTS).reshape(len(_COUNTS), -1) + np.cumsum([0, *_COUNTS[:-1]])[:, None]
_HAS_LEVEL = np.eye(sum(_COUNTS))[_LEVELS].sum(axis=0)


def with_weights(prior: LaunchPrior, likelihood: Likelihood, has_looks: Mask) -> LaunchPrior:
    """Fit the steady effects and those that fall, and then how many there are of each.

    The share that falls is its posterior mean. Young tests say little of it, and its likeliest
    value would then be none, too confidently.

    Only a variant that `has_looks` can speak of it. A lone row would vote for whichever of the two
    kinds fitted its size, though it shows no course at all.
    """
    could_show = has_looks | ~FALLING[:, None, None, None]
    shapes = _shapes(replace(likelihood, moving=likelihood.moving * could_show))
    shares = np.column_stack([1 - FALLING_SHARES, FALLING_SHARES])
    moving = shares @ np.tensordot(shapes, likelihood.moving, prior.weights.ndim)
    moved = np.full((len(shares), 1), 0.5)
    for _ in range(EM_STEPS):
        density = moved * moving + (1 - moved) * likelihood.idle
        count = (moved * moving / density).sum(axis=1, keepdims=True)
        moved = (count + MOVING_TESTS) / (prior.variants + MOVING_TESTS + IDLE_TESTS)

    log_likelihood = np.log(density[:, has_looks]).sum(axis=1)
    ratios = np.exp(log_likelihood - log_likelihood.max())
    posterior = ratios * chances_of_falling(int(has_looks.sum()))
    weights = np.tensordot(posterior @ (moved * shares) / posterior.sum(), shapes, 1)
    gains, is_shown = weights[..., BETTER], ratios[1:].mean() > _SHOWN * ratios[0]
    shown = float(is_shown * gains[:, ~LASTING].sum() / gains.sum())
    return replace(prior, weights=weights, shown_fading=shown)


def chance(likelihood: Likelihood, weights: Floats, *, of: Mask) -> Floats:
    """Each variant's posterior chance of these ways of moving."""
    own = np.tensordot(weights * of, likelihood.moving, weights.ndim)
    return np.asarray(own / _density(likelihood, weights))


def smoothed(counts: Floats, default: Floats) -> Floats:
    """Shares, from some counts and the imaginary tests."""
    return np.asarray((counts + IMAGINED * default) / (counts.sum() + IMAGINED))


def _shapes(likelihood: Likelihood) -> Floats:
    """By EM, the weights among steady effects, and among those that fall."""
    moving = likelihood.moving.reshape(_LEVELS.shape[1], -1)
    shapes, moved = _USUAL[:, _LEVELS].prod(axis=1), np.full(2, 0.1)
    for _ in range(EM_STEPS):
        density = moved @ shapes @ moving + (1 - moved.sum()) * likelihood.idle
        counts = moved[:, None] * shapes * (moving @ (1 / density))
        totals = counts.sum(axis=1)
        moved = (totals + MOVING_TESTS / 2) / (density.size + MOVING_TESTS + IDLE_TESTS)
        shares = (counts @ _HAS_LEVEL + IMAGINED * _USUAL) / (totals[:, None] + IMAGINED)
        shapes = shares[:, _LEVELS].prod(axis=1)
    return np.reshape(shapes, (2, *_COUNTS))


def _density(likelihood: Likelihood, weights: Floats) -> Floats:
    moving = np.tensordot(weights, likelihood.moving, weights.ndim)
    return np.asarray(moving + (1 - weights.sum()) * likelihood.idle)

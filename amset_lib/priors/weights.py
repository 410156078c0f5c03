"""Maximum likelihood for the weights of a mixture whose components are given."""

from dataclasses import dataclass

import numpy as np

from amset_lib.arrays import Floats, Mask

_TOLERANCE = 1e-8
_MAX_ITERATIONS = 200
_EM_STEPS = 3
# Up to this many components all take part in every step.
_FEW = 64


@dataclass(frozen=True, eq=False)
class Solution:
    """Mixture weights. If `converged`, no others raise the mean log-likelihood by 1e-8."""

    weights: Floats
    converged: bool
    iterations: int


def maximise_likelihood(likelihood: Floats, counts: Floats, *, start: Floats) -> Solution:
    """Maximise Σⱼ countsⱼ log Σₖ weightsₖ likelihoodₖⱼ over the simplex.

    This is sequential quadratic programming, each step a non-negative least squares problem
    over the components in use and the peaks of the gradient (Wang, 2007). `start` must give
    every observation some likelihood.
    """
    share = counts / counts.sum()
    root_share, weights = np.sqrt(share), start / start.sum()
    # EM is slow to finish but quick to mend a poor start, which Newton's method is not.
    for _ in range(_EM_STEPS):
        weights = weights * (likelihood @ (share / (weights @ likelihood)))
    for iteration in range(_MAX_ITERATIONS):
        density = weights @ likelihood
        gradient = likelihood @ (share / density)
        # By concavity, the largest gradient less 1 bounds what any weights could still gain.
        if gradient.max() - 1 <= _TOLERANCE:
            return Solution(weights, True, iteration)
        active = ((weights > 0) | _promising(gradient)).nonzero()[0]
        used = likelihood[active]
        step = _newton_step(used * (root_share / density), gradient[active], weights[active])
        length = _step_length(step @ used / density, step.sum(), share)
        if length == 0:
            return Solution(weights, False, iteration)
        weights[active] = np.maximum(weights[active] + length * step, 0)
        weights /= weights.sum()
    return Solution(weights, False, _MAX_ITERATIONS)


def _promising(gradient: Floats) -> Mask:
    rising = gradient > 1
    if gradient.size > _FEW:
        rising[1:] &= gradient[1:] >= gradient[:-1]
        rising[:-1] &= gradient[:-1] >= gradient[1:]
    return rising


def _newton_step(scores: Floats, gradient: Floats, weights: Floats) -> Floats:
    """Maximise the quadratic model of (log-likelihood − Σ weights) over non-negative weights.

    That objective's maximum sums to 1 by itself, so no equality constraint is needed.
    """
    # Imported here so that a night without a refit does not pay for loading SciPy.
    from scipy.linalg.lapack import dpotrf, dtrtrs
    from scipy.optimize import nnls

    hessian = scores @ scores.T
    scale = np.sqrt(np.maximum(hessian.diagonal(), 1e-12))
    hessian /= scale * scale[:, None]
    # Neighbouring components are nearly collinear. The ridge damps the step, not the optimum.
    hessian.flat[:: weights.size + 1] = 1 + 1e-11
    # Should rounding spoil the factor, the line search refuses the step.
    root = dpotrf(hessian, lower=True)[0].T
    target = root @ (scale * weights) + dtrtrs(root, (gradient - 1) / scale, trans=1)[0]
    solution, _ = nnls(root, target, maxiter=100 * weights.size)
    return np.asarray(solution / scale - weights, dtype=np.float64)


def _step_length(change: Floats, growth: float, share: Floats) -> float:
    """Backtrack until the gain is a fair part of the promised one; 0 if there is none."""
    slope = share @ change - growth
    # A density that collapses takes Newton's method many steps to rebuild.
    length = min(1.0, 0.9 / max(-change.min(), 0.9))
    while length > 1e-10:
        if share @ np.log1p(length * change) - length * growth >= 0.1 * length * slope - 1e-15:
            return length
        length /= 2
    return 0.0

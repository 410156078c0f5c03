"""The paper's data-driven prior (Section 5): deconvolve, then recover f₁ and p.

Each of the three rules for recovering f₁ takes the atoms, in standard errors, with their weights,
and returns the weight that each atom keeps as a real effect.
"""

import numpy as np

from amset_lib.arrays import Floats
from amset_lib.policy import PriorPolicy
from amset_lib.prior import Diagnostics, Prior
from amset_lib.priors.jin_cai import jin_cai
from amset_lib.priors.npmle import npmle

# One wild value would stretch the grid until no atom was left near zero to hold the null.
_LARGEST_Z_FITTED = 40.0


def fit_paper(
    effect: Floats, se: Floats, policy: PriorPolicy, *, unit: float
) -> tuple[Prior, Diagnostics]:
    """Fit the prior. `unit` is one stage's standard error, in which thresholds are given."""
    fitted = npmle(np.clip(effect, -_LARGEST_Z_FITTED * unit, _LARGEST_Z_FITTED * unit), se)
    atoms, weights, n = fitted.atoms / unit, fitted.weights, effect.size
    needs_estimate = policy.proportion == "jin_cai" or policy.recovery != "hard_threshold"
    estimate = jin_cai(effect / se) if needs_estimate else np.nan

    match policy.recovery:
        case "hard_threshold":
            kept = hard_threshold(atoms, weights, threshold=policy.hard_threshold)
        case "detection_boundary":
            kept = detection_boundary(atoms, weights, non_null=estimate, n=n)
        case "outermost_mass":
            kept = outermost_mass(atoms, weights, non_null=estimate)

    diagnostics = Diagnostics(
        "npmle", n, fitted.converged, fitted.iterations, fitted.log_likelihood
    )
    if not kept.any():
        return Prior(0.0, [0.0], [unit]), diagnostics
    non_null = estimate if policy.proportion == "jin_cai" else float(kept.sum())
    return Prior(min(non_null, n / (n + 1)), fitted.atoms, weights=kept), diagnostics


def hard_threshold(atoms: Floats, weights: Floats, *, threshold: float) -> Floats:
    """Keep the atoms at least `threshold` from zero."""
    return np.where(np.abs(atoms) >= threshold, weights, 0.0)


def detection_boundary(atoms: Floats, weights: Floats, *, non_null: float, n: int) -> Floats:
    """Keep the effects that are detectable among `n` tests (Donoho and Jin, 2004).

    A share n^−β of effects is detectable from √(2 ρ(β) log n) up. For β ≤ 1/2 the boundary is
    zero and would take in the null, so it is never put below where n tests resolve an atom
    from zero, at (n · non_null²)^−1/4 or 1, whichever is less.
    """
    if non_null <= 0:
        return np.zeros(atoms.size)
    beta = min(-np.log(non_null) / np.log(n), 1.0)
    rho = max(beta - 0.5, 0.0) if beta <= 0.75 else (1 - np.sqrt(1 - beta)) ** 2
    boundary = np.sqrt(2 * rho * np.log(n))
    resolution = max(n * non_null**2, 1) ** -0.25
    return hard_threshold(atoms, weights, threshold=max(boundary, resolution))


def outermost_mass(atoms: Floats, weights: Floats, *, non_null: float) -> Floats:
    """Keep the share `non_null` that lies farthest from zero, splitting the atom at the cut."""
    order = np.argsort(-np.abs(atoms), kind="stable")
    farther = np.cumsum(weights[order]) - weights[order]
    kept = np.empty(atoms.size)
    kept[order] = np.clip(non_null - farther, 0, weights[order])
    return kept

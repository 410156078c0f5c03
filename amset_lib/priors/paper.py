"""The paper's data-driven prior (Section 5): deconvolve, then recover f₁ and p."""

import numpy as np

from amset_lib.arrays import Floats
from amset_lib.policy import PriorPolicy
from amset_lib.prior import Diagnostics, Prior
from amset_lib.priors import recovery
from amset_lib.priors.jin_cai import jin_cai
from amset_lib.priors.npmle import npmle

# One wild value would stretch the grid until no atom was left near zero to hold the null.
_FARTHEST = 40.0


def fit_paper(
    effect: Floats, se: Floats, policy: PriorPolicy, *, unit: float
) -> tuple[Prior, Diagnostics]:
    """Fit the prior. `unit` is one stage's standard error, in which thresholds are given."""
    fitted = npmle(np.clip(effect, -_FARTHEST * unit, _FARTHEST * unit), se)
    atoms, weights, n = fitted.atoms / unit, fitted.weights, effect.size
    needs_estimate = policy.proportion == "jin_cai" or policy.recovery != "hard_threshold"
    estimate = jin_cai(effect / se) if needs_estimate else np.nan

    match policy.recovery:
        case "hard_threshold":
            kept = recovery.hard_threshold(atoms, weights, threshold=policy.hard_threshold)
        case "detection_boundary":
            kept = recovery.detection_boundary(atoms, weights, non_null=estimate, n=n)
        case "outermost_mass":
            kept = recovery.outermost_mass(atoms, weights, non_null=estimate)

    diagnostics = Diagnostics(
        "npmle", n, fitted.converged, fitted.iterations, fitted.log_likelihood
    )
    if not kept.any():
        return Prior(0.0, [0.0], [unit]), diagnostics
    non_null = estimate if policy.proportion == "jin_cai" else float(kept.sum())
    return Prior(min(non_null, n / (n + 1)), fitted.atoms, weights=kept), diagnostics

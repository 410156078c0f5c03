"""The trials that a prior is put to when it is fitted, as columns of `priors`."""

import json
from functools import lru_cache
from typing import Any

import numpy as np

from amset_lib.arrays import Floats
from amset_lib.checks.forecast import drift, forecast
from amset_lib.checks.stress import stress_mfdr, unkind
from amset_lib.fit import fit_prior
from amset_lib.policy import Policy
from amset_lib.prior import PriorFit


def try_prior(
    fit: PriorFit, previous: PriorFit | None, policy: Policy, effect: Floats, se: Floats
) -> dict[str, Any]:
    """Stress a fit, and set it beside its history and the fit before it."""
    # The folds' priors share most of their history, so one stands for them all.
    prior = fit.priors[0]
    if prior.relative or not effect.size:
        stressed = _stress_without_history(policy)
    else:
        stressed = stress_mfdr(prior, unkind(prior), policy, se=se)
    columns: dict[str, Any] = {"stress_mfdr": stressed, "_stress_alpha": policy.alpha}
    if effect.size and _on_effect_scale(fit):
        new = forecast(fit, effect, se)
        columns["_forecast"] = json.dumps({name: bins.tolist() for name, bins in vars(new).items()})
        if previous and _on_effect_scale(previous):
            columns["drift"] = drift(forecast(previous, effect, se), new)
    return columns


def _on_effect_scale(fit: PriorFit) -> bool:
    return not any(prior.relative for prior in fit.priors)


@lru_cache(maxsize=16)
def _stress_without_history(policy: Policy) -> float | None:
    """The same for every new metric. Tests are taken to bring a typical effect to z = 3."""
    [prior] = fit_prior([], policy=policy).priors
    typical = np.sqrt(prior.weights @ (prior.means**2 + prior.sds**2))
    return stress_mfdr(prior, unkind(prior), policy, se=np.array([typical / 3 or 1.0]))

"""The trials that a prior is put to when it is fitted, as columns of `priors`."""

import json
from functools import lru_cache
from typing import Any

import numpy as np

from amset_lib.arrays import Floats
from amset_lib.checks.forecast import Forecast, drift, forecast
from amset_lib.checks.stress import stress_mfdr, unkind
from amset_lib.fit import fit_prior
from amset_lib.inference.priors import Priors
from amset_lib.policy import Policy
from amset_lib.prior import PriorFit


def try_prior(
    fit: PriorFit, previous: Priors | None, policy: Policy, effect: Floats, se: Floats
) -> dict[str, Any]:
    """Stress a fit, and set it beside its history and the fit before it."""
    # The folds' priors share most of their history, so one stands for them all.
    prior = fit.priors[0]
    if prior.relative or not effect.size:
        stressed = _stress_without_history(policy)
    else:
        stressed = stress_mfdr(prior, unkind(prior), policy, se=se)
    columns: dict[str, Any] = {"stress_mfdr": stressed, "_stress_alpha": policy.alpha}
    if effect.size and not any(each.relative for each in fit.priors):
        new = forecast(Priors.of(fit), effect, se)
        columns["_forecast"] = json.dumps(_short(new))
        if previous and not previous.relative.any():
            columns["drift"] = drift(forecast(previous, effect, se), new)
    return columns


def _short(forecast: Forecast) -> dict[str, list[float]]:
    """With the digits that a chart can show."""
    digits = {"edges": 4 - int(np.log10(forecast.edges[-1]))}
    return {name: bins.round(digits.get(name, 5)).tolist() for name, bins in vars(forecast).items()}


@lru_cache(maxsize=16)
def _stress_without_history(policy: Policy) -> float | None:
    """The same for every new metric. Tests are taken to bring a typical effect to z = 3."""
    [prior] = fit_prior([], policy=policy).priors
    typical = np.sqrt(prior.weights @ (prior.means**2 + prior.sds**2))
    return stress_mfdr(prior, unkind(prior), policy, se=np.array([typical / 3 or 1.0]))

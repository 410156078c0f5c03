"""From a metric's settings to the policy that the statistics follow."""

from dataclasses import replace
from functools import lru_cache

from amset_lib import Policy, Prior
from warehouse.method_settings import MethodSettings

_FIXED_PRIOR = {"non_null", "means", "sds", "weights"}
_POLICY = set(MethodSettings.model_fields) - {"preset", "prior"}


@lru_cache(maxsize=1024)
def policy_for(settings: MethodSettings, *, totals: str) -> Policy:
    """Start from the preset, and apply every key that the settings give."""
    changes = settings.model_dump(include=_POLICY, exclude_none=True)
    policy = Policy.preset(settings.preset or "robust", totals=totals, **changes)
    prior = settings.prior.model_dump(exclude=_FIXED_PRIOR, exclude_none=True)
    if settings.prior.method == "fixed":
        prior["fixed"] = Prior(**settings.prior.model_dump(include=_FIXED_PRIOR))
    return replace(policy, prior=replace(policy.prior, **prior))

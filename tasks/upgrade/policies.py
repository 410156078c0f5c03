"""How a stage of earlier rules decided, so that `verify` can replay it."""

from dataclasses import dataclass, replace
from functools import lru_cache

from amset_lib.policy import Policy


@dataclass(frozen=True, kw_only=True)
class _BeforeRules3(Policy):
    looks_at_every_end = False


@dataclass(frozen=True, kw_only=True)
class _BeforeRules2(_BeforeRules3):
    follows_revisions = False


@lru_cache(maxsize=1024)
def as_of_rules(policy: Policy, rules: int) -> Policy:
    if rules < 2:
        return _BeforeRules2(**vars(replace(policy, corrections=False)))
    return _BeforeRules3(**vars(policy)) if rules < 3 else policy

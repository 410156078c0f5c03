"""`Policy` as keys of amset.toml. A key that is left out follows the preset."""

import re
from dataclasses import fields, replace
from functools import lru_cache
from typing import TYPE_CHECKING, Annotated, Any, Literal, Self, get_args

from pydantic import Field, create_model, model_validator

from amset_lib.policy import Policy, PriorPolicy
from amset_lib.prior import Prior
from warehouse.section import Section

_Size = Annotated[float, Field(ge=0, le=1e50)]
_Effect = Annotated[float, Field(ge=-1e50, le=1e50)]

# In a file, a number past these is a slip of the finger. Every whole number counts days.
_SANE: dict[object, Any] = {
    int: Field(le=36_500),
    float: Field(le=1e50),
    "null_weight": Field(ge=1, le=1e6),
    "min_z": Field(le=100),
}
_ATTRIBUTE = re.compile(r"^ +(\w+): (.+(?:\n +(?!\w+: )\S.*)*)", re.MULTILINE)


def _keys_of(policy: type, base: type[Section], *, but: set[str]) -> type[Section]:
    """A section with an optional key for each field of a policy."""
    descriptions = dict(_ATTRIBUTE.findall(policy.__doc__ or ""))
    keys: dict[str, Any] = {}
    for field in fields(policy):
        if field.name not in but:
            kind: Any = field.type
            kind = get_args(kind)[0] if type(None) in get_args(kind) else kind
            if hasattr(kind, "__metadata__") and (sane := _sane_bounds(field.name, kind)):
                kind = Annotated[kind, sane]
            keys[field.name] = kind | None, Field(None, description=descriptions.get(field.name))
    return create_model(f"{policy.__name__}Keys", __base__=base, **keys)


def _sane_bounds(name: str, kind: Any) -> Any:
    number, bounds = get_args(kind)
    return None if bounds.le or bounds.lt else _SANE.get(name, _SANE[number])


class _Preset(Section):
    preset: Literal["robust", "paper"] | None = None
    """Fills in every key left out. `robust`, the default, is built for real data; `paper` is
    the method as published."""


if TYPE_CHECKING:
    _PriorKeys = Section
    _MethodKeys = _Preset
else:
    _PriorKeys = _keys_of(PriorPolicy, Section, but={"fixed"})
    _MethodKeys = _keys_of(Policy, _Preset, but={"totals", "by_cohort", "late_days", "prior"})


class PriorSettings(_PriorKeys):
    """`PriorPolicy`, with a known prior spelled out as keys."""

    non_null: Annotated[float, Field(gt=0, lt=1)] | None = None
    """For `fixed`: the share of comparisons with a real effect."""

    means: Annotated[tuple[_Effect, ...], Field(min_length=1)] | None = None
    """For `fixed`: the centres of the real effects, in the units of `raw_effect`; under the
    `product` statistic, as the mean of one day's z-score."""

    sds: tuple[_Size, ...] | None = None
    """For `fixed`: the standard deviation about each of `means`. Zero if left out."""

    weights: tuple[_Size, ...] | None = None
    """For `fixed`: the share of real effects at each of `means`. Equal if left out."""

    @model_validator(mode="after")
    def _check_fixed_prior(self) -> Self:
        if dict(self)["method"] != "fixed":
            for name in ("non_null", "means", "sds", "weights"):
                if getattr(self, name) is not None:
                    raise ValueError(f'{name} describes a known prior: add method = "fixed"')
            return self
        if self.non_null is None or self.means is None:
            raise ValueError('method = "fixed" needs non_null and means')
        for name, values in (("sds", self.sds), ("weights", self.weights)):
            if values is not None and len(values) != len(self.means):
                raise ValueError(f"{name} needs one value for each of the {len(self.means)} means")
        if self.weights is not None and abs(sum(self.weights) - 1) > 0.011:
            raise ValueError(f"weights must sum to 1, but they sum to {sum(self.weights):g}")
        return self


class MethodSettings(_MethodKeys):
    prior: PriorSettings = PriorSettings()


@lru_cache(maxsize=1024)
def policy_for(settings: MethodSettings, **given: Any) -> Policy:
    """Start from the preset, and apply every key of the settings, and then what is `given`."""
    changes = settings.model_dump(include=set(_MethodKeys.model_fields), exclude_none=True)
    policy = Policy.preset(changes.pop("preset", "robust"), **changes | given)
    prior = settings.prior.model_dump(include=set(_PriorKeys.model_fields), exclude_none=True)
    if known := settings.prior.model_dump(exclude=set(prior), exclude_none=True):
        prior["fixed"] = Prior(**known)
    return replace(policy, prior=replace(policy.prior, **prior))

"""Every choice that the method leaves open. The defaults are the `robust` preset."""

import math
from dataclasses import dataclass, field, replace
from numbers import Integral, Real
from typing import Any, Literal, Self, get_args, get_origin

from amset_lib.arrays import expect
from amset_lib.prior import Prior

# What a field of each declared type accepts, where that is more than the type itself.
_NUMBERS = {int: (Integral, "a whole number"), float: (Real, "a number")}


@dataclass(frozen=True, kw_only=True)
class PriorPolicy:
    """How the prior is learned.

    Attributes:
        method: `robust` is the penalised mixture, `npmle` the paper's estimator, and `fixed`
            the known prior in `fixed`: the paper's oracle.
        fixed: The known prior.
        refit_days: Days between the pipeline's fits.
        window_days: How long a comparison's last snapshot stays in the pipeline's history.
        cross_fit: Whether each fold's prior is fitted to the other folds alone.
        null_weight: `robust`: pseudo-observations of no effect.
        recovery: `npmle`: the rule that separates f₁ from the fitted mixture.
        hard_threshold: `npmle`: the smallest real effect under that rule, in standard errors.
        proportion: `npmle`: whether p̂ is Jin and Cai's estimate or the mass of f₁.
    """

    method: Literal["robust", "npmle", "fixed"] = "robust"
    fixed: Prior | None = None
    refit_days: int = 7
    window_days: int = 365
    cross_fit: bool = True
    null_weight: float = 9.0
    recovery: Literal["hard_threshold", "detection_boundary", "outermost_mass"] = "hard_threshold"
    hard_threshold: float = 1.0
    proportion: Literal["jin_cai", "mass"] = "mass"

    def __post_init__(self) -> None:
        _check_types(self)
        _check_positive(self, "refit_days", "window_days", "null_weight", "hard_threshold")
        if (self.method == "fixed") != (self.fixed is not None):
            raise ValueError("method='fixed' and a prior in `fixed` go together")


@dataclass(frozen=True, kw_only=True)
class Policy:
    """How a family of comparisons is tested. `Policy.preset("paper")` is the published method.

    Attributes:
        totals: Whether each row covers the experiment so far or one day's new users.
        alpha: The level at which the marginal false discovery rate is held.
        procedure: `amset`, whose discoveries are final; `mset`, which decides afresh each
            stage; or BH on always-valid p-values, from `msprt` or from the prior (`prior_bh`).
        planned_days: The day of the final look, after which a comparison ends.
        idle_days: Days without a row after which a comparison ends, until data returns.
        statistic: `pooled` takes an effect to persist; the paper's `product` redraws it daily.
        threshold: `compound` bounds the discoveries' mean lfdr, `simple` each one's own.
        bank: Whether error budget left unspent at one stage can be spent at a later one.
        lfdr_cap: The largest lfdr of a discovery before its final look. If None it is `alpha`,
            and for a comparison with no planned end rises to `final_lfdr_cap` over days 7 to 28.
        final_lfdr_cap: The largest lfdr of a discovery at its final look.
        first_lfdr_cap: The lfdr that some comparison must reach before the family has any
            discovery. If None it is half of `alpha`, or `alpha` with a fixed prior.
        min_z: The smallest |z| of a discovery, so that the prior alone never makes one.
        glitch_guard: Whether a sudden jump must last before it is believed.
        msprt_sd: The standard deviation of mSPRT's normal prior. If None, 1% for lifts, and
            otherwise √2 first-day standard errors, as in the paper.
        prior: How the prior is learned.
    """

    totals: Literal["cumulative", "daily"] = "cumulative"
    alpha: float = 0.05
    procedure: Literal["amset", "mset", "msprt", "prior_bh"] = "amset"
    planned_days: int | None = None
    idle_days: int = 21
    statistic: Literal["pooled", "product"] = "pooled"
    threshold: Literal["compound", "simple"] = "compound"
    bank: bool = True
    lfdr_cap: float | None = None
    final_lfdr_cap: float = 0.3
    first_lfdr_cap: float | None = None
    min_z: float = 1.96
    glitch_guard: bool = True
    msprt_sd: float | None = None
    prior: PriorPolicy = field(default_factory=PriorPolicy)

    def __post_init__(self) -> None:
        _check_types(self)
        _check_positive(self, "planned_days", "idle_days", "msprt_sd")
        _check_positive(self, "lfdr_cap", "final_lfdr_cap", "first_lfdr_cap", at_most=1)
        if not 0 < self.alpha < 1:
            raise ValueError(f"alpha must lie between 0 and 1, but it is {self.alpha}")
        if not self.min_z >= 0:
            raise ValueError(f"min_z must not be negative, but it is {self.min_z}")

    @classmethod
    def preset(cls, name: str, **changes: Any) -> Self:
        """Return the `robust` or the `paper` preset, with any fields changed."""
        if name == "robust":
            return cls(**changes)
        if name != "paper":
            raise ValueError(f"preset must be 'robust' or 'paper', not {name!r}")
        paper = cls(
            statistic="product",
            bank=False,
            lfdr_cap=1.0,
            final_lfdr_cap=1.0,
            first_lfdr_cap=1.0,
            min_z=0.0,
            glitch_guard=False,
            prior=PriorPolicy(method="npmle", cross_fit=False),
        )
        return replace(paper, **changes)

    def cap(self, *, final: bool) -> float:
        """The largest lfdr that a discovery may have, at its final look or before it."""
        if self.threshold == "simple":
            return self.alpha
        early = self.alpha if self.lfdr_cap is None else self.lfdr_cap
        # MSET spends nothing for good, so it has no reason to save for the final look.
        return max(early, self.final_lfdr_cap) if final or self.procedure == "mset" else early

    def first_cap(self, *, known_prior: bool) -> float:
        """The lfdr that opens a family's account.

        Where nothing ever works, a fitted prior still allows for some real effects, so every
        lfdr is too small and the mFDR is all in the first discovery.
        """
        if self.first_lfdr_cap is not None:
            return self.first_lfdr_cap
        return self.alpha if known_prior else self.alpha / 2

    def warnings(self) -> list[str]:
        """Sentences about choices that are allowed but unsafe."""
        if self.statistic == "product" and self.totals == "cumulative":
            return [
                "The paper's product statistic needs independent days, so it uses the increments "
                "of these cumulative totals. Where users return, increments are too noisy and "
                'false discoveries exceed alpha: prefer preset = "robust".'
            ]
        return []


def _check_types(policy: Policy | PriorPolicy) -> None:
    for name, spec in policy.__dataclass_fields__.items():
        value, options = getattr(policy, name), get_args(spec.type) or (spec.type,)
        if get_origin(spec.type) is Literal:
            if value not in options:
                raise ValueError(f"{name} must be one of {options}, not {value!r}")
        elif value is not None or type(None) not in options:
            expect(name, value, *_NUMBERS.get(options[0], (options[0], None)))


def _check_positive(policy: Policy | PriorPolicy, *names: str, at_most: float = math.inf) -> None:
    for name in names:
        value = getattr(policy, name)
        if value is not None and not 0 < value < math.inf:
            raise ValueError(f"{name} must be positive and finite, but it is {value}")
        if value is not None and value > at_most:
            raise ValueError(f"{name} must be at most {at_most:g}, but it is {value}")

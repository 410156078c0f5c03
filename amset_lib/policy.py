"""Every choice that the method leaves open. The defaults are the `robust` preset.

A field here is also a key of amset.toml: its type, its bounds and its line under "Attributes" are
all that the settings and the manual need.
"""

import math
from dataclasses import dataclass, field, replace
from numbers import Integral, Real
from typing import Annotated, Any, Literal, Self, get_args, get_origin

from annotated_types import Interval

from amset_lib.arrays import expect
from amset_lib.constants import Z_95
from amset_lib.prior import Prior

_Days = Annotated[int, Interval(gt=0)]
_Size = Annotated[float, Interval(gt=0)]
_Cap = Annotated[float, Interval(gt=0, le=1)]

# What a field of each declared type accepts, where that is more than the type itself.
_NUMBERS = {int: (Integral, "a whole number"), float: (Real, "a number")}


@dataclass(frozen=True, kw_only=True)
class PriorPolicy:
    """How a metric's prior is learned.

    Attributes:
        method: `robust` is a mixture that stays cautious on a short history, `npmle` is the
            paper's estimator, and `fixed` is a known prior: the paper's oracle.
        fixed: The known prior.
        refit_days: Days between the pipeline's fits. A short history is refitted sooner as it
            grows. While no test is running, a fit waits for the next rows.
        window_days: Fit only to comparisons whose last row is at most this many days old.
        cross_fit: Fit in three folds by experiment, so that none shapes its own prior.
        null_weight: For `robust`: how many imaginary tests with no effect are added to the history.
            A larger number makes the prior more cautious.
        recovery: For `npmle`: the paper's rule for telling real effects from the null in the
            fitted mixture.
        hard_threshold: For `recovery = "hard_threshold"`: the smallest effect that counts as real,
            in standard errors.
        proportion: For `npmle`: how to estimate the share of real effects. `jin_cai` is Jin and
            Cai's estimate, as in the paper's text. `mass` is the mass that `recovery` keeps, as in
            the paper's figures.

    >>> Policy(prior=PriorPolicy(window_days=90)).prior.method
    'robust'
    """

    method: Literal["robust", "npmle", "fixed"] = "robust"
    fixed: Prior | None = None
    refit_days: _Days = 7
    window_days: _Days = 365
    cross_fit: bool = True
    null_weight: _Size = 9.0
    recovery: Literal["hard_threshold", "detection_boundary", "outermost_mass"] = "hard_threshold"
    hard_threshold: _Size = 1.0
    proportion: Literal["jin_cai", "mass"] = "mass"

    def __post_init__(self) -> None:
        _check_fields(self)
        if (self.method == "fixed") != (self.fixed is not None):
            raise ValueError("method='fixed' and a prior in `fixed` go together")


@dataclass(frozen=True, kw_only=True)
class Policy:
    """How a metric's comparisons are tested. `Policy.preset("paper")` is the published method.

    Attributes:
        totals: Whether each row covers the experiment so far or one day's new users.
        by_cohort: Whether cumulative rows compare the arms within each day's new users, so that a
            change of split does not bias them.
        late_days: Days for which a row that is missing may still be expected.
        alpha: The share of discoveries that may be false.
        procedure: `amset` makes final discoveries, and `mset` decides afresh each day. `msprt`
            and `prior_bh` apply Benjamini–Hochberg to always-valid p-values, from mSPRT or from
            the metric's prior.
        planned_days: The day of the final look, after which a comparison ends. A `planned_days`
            column takes its place. Without either, a comparison has no planned end.
        idle_days: Days without a row after which a comparison ends, until data returns. With
            `corrections`, it gets its final look on that day.
        statistic: `pooled` takes an experiment's effect to persist; `product` draws it afresh
            each day.
        threshold: `compound` keeps the discoveries' mean lfdr within `alpha`. `simple` keeps each
            discovery's own lfdr within it.
        bank: Carry unspent error budget forward to later days.
        lfdr_cap: The largest lfdr of a discovery before its final look. If unset it is `alpha`,
            and for a comparison with no planned end rises to `final_lfdr_cap` over days 7 to 28.
        final_lfdr_cap: The largest lfdr of a discovery at its final look.
        first_lfdr_cap: The largest lfdr allowed for a metric's first discovery. If unset it is half
            of `alpha`, or `alpha` with a fixed prior.
        min_z: The smallest |z| of a discovery, so that the prior alone never makes one.
        glitch_guard: Make a sudden jump, or a result that rests on one day, wait for more data.
        corrections: Correct for small arms, understated errors, a prior that no longer fits,
            teams and pauses, and learn the prior on a scale that treats both arms alike.
        msprt_sd: The standard deviation of mSPRT's normal prior, in the units of `raw_effect`.
            If unset it is 0.01 for lifts, and otherwise √2 times the comparison's first standard
            error, as in the paper.
        prior: How the prior is learned.

    >>> Policy.preset("paper", alpha=0.1).statistic
    'product'
    """

    totals: Literal["cumulative", "daily"] = "cumulative"
    by_cohort: bool = False
    late_days: Annotated[int, Interval(ge=0)] = 3
    alpha: Annotated[float, Interval(gt=0, lt=1)] = 0.05
    procedure: Literal["amset", "mset", "msprt", "prior_bh"] = "amset"
    planned_days: _Days | None = None
    idle_days: _Days = 21
    statistic: Literal["pooled", "product"] = "pooled"
    threshold: Literal["compound", "simple"] = "compound"
    bank: bool = True
    lfdr_cap: _Cap | None = None
    final_lfdr_cap: _Cap = 0.3
    first_lfdr_cap: _Cap | None = None
    min_z: Annotated[float, Interval(ge=0)] = Z_95
    glitch_guard: bool = True
    corrections: bool = True
    msprt_sd: _Size | None = None
    prior: PriorPolicy = field(default_factory=PriorPolicy)

    # No choices, and so no fields. Only a replay of an earlier release's stage turns them off.
    looks_at_every_end = True
    follows_revisions = True

    def __post_init__(self) -> None:
        _check_fields(self)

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
            corrections=False,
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
        """The largest lfdr allowed for a metric's first discovery.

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


def _check_fields(policy: Policy | PriorPolicy) -> None:
    """Hold each field to its declared type and bounds."""
    for name, spec in policy.__dataclass_fields__.items():
        value, kind = getattr(policy, name), spec.type
        if type(None) in get_args(kind):
            if value is None:
                continue
            kind = get_args(kind)[0]
        if get_origin(kind) is Literal:
            if value not in get_args(kind):
                raise ValueError(f"{name} must be one of {get_args(kind)}, not {value!r}")
            continue
        kind, *bounds = get_args(kind) or (kind,)
        expect(name, value, *_NUMBERS.get(kind, (kind, None)))
        for each in bounds:
            _check_bounds(name, value, each)


def _check_bounds(name: str, value: float, bounds: Any) -> None:
    rules = {"must be positive and finite": 0 < value < math.inf}
    if bounds.ge == 0:
        rules = {"must not be negative": value >= 0}
    if bounds.lt:
        rules = {f"must lie between 0 and {bounds.lt:g}": 0 < value < bounds.lt}
    if bounds.le:
        rules[f"must be at most {bounds.le:g}"] = value <= bounds.le
    for rule, holds in rules.items():
        if not holds:
            raise ValueError(f"{name} {rule}, but it is {value}")

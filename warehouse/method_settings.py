"""The statistical settings of [defaults] and [metrics.NAME]. A key left out follows the preset."""

from typing import Annotated, Literal, Self

from pydantic import Field, model_validator

from warehouse.section import Section

_Days = Annotated[int, Field(ge=1, le=36_500)]
_Cap = Annotated[float, Field(gt=0, le=1)]
_Positive = Annotated[float, Field(gt=0, le=1e50)]
_Size = Annotated[float, Field(ge=0, le=1e50)]
_Effect = Annotated[float, Field(ge=-1e50, le=1e50)]


class PriorSettings(Section):
    """How a metric's prior is learned."""

    method: Literal["robust", "npmle", "fixed"] | None = None
    """`robust` is a mixture that stays cautious on a short history, `npmle` is the paper's
    estimator, and `fixed` is a known prior. Robust: `robust`. Paper: `npmle`."""

    refit_days: _Days | None = None
    """Days between fits. A short history is refitted sooner as it grows. Both presets: 7."""

    window_days: _Days | None = None
    """Days for which a comparison's last data still teaches the prior. Both presets: 365."""

    cross_fit: bool | None = None
    """Fit in three folds by experiment, so that none shapes its own prior. Robust: true.
    Paper: false."""

    null_weight: Annotated[float, Field(ge=1, le=1e6)] | None = None
    """For `robust`: imaginary past tests with no effect. More is more cautious. Both presets: 9."""

    recovery: Literal["hard_threshold", "detection_boundary", "outermost_mass"] | None = None
    """For `npmle`: the paper's rule for telling real effects from the null in the fitted
    mixture. Both presets: `hard_threshold`."""

    hard_threshold: _Positive | None = None
    """For that rule: the smallest real effect, in standard errors. Both presets: 1."""

    proportion: Literal["jin_cai", "mass"] | None = None
    """For `npmle`: the share of real effects is Jin and Cai's estimate, as in the paper's text,
    or the mass that `recovery` keeps, as in its figures. Both presets: `mass`."""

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
        if self.method != "fixed":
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


class MethodSettings(Section):
    """How a metric's comparisons are tested."""

    preset: Literal["robust", "paper"] | None = None
    """Fills in every key left out. `robust`, the default, is built for real data; `paper` is
    the method as published."""

    procedure: Literal["amset", "mset", "msprt", "prior_bh"] | None = None
    """`amset` makes final discoveries, and `mset` decides afresh each day. `msprt` and
    `prior_bh` apply Benjamini–Hochberg to always-valid p-values, from mSPRT or from the
    metric's prior. Both presets: `amset`."""

    alpha: Annotated[float, Field(gt=0, lt=1)] | None = None
    """The share of discoveries that may be false. Both presets: 0.05."""

    planned_days: _Days | None = None
    """The day of the final look, after which a comparison ends. A `planned_days` column takes
    its place. Both presets: no planned end."""

    idle_days: _Days | None = None
    """Days without a row after which a comparison ends, until data returns. Both presets: 21."""

    statistic: Literal["pooled", "product"] | None = None
    """`pooled` takes an experiment's effect to persist; `product` draws it afresh each day.
    Robust: `pooled`. Paper: `product`."""

    threshold: Literal["compound", "simple"] | None = None
    """`compound` keeps the discoveries' mean lfdr within `alpha`, and `simple` each one's own.
    Both presets: `compound`."""

    bank: bool | None = None
    """Carry unspent error budget forward to later days. Robust: true. Paper: false."""

    lfdr_cap: _Cap | None = None
    """The largest lfdr of a discovery before its final look. Robust: `alpha`, which for a
    comparison with no planned end rises to `final_lfdr_cap` between its days 7 and 28. Paper: 1."""

    final_lfdr_cap: _Cap | None = None
    """The largest lfdr of a discovery at its final look. Robust: 0.3. Paper: 1."""

    first_lfdr_cap: _Cap | None = None
    """The lfdr that one comparison must reach before a metric has any discovery. Robust: half of
    `alpha`, or `alpha` with a fixed prior. Paper: 1."""

    min_z: Annotated[float, Field(ge=0, le=100)] | None = None
    """The smallest |z| of a discovery, so that the prior alone never makes one. Robust: 1.96.
    Paper: 0."""

    glitch_guard: bool | None = None
    """Make a sudden jump, or a result that rests on one day, wait for more data. Robust: true.
    Paper: false."""

    msprt_sd: _Positive | None = None
    """The standard deviation of mSPRT's prior, in the units of `raw_effect`. Both presets: 0.01
    for lifts, otherwise √2 times the comparison's first standard error."""

    prior: PriorSettings = PriorSettings()
    """How the prior is learned."""

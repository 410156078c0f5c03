"""Priors on an experiment's effect: a point mass at zero and a mixture of normals."""

from collections.abc import Mapping
from dataclasses import dataclass, field
from numbers import Real

import numpy as np
from numpy.typing import ArrayLike

from amset_lib.arrays import Floats, expect, finite_vector, vector
from amset_lib.families import FOLDS

_LARGEST = 1e80  # Keeps squares finite when divided by the smallest usable standard error.


@dataclass(frozen=True, init=False, eq=False)
class Prior:
    """No effect with probability `1 - non_null`, else a draw from Σ weights·N(means, sds²).

    Attributes:
        non_null: The share of real effects, the paper's p.
        means: The centres of the components.
        sds: Their standard deviations. The default, zero, makes them point masses.
        weights: Their shares of the real effects, equal by default, scaled to sum to 1.
        relative: Whether effects are in units of each comparison's first standard error.

    >>> print(Prior(0.1, means=[-0.01, 0.02], weights=[1, 3]).weights)
    [0.25 0.75]
    """

    non_null: float
    means: Floats
    sds: Floats
    weights: Floats
    relative: bool

    def __init__(
        self,
        non_null: float,
        means: ArrayLike,
        sds: ArrayLike | None = None,
        weights: ArrayLike | None = None,
        *,
        relative: bool = False,
    ) -> None:
        expect("non_null", non_null, Real, "a number")
        means = finite_vector("means", means)
        sds = np.zeros(means.size) if sds is None else vector("sds", sds, size=means.size)
        if weights is None:
            weights = np.ones(means.size)
        weights = vector("weights", weights, size=means.size)
        if not 0 <= non_null < 1:
            raise ValueError(f"non_null must be at least 0 and below 1, but it is {non_null}")
        if not ((np.abs(means) < _LARGEST) & (sds >= 0) & (sds < _LARGEST)).all():
            raise ValueError(f"means and sds must be below {_LARGEST:g}, and sds not negative")
        total = weights.sum()
        if not ((weights >= 0).all() and 0 < total < np.inf):
            raise ValueError("weights must be finite and not negative, and one must be positive")
        # Weights that already sum to 1 stay as they are, so a stored prior comes back exactly.
        if abs(total - 1) > 1e-12:
            weights = weights / total
        used = weights > 0
        object.__setattr__(self, "non_null", float(non_null))
        object.__setattr__(self, "means", means[used])
        object.__setattr__(self, "sds", sds[used])
        object.__setattr__(self, "weights", weights[used])
        object.__setattr__(self, "relative", bool(relative))


@dataclass(frozen=True)
class Diagnostics:
    """How a prior came about.

    Attributes:
        method: `robust`, `npmle`, `fixed`, or `default` when there was too little history.
        history: The number of comparisons that it was fitted to.
        converged: Whether the optimiser proved that it had reached the maximum.
        iterations: The optimiser's steps.
        log_likelihood: The mean log density of the history's z-scores; 0 with no fit.
        typical_se: The history's median standard error, if the prior is on effects.

    >>> fit_prior([], policy=Policy()).diagnostics[0].method
    'default'
    """

    method: str
    history: int = 0
    converged: bool = True
    iterations: int = 0
    log_likelihood: float = 0.0
    typical_se: float | None = None


@dataclass(frozen=True, eq=False)
class PriorFit:
    """One prior for all comparisons or one for each fold, as `fit_prior` returns them.

    Attributes:
        priors: The priors, in the order of the folds.
        diagnostics: How each came about.

    >>> len(fit_prior([0.1, 0.2, 0.3], fold=[0, 1, 2], policy=Policy()).priors)
    3
    """

    priors: tuple[Prior, ...]
    diagnostics: tuple[Diagnostics, ...]
    # For each prior, how far each team's log odds of a real effect lie from its own.
    teams: tuple[Mapping[float, float], ...] = field(default=(), kw_only=True)

    def __post_init__(self) -> None:
        if len(self.priors) not in (1, FOLDS) or len(self.diagnostics) != len(self.priors):
            raise ValueError(f"a fit needs 1 or {FOLDS} priors, and diagnostics for each")

    @classmethod
    def of(cls, prior: "Prior | PriorFit") -> "PriorFit":
        """Return a fit as it is, or a known prior as a fit."""
        if isinstance(prior, PriorFit):
            return prior
        expect("prior", prior, Prior, "a Prior or a PriorFit")
        return cls((prior,), (Diagnostics("fixed"),))

    @property
    def is_fixed(self) -> bool:
        return self.diagnostics[0].method == "fixed"

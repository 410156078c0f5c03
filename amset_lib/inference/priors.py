"""Many families' priors side by side, in the form that posteriors are computed from."""

from collections.abc import Mapping, Sequence
from dataclasses import dataclass, fields, replace
from functools import lru_cache
from typing import Any, Self

import numpy as np

from amset_lib.arrays import Floats, Mask, Rows
from amset_lib.caching import cached_property
from amset_lib.families import FOLDS
from amset_lib.prior import Prior, PriorFit


@dataclass(frozen=True, eq=False)
class Priors:
    """The last axis has a column for each family and fold, as `State.column` numbers them.

    Attributes:
        means: A row for each component. Columns with fewer are padded, at no weight.
        variances: Likewise.
        log_weights: Likewise.
        log_odds: Of a real effect.
        relative: Whether effects are in units of each comparison's first standard error.
        is_fixed: Whether a person gave it.
        is_default: Whether it had too little history to be fitted.
        is_shared: Whether it serves all of its family's folds.
        history: The comparisons that it was fitted to.
        typical_se: Their median standard error; NaN if there is none.
        teams: How far each team's log odds of a real effect lie from its own.
    """

    means: Floats
    variances: Floats
    log_weights: Floats
    log_odds: Floats
    relative: Mask
    is_fixed: Mask
    is_default: Mask
    is_shared: Mask
    history: Rows
    typical_se: Floats
    teams: np.typing.NDArray[np.object_]

    @classmethod
    def of(cls, prior: "Prior | PriorFit | Priors") -> "Priors":
        """One family's, unless they are side by side already."""
        return (
            prior
            if isinstance(prior, Priors)
            else _of_one(prior if isinstance(prior, Prior) else PriorFit.of(prior))
        )

    @classmethod
    def of_lists(
        cls, priors: Mapping[str, Any], components: Mapping[str, Any], serves: Rows
    ) -> Self:
        """From two tables, as they are stored.

        Args:
            priors: Their `non_null`, `relative`, `method`, `history`, `typical_se` and `teams`.
            components: Each one's `prior`, which is a row of those, `mean`, `sd` and `weight`.
            serves: The prior for each column.
        """
        size, order = len(priors["non_null"]), np.argsort(components["prior"], kind="stable")
        owner, mean, sd, weight = (
            components[name][order] for name in ("prior", "mean", "sd", "weight")
        )
        place = np.arange(owner.size) - np.searchsorted(owner, owner), owner
        sums = np.bincount(owner, weight, size)
        means, variances, weights = np.zeros((3, place[0].max(initial=0) + 1, size))
        means[place], variances[place] = mean, sd**2
        weights[place] = weight / np.where(np.abs(sums - 1) > 1e-12, sums, 1)[owner]
        non_null, method = np.asarray(priors["non_null"], float), np.asarray(priors["method"])
        with np.errstate(divide="ignore"):
            return cls(
                *(means, variances, np.log(weights)),
                log_odds=np.log(non_null) - np.log1p(-non_null),
                relative=np.asarray(priors["relative"], bool),
                is_fixed=method == "fixed",
                is_default=method == "default",
                is_shared=np.bincount(serves, minlength=size) > 1,
                history=np.asarray(priors["history"], np.intp),
                typical_se=np.asarray(priors["typical_se"], float),
                teams=np.array(priors["teams"], object),
            )._columns(serves)

    def take(self, families: Rows) -> Self:
        return self._columns((FOLDS * families[:, None] + np.arange(FOLDS)).ravel())

    def replaced(self, families: Mask, by: "Priors") -> Self:
        """With one family's priors in place of those of these families."""
        height, columns = max(len(self.means), len(by.means)), families.repeat(FOLDS)
        new, old = by.take(np.zeros(families.size, np.intp))._padded(height), self._padded(height)
        return replace(self, **{name: np.where(columns, new[name], old[name]) for name in old})

    @staticmethod
    def by_family(values: np.typing.NDArray[Any]) -> np.typing.NDArray[Any]:
        """One of the arrays, with a row for each family and a column for each fold."""
        return values.reshape(-1, FOLDS)

    @cached_property
    def heights(self) -> Rows:
        """How many components each column has."""
        return np.asarray(np.maximum(np.isfinite(self.log_weights).sum(axis=0), 1))

    def team_shift(self, team: Floats, column: Rows) -> Floats:
        """What each comparison's team adds to its prior's log odds. A new team adds nothing."""
        numbers, shifts = self._shifts
        if numbers.size == 1:
            return np.zeros(team.size)
        at = np.searchsorted(numbers, team)
        return np.where(numbers[at] == team, shifts[column, at], 0.0)

    @cached_property
    def _shifts(self) -> tuple[Floats, Floats]:
        numbers = sorted({np.inf, *(number for own in self.teams for number in own)})
        place = {number: at for at, number in enumerate(numbers)}
        shifts = np.zeros((self.teams.size, len(numbers)))
        for column, own in enumerate(self.teams):
            for number, shift in own.items():
                shifts[column, place[number]] = shift
        return np.array(numbers), shifts

    def _columns(self, at: Rows) -> Self:
        return type(self)(*(getattr(self, each.name).take(at, axis=-1) for each in fields(self)))

    def _padded(self, height: int) -> dict[str, Any]:
        arrays = {each.name: getattr(self, each.name) for each in fields(self)}
        rows = ((0, height - len(self.means)), (0, 0))
        blanks = {"means": 0, "variances": 0, "log_weights": -np.inf}
        return arrays | {
            name: np.pad(arrays[name], rows, constant_values=blank)
            for name, blank in blanks.items()
        }


@lru_cache(maxsize=32)
def _of_one(prior: Prior | PriorFit) -> Priors:
    fit = PriorFit.of(prior)
    each: Sequence[Prior] = fit.priors
    priors = {
        "non_null": [own.non_null for own in each],
        "relative": [own.relative for own in each],
        "method": [own.method for own in fit.diagnostics],
        "history": [own.history for own in fit.diagnostics],
        "typical_se": [own.typical_se for own in fit.diagnostics],
        "teams": fit.teams or [{}] * len(each),
    }
    components = {
        name: np.concatenate([getattr(own, f"{name}s") for own in each])
        for name in ("mean", "sd", "weight")
    }
    components["prior"] = np.repeat(np.arange(len(each)), [own.means.size for own in each])
    return Priors.of_lists(priors, components, np.arange(FOLDS) % len(each))

"""Each comparison's evidence and prior for today, with every correction applied."""

from dataclasses import dataclass, field, replace
from typing import Self

import numpy as np

from amset_lib.arrays import Floats, Rows
from amset_lib.inference.likelihood import Mixture, blocks
from amset_lib.inference.posterior import Posterior
from amset_lib.inference.priors import Priors
from amset_lib.inference.snapshot import Snapshot
from amset_lib.policy import Policy
from amset_lib.state import State


@dataclass(frozen=True, eq=False)
class Belief:
    """One array element per comparison.

    Attributes:
        prior: The folds' priors, corrected for drift.
        column: Which of them is its own.
        shift: What its team adds to the log odds of a real effect.
        log_odds: Those log odds in all.
        z: Its z-score, with its error corrected.
        se: That error, in the prior's units. NaN if it cannot be tested.
    """

    prior: Priors
    column: Rows
    shift: Floats
    log_odds: Floats
    z: Floats
    se: Floats
    _evaluated: list[tuple[Rows, Posterior]] = field(default_factory=list)

    @classmethod
    def of(cls, state: State, priors: Priors, policy: Policy) -> Self:
        known, column, factor = state.calibration, state.column, state.error_factor
        odds, size = known.odds_factor.ravel(), known.size_factor.ravel()
        prior = replace(
            priors,
            log_odds=priors.log_odds + np.log(odds),
            means=priors.means * size,
            variances=priors.variances * size**2,
        )
        shift = priors.team_shift(state.team, column)
        se = in_prior_units(Snapshot.trusted(state, policy), state, priors, policy)
        return cls(
            prior, column, shift, prior.log_odds[column] + shift, state.z / factor, se * factor
        )

    def posteriors(self, rows: Rows) -> list[tuple[Rows, Posterior]]:
        """Blocks of comparisons that include these, with their posteriors if the effect is real.

        Each is evaluated once, for both the decision and the description.
        """
        is_new = np.ones(self.z.size, bool)
        for at, _ in self._evaluated:
            is_new[at] = False
        rows = rows[is_new[rows]]
        for block in blocks(rows.size):
            at = rows[block]
            prior = Mixture.of(self.prior, self.column[at], self.se[at])
            self._evaluated.append((at, Posterior.of(prior, self.z[at])))
        return self._evaluated

    def log_bayes_factor(self, rows: Rows) -> Floats:
        found = np.empty(self.z.size)
        for at, real in self.posteriors(rows):
            found[at] = real.log_bayes_factor
        return found[rows]


def in_prior_units(snapshot: Snapshot, state: State, priors: Priors, policy: Policy) -> Floats:
    """A snapshot's standard error, in the units of each comparison's prior."""
    if policy.statistic == "product":
        # The paper's prior is on the mean of one day's z-score.
        return np.where(np.isnan(snapshot.effect_se), np.nan, np.maximum(state.days, 1) ** -0.5)
    se, column = snapshot.effect_se, state.column
    if priors.is_fixed.any():
        se = np.where(priors.is_fixed[column], snapshot.given_se, se)
    return np.where(priors.relative[column], snapshot.effect_se / state.first_se, se)

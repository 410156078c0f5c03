"""Each comparison's evidence and prior as they meet today, with every correction applied."""

from dataclasses import dataclass, replace
from typing import Self

import numpy as np

from amset_lib.arrays import Floats
from amset_lib.inference.likelihood import of_fold
from amset_lib.inference.snapshot import Snapshot
from amset_lib.policy import Policy
from amset_lib.prior import Components, PriorFit
from amset_lib.state import State


@dataclass(frozen=True, eq=False)
class Belief:
    """One array element per comparison.

    Attributes:
        prior: The folds' priors, corrected for drift.
        shift: What its team adds to the log odds of a real effect.
        log_odds: Those log odds in all.
        z: Its z-score, with its error corrected.
        se: That error, in the prior's units. NaN if it cannot be tested.
    """

    prior: Components
    shift: Floats
    log_odds: Floats
    z: Floats
    se: Floats

    @classmethod
    def of(cls, state: State, fit: PriorFit, policy: Policy) -> Self:
        known, prior = state.calibration, fit.components
        if (known.odds_factor != 1).any() or (known.size_factor != 1).any():
            prior = replace(
                prior,
                log_odds=prior.log_odds + np.log(known.odds_factor),
                means=prior.means * known.size_factor,
                variances=prior.variances * known.size_factor**2,
            )
        shift = fit.team_shift(state.team, state.fold)
        se = in_prior_units(Snapshot.trusted(state, policy), state, fit, policy)
        log_odds = of_fold(prior.log_odds, state.fold) + shift
        return cls(prior, shift, log_odds, state.z / known.se_factor, se * known.se_factor)


def in_prior_units(snapshot: Snapshot, state: State, fit: PriorFit, policy: Policy) -> Floats:
    """A snapshot's standard error, in the units of each comparison's prior."""
    if policy.statistic == "product":
        # The paper's prior is on the mean of one day's z-score.
        return np.where(np.isnan(snapshot.effect_se), np.nan, np.maximum(state.days, 1) ** -0.5)
    relative = of_fold(fit.components.relative, state.fold)
    se = snapshot.given_se if fit.is_fixed else snapshot.effect_se
    return np.where(relative, snapshot.effect_se / state.first_se, se)

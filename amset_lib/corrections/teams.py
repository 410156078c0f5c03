"""How much likelier or rarer real effects are in each team's tests than in the whole metric's."""

import numpy as np

from amset_lib.arrays import Floats
from amset_lib.inference.likelihood import local_fdr, log_bayes_factor
from amset_lib.inference.priors import Priors
from amset_lib.policy import Policy
from amset_lib.prior import Prior

_SHIFTS = np.linspace(-4, 2.5, 27)
# How far teams may differ, as standard deviations of their log odds, and how likely each is.
_SPREADS = np.array([0.01, 0.5, 1.0, 2.0])
_SPREAD_PRIOR = np.array([0.4, 0.2, 0.2, 0.2])
_SHIFT_PRIOR_BY_SPREAD = np.exp(-0.5 * (_SHIFTS / _SPREADS[:, None]) ** 2)
_SHIFT_PRIOR_BY_SPREAD /= _SHIFT_PRIOR_BY_SPREAD.sum(axis=1, keepdims=True)


def team_shifts(prior: Prior, effect: Floats, se: Floats, team: Floats) -> dict[float, float]:
    """Each team's shift of the prior's log odds: the posterior mean of a hierarchical model.

    The teams together show how far teams differ. One with little history therefore keeps nearly
    the metric's odds, and so does every team if they are alike.
    """
    teams, member = np.unique(team, return_inverse=True)
    if teams.size < 2 or prior.relative or not prior.non_null:
        return {}
    own = Priors.of(prior)
    evidence = log_bayes_factor(own, np.zeros(effect.size, np.intp), effect / se, se)
    shares = 1 - local_fdr(own.log_odds[0] + _SHIFTS)
    factor = np.exp(np.minimum(evidence, 30))
    likelihood = np.array([np.bincount(member, np.log1p(p * (factor - 1))) for p in shares]).T
    likelihood = np.exp(np.maximum(likelihood - likelihood.max(axis=1, keepdims=True), -300))

    by_spread = likelihood @ _SHIFT_PRIOR_BY_SPREAD.T
    spreads = np.log(_SPREAD_PRIOR) + np.log(by_spread).sum(axis=0)
    spreads = np.exp(spreads - spreads.max())
    share = (likelihood * shares) @ _SHIFT_PRIOR_BY_SPREAD.T / by_spread @ spreads / spreads.sum()
    shifts = np.log(share / (1 - share)) - own.log_odds[0]
    # Rounded, so that the order of the teams cannot matter.
    return dict(zip(teams.tolist(), shifts.round(3).tolist(), strict=True))


def team_cap(policy: Policy, odds: Floats) -> Floats:
    """The largest lfdr for a team that has this multiple of the metric's odds of a real effect.

    One that seldom succeeds would otherwise make most of its discoveries on the others' budget.
    """
    return np.where(odds < 1, np.maximum(policy.cap(final=True) * odds, policy.cap(final=False)), 1)

"""The fixed-horizon Bayes rule of Theorems 1 and 2: the most power that any rule can have."""

from dataclasses import dataclass

import numpy as np

from amset_lib.arrays import expect
from amset_lib.inference.likelihood import local_fdr, log_bayes_factor
from amset_lib.inference.priors import Priors
from amset_lib.prior import Prior

# No null z-score lies beyond this, so every real effect out there is found for nothing.
_REACH = 12.0
_POINTS = 48_000


@dataclass(frozen=True)
class BayesRule:
    """Look once, at the end, and reject where lfdr is at most `cutoff`.

    Attributes:
        cutoff: Theorem 1's (1 + αλ) / (1 + λ).
        weight: Theorem 2's λ*: the cost of a false discovery, in missed ones.
        mfdr: The rule's mFDR: alpha, unless it rejects everything or nothing.
        mdr: The share of real effects that it misses.

    >>> round(bayes_rule(Prior(0.05, [2.0]), se=1.0, alpha=0.1).mfdr, 2)
    0.1
    """

    cutoff: float
    weight: float
    mfdr: float
    mdr: float


def bayes_rule(prior: Prior, se: float, *, alpha: float = 0.05) -> BayesRule:
    """Find the rule that misses the fewest effects among all whose mFDR is at most `alpha`.

    Args:
        prior: The true distribution of effects.
        se: The standard error at the horizon: 1/√T after T stages of z-scores.
        alpha: The level.

    >>> round(bayes_rule(Prior(0.05, [2.0]), se=5**-0.5).mdr, 2)
    0.05
    """
    expect("prior", prior, Prior, "one Prior, such as a fit's priors[0]")
    if not (0 < se < np.inf and 0 < alpha < 1):
        raise ValueError("se must be positive, and alpha must lie between 0 and 1")
    components, step = Priors.of(prior), 2 * _REACH / _POINTS
    z = step * (np.arange(_POINTS) + 0.5) - _REACH
    log_ratio = log_bayes_factor(components, np.zeros(z.size, np.intp), z, np.full(z.size, se))
    order = np.argsort(-log_ratio)
    log_ratio, log_null = log_ratio[order], np.log(step / np.sqrt(2 * np.pi)) - z[order] ** 2 / 2

    # Reject the z-scores from the most telling down, for as long as the budget lasts.
    real = np.exp(log_null + log_ratio)
    power = np.minimum(1 - real.sum() + np.cumsum(real), 1)
    false = (1 - prior.non_null) * np.cumsum(np.exp(log_null))
    mfdr = false / (false + prior.non_null * np.maximum(power, 0))
    within = np.flatnonzero(mfdr <= alpha)
    if not within.size:
        return BayesRule(cutoff=alpha, weight=np.inf, mfdr=0.0, mdr=1.0)
    last = within[-1]
    cutoff = 1.0 if last == _POINTS - 1 else local_fdr(components.log_odds + log_ratio[last])[0]
    weight = (1 - cutoff) / (cutoff - alpha) if cutoff > alpha else np.inf
    return BayesRule(float(cutoff), float(weight), float(mfdr[last]), float(1 - power[last]))

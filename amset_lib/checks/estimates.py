"""What the sums show, each figure with its uncertainty."""

import math
from dataclasses import dataclass
from statistics import NormalDist

import numpy as np

from amset_lib.arrays import Floats
from amset_lib.checks.sums import MOVE_EDGES, ODDS_FACTORS, Sums

Z_99 = 2.58
"""The half-width of intervals: each end is wrong one time in 200."""

# Counting the moves past a cut ignores how wild the glitches are. This cut loses least precision.
_CUT = 1.5
_PAST_CUT = np.append(MOVE_EDGES <= -_CUT, False) | np.append(False, MOVE_EDGES >= _CUT)


@dataclass(frozen=True)
class Estimate:
    value: float
    low: float
    high: float


def proportion(count: float, total: float) -> Estimate:
    """A share with Wilson's interval. `total` must be positive."""
    share, pull = min(max(count / total, 0), 1), Z_99**2 / total
    centre = (share + pull / 2) / (1 + pull)
    reach = math.sqrt(pull * share * (1 - share) + pull**2 / 4) / (1 + pull)
    return Estimate(share, max(centre - reach, 0), min(centre + reach, 1))


def binomial_tail(count: float, total: float, chance: float) -> float:
    """The probability of `count` successes or more. Exact where Wilson's interval is not."""
    k, n = round(count), round(total)
    if k <= 0 or k > n:
        return float(k <= 0)
    first = math.lgamma(n + 1) - math.lgamma(k + 1) - math.lgamma(n - k + 1)
    first += k * math.log(chance) + (n - k) * math.log1p(-chance)
    # Terms more than ten standard deviations past the mean add nothing.
    later = np.arange(k, min(n, max(k, n * chance) + 10 * math.sqrt(n * chance) + 30))
    steps = np.log((n - later) / (later + 1) * chance / (1 - chance))
    return min(float(np.exp(first + np.append(0, steps).cumsum()).sum()), 1.0)


def move_scale(moves: Floats) -> Estimate:
    """The standard deviation of binned moves, which is 1 if the standard errors are right."""
    past = proportion(moves[_PAST_CUT].sum(), moves.sum())
    shares = (min(max(share, 1e-9), 0.99) for share in (past.value, past.low, past.high))
    return Estimate(*(_CUT / -NormalDist().inv_cdf(share / 2) for share in shares))


def odds_factor(sums: Sums) -> Estimate:
    """The multiple of the prior's odds of an effect that the data favour: 1 if it is right."""
    likelihood = sums.odds_likelihood
    plausible = np.flatnonzero(likelihood >= likelihood.max() - Z_99**2 / 2)
    # Each end lies somewhere between two points of the grid, so take the outer one.
    ends = np.clip([plausible[0] - 1, plausible[-1] + 1], 0, ODDS_FACTORS.size - 1)
    return Estimate(*ODDS_FACTORS[[likelihood.argmax(), *ends]].tolist())


def scale_odds(share: float, factor: float) -> float:
    """The share whose odds are `factor` times those of `share`."""
    return factor * share / (1 - share + factor * share)


def share_kept(sums: Sums, sigmas: float = Z_99) -> Estimate:
    """How much of the discoveries' promised effect their later data showed: 1 if all of it."""
    share, reach = sums.kept / sums.kept_weight, sigmas / math.sqrt(sums.kept_weight)
    return Estimate(share, share - reach, share + reach)

"""The noise correlation that launches rely on, against variants that it was not learned from.

Each fold's prior was fitted to the other folds. The test is how often two goals' long moves go the
same way, which neither wild rows nor wrong standard errors can sway.
"""

import math
from dataclasses import dataclass

import numpy as np

from amset_lib.constants import Z_95
from amset_lib.launch.model.prior import LaunchPriors
from amset_lib.launch.readings import Readings


@dataclass(frozen=True)
class SharedNoise:
    """Over all the pairs of goals that are weighed together.

    Attributes:
        seen: Their usual correlation in these variants.
        assumed: The one that their priors assume.
        z: The z-score of the difference.
        understated: How many times noisier than assumed that makes the goals' mean.
    """

    variants: int
    seen: float
    assumed: float
    z: float
    understated: float


@np.errstate(all="ignore")
def shared_noise(readings: Readings, priors: LaunchPriors) -> SharedNoise | None:
    """None unless at least two variants have a pair to compare."""
    # An effect that fades moves all of its goals one way, so goals that show one are left out.
    # That cannot bias the others: a steady estimate's moves are independent of where it ends.
    is_quiet = readings.seeks_gain & readings.is_sound & (np.abs(readings.looks.score[-1]) < Z_95)
    signs = np.sign(np.nan_to_num(readings.good * readings.looks.long_moves))
    sums = np.zeros((4, readings.variants))
    for fold, prior in enumerate(priors.folds):
        for block in prior.blocks:
            rows = (
                is_quiet & (readings.state.fold == fold) & np.isin(readings.metric, block.metrics)
            )
            variants, variant = np.unique(readings.variant[rows], return_inverse=True)
            own = np.zeros((len(signs), variants.size, block.metrics.size))
            own[:, variant, np.searchsorted(block.metrics, readings.metric[rows])] = signs[:, rows]

            sd, has = np.sqrt(block.cautious_noise.diagonal()), np.abs(own)
            # The mean product of two normal values' signs, given their correlation.
            product = np.arcsin((block.cautious_noise / np.outer(sd, sd)).clip(-1, 1)) * 2 / np.pi
            goals = has.sum(axis=2)
            squares = [goals**2, own.sum(axis=2) ** 2, (has @ product * has).sum(axis=2)]
            sums[:, variants] += np.array([goals, *(each - goals for each in squares)]).sum(axis=1)

    goals, pairs, seen, assumed = sums[:, sums[1] > 0]
    if pairs.size < 2:
        return None
    seen, assumed = seen / pairs, assumed / pairs
    z = (seen - assumed).mean() / (seen - assumed).std(ddof=1) * math.sqrt(pairs.size)
    correlations = np.sin(np.array([seen.mean(), assumed.mean()]) * np.pi / 2)
    # Goals that cancel each other's noise are given no credit for it.
    variances = 1 + np.mean(pairs / goals) * correlations.clip(min=0)
    understated = math.sqrt(variances[0] / variances[1])
    return SharedNoise(pairs.size, correlations[0], correlations[1], float(z), understated)

"""How the metrics' noise correlates, and which goals are therefore weighed together.

It is measured on long moves of the estimates, which hold no lasting effect. Day-to-day moves
would understate it when users return. Ranks keep glitches and fading from swaying it.
"""

from dataclasses import dataclass
from typing import Self

import numpy as np

from amset_lib.arrays import Floats, Rows
from amset_lib.constants import DECISIVE_Z
from amset_lib.launch.model.data import UNKNOWN, Noise
from amset_lib.launch.model.prior import (
    EM_STEPS,
    IDLE_TESTS,
    MOVING_TESTS,
    SIZES,
    USUAL_STEADY,
    Block,
)

LEAST_PAIRS = 30
"""Two metrics with fewer values in common have no known correlation."""
_LARGEST_BLOCK = 32
# No contrast between metrics is taken to have less variance than this, as if they were copies.
_LEAST_VARIANCE = 0.03
# The chance of a decisive z under a variance that was estimated from n values is about that
# under a known one, larger by this over n.
_DOUBT = 6.0
# How far the totals' correlation may lie above the moves', as shares of the way to 1.
_WIDENINGS = np.array([0, 0.01, 0.02, 0.04, 0.08, 0.15, 0.25, 0.35, 0.5, 0.65, 0.8, 1])
# Small effects widen the totals too, and the fit puts about half of a true widening down to them.
_SHARE_FOUND = 0.5
# With no history, goals that move are taken to do so with this correlation.
USUAL_CORRELATION = 0.5


@dataclass(frozen=True, eq=False)
class Correlations:
    """What some variants show of the noise.

    Attributes:
        measured: Its correlation between each two metrics.
        pairs: The number of values behind that.
        z: By variant and metric, the plain z-score, or NaN.
        precision: Likewise.
    """

    measured: Floats
    pairs: Floats
    z: Floats
    precision: Floats

    @classmethod
    def of(cls, noise: Noise, metrics: int) -> Self:
        """Tests with a single row have no moves. If they are all there is, quiet ones stand in."""
        noise = noise.take(noise.metric != UNKNOWN)
        variants, variant = np.unique(noise.variant, return_inverse=True)
        values = np.full((4, variants.size, metrics), np.nan)
        values[:, variant, noise.metric] = np.vstack([noise.moves, noise.z, noise.precision])
        moves, z = values[:2].reshape(2 * variants.size, metrics), values[2]
        moves = moves[~np.isnan(moves).all(axis=1)]
        if len(moves) < LEAST_PAIRS:
            moves = np.vstack([moves, z[~(np.abs(z) > DECISIVE_Z).any(axis=1)]])

        scores = _normal_scores(moves)
        has, scores = 1.0 - np.isnan(scores), np.nan_to_num(scores)
        squares = (scores**2).T @ has
        spread = np.sqrt(squares * squares.T)
        pairs = has.T @ has * (spread > 0)
        measured = scores.T @ scores / np.where(pairs >= LEAST_PAIRS, spread, np.inf)
        return cls(measured.round(6), pairs, z, values[3])

    def blocks(self, goals: Rows) -> list[Block]:
        """Join the goals whose noise is most alike, while every pair in a block is known."""
        # Imported here so that a night without a refit does not pay for loading SciPy.
        from scipy.cluster.hierarchy import linkage

        if goals.size < 2:
            return []
        pair = tuple(goals[own] for own in np.triu_indices(goals.size, 1))
        distances = np.where(self.pairs[pair] >= LEAST_PAIRS, 1 - np.abs(self.measured[pair]), 2)
        groups = {number: [goal] for number, goal in enumerate(goals.tolist())}
        merges = linkage(distances.clip(min=0), "complete")
        for number, (one, other, distance, size) in enumerate(merges, goals.size):
            if distance <= 1 and size <= _LARGEST_BLOCK:
                groups[number] = groups.pop(int(one)) + groups.pop(int(other))
        return [
            self._block(np.array(own)) for own in sorted(map(sorted, groups.values())) if own[1:]
        ]

    def _block(self, metrics: Rows) -> Block:
        """Its correlations are drawn towards their mean, as far as chance explains their spread."""
        at, apart = np.ix_(metrics, metrics), ~np.eye(metrics.size, dtype=bool)
        measured, pairs = self.measured[at][apart], self.pairs[at][apart]
        chance = np.mean((1 - measured**2) ** 2 / pairs)
        kept = max(1 - chance / max(measured.var(), 1e-12), 0)
        noise = np.eye(metrics.size)
        noise[apart] = measured.mean() + kept * (measured - measured.mean())
        doubt = 1 + (_DOUBT + 2 * kept * metrics.size) * np.mean(1 / pairs)
        noise = positive_definite(noise)
        cautious = doubt * noise + self._shared_by_totals(metrics, noise)
        return Block(metrics, noise, cautious, np.where(apart, USUAL_CORRELATION, 1.0))

    def _shared_by_totals(self, metrics: Rows, noise: Floats) -> float:
        """The variance that all of a variant's z-scores share, beyond what their moves show.

        Users who return bring the same luck to every look, and so leave little trace in a move.
        But they widen the variants' mean z-scores, most of which hold no effect. This rests on the
        posterior mean of that widening, with the share of variants at each size fitted freely.
        """
        has = ~np.isnan(self.z[:, metrics])
        rows = np.flatnonzero(has.sum(axis=1) > 1)
        share = has[rows] / has[rows].sum(axis=1, keepdims=True)
        mean, precision = (
            (np.nan_to_num(own[np.ix_(rows, metrics)]) * share).sum(axis=1)
            for own in (self.z, self.precision)
        )
        extra = _WIDENINGS * (1 - noise.mean())
        variance = extra[:, None, None] + (share @ noise * share).sum(axis=1)
        variance = variance + np.append(0, SIZES**2)[:, None] * precision
        density = np.exp(-np.minimum(mean**2 / variance / 2, 300)) / np.sqrt(variance)

        imagined = np.append(IDLE_TESTS, MOVING_TESTS * USUAL_STEADY.size)
        weights = np.tile(imagined / imagined.sum(), (extra.size, 1, 1))
        for _ in range(EM_STEPS):
            counts = weights * ((1 / (weights @ density)) @ density.swapaxes(1, 2)) + imagined
            weights = counts / counts.sum(axis=2, keepdims=True)
        log_posterior = (
            np.log(weights @ density).sum(axis=(1, 2)) + np.log(weights[:, 0]) @ imagined
        )
        found = np.average(extra, weights=np.exp(log_posterior - log_posterior.max()))
        return float(min(found / _SHARE_FOUND, extra[-1]))


def positive_definite(covariance: Floats) -> Floats:
    """With each direction's variance raised to the least that is believed."""
    variances, directions = np.linalg.eigh(covariance)
    return np.asarray(directions * np.maximum(variances, _LEAST_VARIANCE) @ directions.T)


def _normal_scores(values: Floats) -> Floats:
    """Each column's values as the normal quantiles of their ranks. Ties share a rank."""
    from scipy.special import ndtri

    values, scores = values.round(6), np.full(values.shape, np.nan)
    for column, own in enumerate(values.T):
        rows = np.flatnonzero(~np.isnan(own))
        rows = rows[np.argsort(own[rows])]
        ranked = own[rows]
        ranks = sum(np.searchsorted(ranked, ranked, side) for side in ("left", "right"))
        scores[rows, column] = ndtri(ranks / (2 * max(rows.size, 1)))
    return scores

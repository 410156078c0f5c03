"""The likelihood of each way of moving, for goals that are weighed together.

Given its spread, course and size, an effect is normal, and so is its posterior. The arrays here
have the axes course, size, variant and goal. A goal that a variant lacks has no precision.
"""

from collections.abc import Iterator, Sequence
from dataclasses import dataclass
from typing import Self

import numpy as np
from numpy.typing import NDArray

from amset_lib.arrays import Floats, Mask, Rows, Singles
from amset_lib.caching import cached_property
from amset_lib.inference.posterior import normal_cdf
from amset_lib.launch.model.data import Goals
from amset_lib.launch.model.prior import SIZES, Block, Spread

# So many comparisons at a time fit the processor's cache, and are enough to release the GIL for.
_AT_A_TIME = 16_000
# Single precision is slow near its smallest numbers, and ratios so far below the largest are nil.
_LEAST_LOG = 60
_VARIANCES = (SIZES**2).astype(np.float32)[:, None, None]
_ALONE = Block(np.empty(0, np.intp), *np.ones((3, 1, 1)))


@dataclass(frozen=True, eq=False)
class Ratios:
    """Likelihood ratios against no effect, for each of a block's variants, summed over its goals.

    Attributes:
        log_unit: By variant, what they are multiples of. It keeps them from overflowing.
        values: By course, size, sign and variant.
    """

    log_unit: Floats
    values: Floats


class Update:
    """Normal effects in independent directions, each seen through standard normal noise.

    Attributes:
        kept: Each posterior's variance, and also the share of its z-score that its mean keeps.
        mean: That mean.
        log_ratio: The log likelihood ratio against no effect.
    """

    def __init__(self, z: NDArray[np.floating], precision: NDArray[np.floating]) -> None:
        self._z = z.astype(np.float32)[:, None]
        variance = _VARIANCES * precision.astype(np.float32)[:, None]
        spread = variance + 1
        self.kept: Singles = variance / spread
        self.mean: Singles = self.kept * self._z
        self.log_ratio: Singles = self.mean * self._z
        self.log_ratio -= np.log(spread, out=spread)
        self.log_ratio *= 0.5

    @property
    def mean_in_sds(self) -> Singles:
        return np.sqrt(self.kept) * self._z


@dataclass(frozen=True, eq=False)
class Weighing:
    """Some variants' goals in one block.

    Attributes:
        rows: By variant and goal, the place in `Goals`, or −1 for a goal that it lacks.
        variant: The number of each variant. With blocks of one goal, a number may come again.
    """

    block: Block
    rows: Rows
    variant: Rows
    z: Singles
    precision: Singles

    @classmethod
    def of(cls, block: Block, goals: Goals, rows: Rows) -> Self:
        has = rows >= 0
        z, precision = (own.take(rows, axis=1) * has for own in (goals.z, goals.precision))
        return cls(block, rows, goals.variant[rows.max(axis=1)], z, precision)

    @cached_property
    def has(self) -> Mask:
        return self.rows >= 0

    @cached_property
    def shared_precision(self) -> Floats:
        """By course and variant: the geometric mean of its goals'."""
        logs = np.log(np.where(self.has, self.precision, 1), dtype=np.float64)
        return np.asarray(np.exp(logs.sum(axis=2) / self.has.sum(axis=1)))

    @cached_property
    def _bases(self) -> tuple[Floats, Floats, Floats]:
        """For each variant, directions in which both the noise and the effects are independent.

        They are the matrices that take z-scores to those directions and back, and the effects'
        variance in each. Variants that have the same goals share them.
        """
        packed = np.packbits(self.has, axis=1)
        _, first, pattern = np.unique(
            packed.view(f"V{packed.shape[1]}").ravel(), return_index=True, return_inverse=True
        )
        has, block = self.has[first], self.block
        both = has[:, :, None] & has[:, None, :]
        root = np.linalg.cholesky(np.where(both, block.cautious_noise, np.eye(has.shape[1])))
        whiten = np.linalg.inv(root)
        variances, turn = np.linalg.eigh(whiten @ (block.effects * both) @ whiten.swapaxes(1, 2))
        forth, back = turn.swapaxes(1, 2) @ whiten, (root @ turn) * has[:, :, None]
        shared = pattern if first.size > 1 else slice(None)
        return forth[shared], back[shared], np.maximum(variances, 0)[shared]

    @cached_property
    def _turned(self) -> Floats:
        return _times(self._bases[0], self.z)

    @cached_property
    def _sharpening(self) -> Floats:
        """How many times more precise a goal is if the others hold nothing but noise."""
        return np.asarray((self._bases[0] ** 2).sum(axis=1))

    def update(self, spread: Spread) -> Update:
        if spread == Spread.FOLLOWED:
            return Update(self.z, self.precision)
        forth, _, variances = self._bases
        if spread == Spread.ALL:
            return Update(self._turned, self.shared_precision[:, :, None] * variances)
        z = _times(forth.swapaxes(1, 2), self._turned) / np.sqrt(self._sharpening)
        return Update(z, self.precision * self._sharpening)

    def ratios(self) -> Iterator[tuple[Sequence[Spread], Ratios]]:
        """For a lone goal, all the spreads are the same."""
        for spreads in [list(Spread)] if self.block is _ALONE else [[each] for each in Spread]:
            log_unit, ratio, better = self._weighed(spreads[-1], self.update(spreads[-1]))
            better *= ratio
            either, better = (own.sum(axis=3, dtype=np.float64) for own in (ratio, better))
            # Each sign's prior is half of the normal, with twice its density.
            yield spreads, Ratios(log_unit, 2 * np.stack([either - better, better], axis=2))

    def _weighed(self, spread: Spread, update: Update) -> tuple[Floats, Singles, Singles]:
        """A log unit for each variant, the ratios in it, and the chances of a gain."""
        if spread == Spread.ALL:
            # A gain is a positive sum of the goals' effects. The block counts once for each goal.
            parts = self._bases[1].sum(axis=1)
            log_ratio = update.log_ratio.sum(axis=3, dtype=np.float64) + np.log(self.has.sum(1))
            net = (update.mean * parts).sum(axis=3) / np.sqrt((update.kept * parts**2).sum(axis=3))
            log_ratio, net = log_ratio[..., None], net[..., None].astype(np.float32)
        else:
            log_ratio, net = update.log_ratio, update.mean_in_sds
            if not self.has.all():
                log_ratio = np.where(self.has, log_ratio, np.float32(-np.inf))
        log_unit = log_ratio.max(axis=(0, 1)).max(axis=1)
        ratio = np.exp(np.maximum(log_ratio - log_unit[:, None], -_LEAST_LOG), dtype=np.float32)
        return log_unit.astype(np.float64), ratio, normal_cdf(net)

    def effects(self, weights: Floats, idle: float, counted: Floats) -> tuple[Floats, Floats]:
        """The mean and variance of each goal's effect in its errors, on this block's data alone.

        Args:
            weights: As in `LaunchPrior`, and `idle` likewise.
            counted: By course, the share of the first day's effect to count.
        """
        # `FOLLOWED` is a safe way to tell that something moved, and a poor account of what did.
        spreads = [Spread.ALL, Spread.ONE]
        weights = np.array([weights[Spread.ALL] + weights[Spread.FOLLOWED], weights[Spread.ONE]])
        updates = [self.update(spread) for spread in spreads]
        weighed = [self._weighed(*each) for each in zip(spreads, updates, strict=True)]
        log_unit = np.max([each[0] for each in weighed], axis=0).clip(min=0 if idle else None)
        # From each course's z-scores to the plain one's.
        scale = counted[:, None] * np.sqrt(self.shared_precision[0] / self.shared_precision)
        scale = scale[:, None, :, None]

        total = idle * self.has.sum(axis=1) * np.exp(-log_unit) if idle else 0.0
        first, second = np.zeros((2, *self.has.shape))
        for spread, own, update, (unit, ratio, better) in zip(
            spreads, weights, updates, weighed, strict=True
        ):
            signs = own[..., :1, None] * (1 - better) + own[..., 1:, None] * better
            chance = 2 * signs * ratio * np.exp(unit - log_unit)[:, None]
            total = total + chance.sum(axis=(0, 1, 3))
            mean, square = self._moments(spread, update, chance * scale, chance * scale**2)
            first, second = first + mean, second + square
        first, second = (own / np.reshape(total, (-1, 1)) for own in (first, second))
        return first, np.maximum(second - first**2, 0)

    def _moments(
        self, spread: Spread, update: Update, for_mean: Floats, for_square: Floats
    ) -> tuple[Floats, Floats]:
        """Weighted sums over course and size, of each goal's effect and of its square."""
        mean: NDArray[np.floating]
        square: NDArray[np.floating]
        if spread == Spread.ALL:
            back = self._bases[1]
            mean = _times(back, update.mean)
            square = mean**2 + _times(back**2, update.kept)
        else:
            mean, square = update.mean, update.mean**2 + update.kept
        mean, square = (mean * for_mean).sum(axis=(0, 1)), (square * for_square).sum(axis=(0, 1))
        if spread == Spread.ONE:
            return mean / np.sqrt(self._sharpening), square / self._sharpening
        return mean, square


def weighings(goals: Goals, blocks: Sequence[Block]) -> Iterator[Weighing]:
    """Each goal is in exactly one of these. A variant's only goal in a block is weighed alone."""
    is_alone, order = np.ones(len(goals), bool), np.argsort(goals.metric, kind="stable")
    ranked = goals.metric[order]
    for block in blocks:
        starts, ends = (np.searchsorted(ranked, block.metrics, side) for side in ("left", "right"))
        own = np.concatenate([order[start:end] for start, end in zip(starts, ends, strict=True)])
        variants, variant = np.unique(goals.variant[own], return_inverse=True)
        rows = np.full((variants.size, block.metrics.size), -1)
        rows[variant, np.repeat(np.arange(block.metrics.size), ends - starts)] = own
        rows = rows[(rows >= 0).sum(axis=1) > 1]
        is_alone[rows[rows >= 0]] = False
        yield from _in_parts(block, goals, rows)
    alone = np.flatnonzero(is_alone)
    yield from _in_parts(
        _ALONE, goals, alone[np.argsort(goals.variant[alone], kind="stable"), None]
    )


def _in_parts(block: Block, goals: Goals, rows: Rows) -> Iterator[Weighing]:
    step = _AT_A_TIME // rows.shape[1]
    for start in range(0, len(rows), step):
        yield Weighing.of(block, goals, rows[start : start + step])


def _times(matrices: Floats, vectors: NDArray[np.floating]) -> Floats:
    """Each variant's matrix times its vectors. One matrix may serve them all."""
    if len(matrices) == 1:
        return np.asarray(vectors @ matrices[0].T)
    return np.asarray((matrices @ vectors[..., None])[..., 0])

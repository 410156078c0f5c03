"""The likelihood of each way of moving, for goals that are weighed together.

Given its spread, course and size, an effect is normal, and so is its posterior. The arrays here
have the axes course, size, variant and goal. A goal that a variant lacks has no precision.
"""

from collections.abc import Iterator, Sequence
from dataclasses import dataclass
from functools import lru_cache
from typing import NamedTuple, Self

import numpy as np
from numpy.typing import NDArray

from amset_lib.arrays import Floats, Mask, Rows, Singles
from amset_lib.caching import cached_property
from amset_lib.inference.posterior import normal_cdf
from amset_lib.launch.model.data import Goals
from amset_lib.launch.model.prior import SIZES, Block, Spread

# So many comparisons at a time fit the processor's cache, and are enough to release the GIL for.
_AT_A_TIME = 8_000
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

    The likelihood ratio against no effect is exp(mean_in_sds² / 2) / √widening.

    Attributes:
        widening: The variance of a z-score with such an effect.
        kept: Each posterior's variance, and also the share of its z-score that its mean keeps.
    """

    def __init__(self, z: NDArray[np.floating], precision: NDArray[np.floating]) -> None:
        self._z = z.astype(np.float32)[:, None]
        variance = _VARIANCES * precision.astype(np.float32)[:, None]
        self.widening: Singles = variance + 1
        self.kept: Singles = np.divide(variance, self.widening, out=variance)

    @cached_property
    def mean(self) -> Singles:
        return self.kept * self._z

    @property
    def mean_in_sds(self) -> Singles:
        return np.sqrt(self.kept) * self._z

    @property
    def exponent(self) -> Singles:
        return np.asarray(self.kept * (self._z**2 / 2), np.float32)


class Bases(NamedTuple):
    """By variant, directions in which both the noise and the effects are independent.

    Attributes:
        forth: The matrix that takes z-scores to those directions.
        back: The one that takes them back.
        variances: The effects' variance in each.
    """

    forth: Floats
    back: Floats
    variances: Floats

    @classmethod
    def of(cls, block: Block, has: Mask) -> "Bases":
        both = has[:, :, None] & has[:, None, :]
        root = np.linalg.cholesky(np.where(both, block.cautious_noise, np.eye(has.shape[1])))
        whiten = np.linalg.inv(root)
        variances, turn = np.linalg.eigh(whiten @ (block.effects * both) @ whiten.swapaxes(1, 2))
        forth, back = turn.swapaxes(1, 2) @ whiten, (root @ turn) * has[:, :, None]
        return cls(forth, back, np.maximum(variances, 0))


@lru_cache(maxsize=256)
def _of_whole(block: Block) -> Bases:
    """For variants that have all of its goals. A block serves for days."""
    return Bases.of(block, np.ones((1, len(block.noise)), bool))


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
    def _bases(self) -> Bases:
        """Variants that have the same goals share them."""
        if self.has.all():
            return _of_whole(self.block)
        packed = np.packbits(self.has, axis=1)
        _, first, pattern = np.unique(
            packed.view(f"V{packed.shape[1]}").ravel(), return_index=True, return_inverse=True
        )
        bases = Bases.of(self.block, self.has[first])
        return Bases(*(own[pattern] for own in bases)) if first.size > 1 else bases

    @cached_property
    def _turned(self) -> Floats:
        return _times(self._bases.forth, self.z)

    @cached_property
    def _sharpening(self) -> Floats:
        """How many times more precise a goal is if the others hold nothing but noise."""
        return np.asarray((self._bases.forth**2).sum(axis=1))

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
            ratio -= better
            # Each sign's prior is half of the normal, with twice its density.
            signs = np.stack([_over_goals(ratio), _over_goals(better)], axis=2, dtype=np.float64)
            yield spreads, Ratios(log_unit, 2 * signs)

    def _weighed(self, spread: Spread, update: Update) -> tuple[Floats, Singles, Singles]:
        """A log unit for each variant, the ratios in it, and the chances of a gain."""
        if spread != Spread.ALL:
            log_unit, ratio = _in_units(update.exponent)
            ratio *= self.has.astype(np.float32)
            ratio /= np.sqrt(update.widening)
            return log_unit, ratio, normal_cdf(update.mean_in_sds)
        # A gain is a positive sum of the goals' effects. The block counts once for each goal.
        parts = self._bases.back.sum(axis=1).astype(np.float32)
        net, log_ratio = _over_goals(update.mean * parts), _over_goals(update.exponent)
        net /= np.sqrt(_over_goals(update.kept * parts**2))
        log_ratio -= _over_goals(np.log(update.widening)) / 2
        log_unit, ratio = _in_units(log_ratio[..., None])
        return log_unit + np.log(self.has.sum(axis=1)), ratio, normal_cdf(net[..., None])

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
            back = self._bases.back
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


def _in_units(logs: Singles) -> tuple[Floats, Singles]:
    """Each variant's largest, and the exponentials of them all in that unit. They are used up."""
    log_unit = logs.max(axis=(0, 1)).max(axis=1)
    logs -= np.repeat(log_unit[:, None], logs.shape[3], axis=1)  # Faster than broadcasting.
    return log_unit.astype(np.float64), np.exp(logs.clip(-_LEAST_LOG, 0, out=logs), out=logs)


def _over_goals(values: Singles) -> Singles:
    """Their sum, four times as fast as by `sum`."""
    return np.asarray(np.einsum("csvg->csv", values))


def _times(matrices: Floats, vectors: NDArray[np.floating]) -> Floats:
    """Each variant's matrix times its vectors. One matrix may serve them all."""
    if len(matrices) == 1:
        return np.asarray(vectors @ matrices[0].T)
    return np.asarray((matrices @ vectors[..., None])[..., 0])

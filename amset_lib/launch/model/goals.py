"""The posterior of a variant's goals.

Its likelihood ratio is the mean of its blocks', each counted once for every goal that it holds.
A mean is valid however the blocks correlate, and can be summed piece by piece.
"""

from dataclasses import dataclass, replace
from enum import IntEnum
from typing import Self

import numpy as np

from amset_lib.arrays import Floats, Rows
from amset_lib.launch.model.blocks import weighings
from amset_lib.launch.model.courses import COURSES, LASTING, REMAINS, STEADY
from amset_lib.launch.model.data import Goals
from amset_lib.launch.model.prior import BETTER, WORSE, LaunchPrior, LaunchPriors


class Outcome(IntEnum):
    LASTING_GAIN = 0
    PASSING_GAIN = 1
    LOSS = 2
    NOTHING = 3


OUTCOMES = np.full((len(COURSES), 1, 2), Outcome.LOSS)
"""By course, any size and sign."""
OUTCOMES[:, 0, BETTER] = np.where(LASTING, Outcome.LASTING_GAIN, Outcome.PASSING_GAIN)


def log_support(goals: Goals, priors: LaunchPriors, variants: int) -> Floats:
    """By outcome and variant, the log of its prior chance times its likelihood, over these goals.

    Whole blocks can be weighed apart, and their results combined with `np.logaddexp`.
    """
    support = np.full((len(Outcome), variants), -np.inf)
    for fold, prior in enumerate(priors.folds):
        own = goals.take(goals.fold == fold)
        by_outcome = np.array([prior.weights * (each == OUTCOMES) for each in list(Outcome)[:-1]])
        for weighing in weighings(own, prior.blocks):
            for spreads, ratios in weighing.ratios():
                weights = by_outcome[:, spreads].sum(axis=1).reshape(len(by_outcome), -1)
                sums = weights @ ratios.values.reshape(weights.shape[1], -1)
                variant, log_unit, sums = _by_variant(weighing.variant, ratios.log_unit, sums)
                support[:-1, variant] = np.logaddexp(support[:-1, variant], _log(sums) + log_unit)
        counts = np.bincount(own.variant, minlength=variants)
        support[-1] = np.logaddexp(support[-1], np.log(prior.idle) + _log(counts.astype(float)))
    return support


@dataclass(frozen=True, eq=False)
class Likelihood:
    """Each variant's likelihood under every way of moving, from which their weights are learned.

    Attributes:
        moving: By spread, course, size, sign and variant.
        idle: That of moving nothing, in the same unit.
    """

    moving: Floats
    idle: Floats

    @classmethod
    def of(cls, goals: Goals, prior: LaunchPrior, variants: int) -> Self:
        moving, unit = np.zeros((*prior.weights.shape, variants)), np.zeros(variants)
        for weighing in weighings(goals, prior.blocks):
            for spreads, ratios in weighing.ratios():
                at, log_unit, values = _by_variant(weighing.variant, ratios.log_unit, ratios.values)
                rises = log_unit > unit[at]
                moving[..., at[rises]] *= np.exp((unit[at] - log_unit)[rises])
                unit[at[rises]] = log_unit[rises]
                for spread in spreads:
                    moving[spread][..., at] += values * np.exp(log_unit - unit[at])
        counts = np.bincount(goals.variant, minlength=variants)
        return cls(moving, np.where(counts, counts * np.exp(-unit), 1))


def lasting_effects(goals: Goals, priors: LaunchPriors) -> tuple[Floats, Floats]:
    """The mean and variance of each goal's lasting effect, in its standard errors."""
    mean, variance = np.zeros((2, len(goals)))
    for fold, prior in enumerate(priors.folds):
        rows = np.flatnonzero(goals.fold == fold)
        mean[rows], variance[rows] = _effects(
            goals.take(rows), prior, prior.weights, prior.idle, REMAINS
        )
    return mean, variance


def luck(goals: Goals, prior: LaunchPrior) -> Floats:
    """How much of each z-score is noise, if the variant has a steady gain."""
    weights = np.zeros_like(prior.weights)
    weights[:, STEADY] = prior.weights[:, STEADY]
    weights[..., WORSE] = 0
    steady = replace(goals, z=goals.z[:1], precision=goals.precision[:1])
    return np.asarray(goals.z[0] - _effects(steady, prior, weights[:, :1], 0, REMAINS[:1])[0])


def _effects(
    goals: Goals, prior: LaunchPrior, weights: Floats, idle: float, counted: Floats
) -> Floats:
    moments = np.zeros((2, len(goals)))
    for weighing in weighings(goals, prior.blocks):
        found = np.array(weighing.effects(weights, idle, counted))
        moments[:, weighing.rows[weighing.has]] = found[:, weighing.has]
    return moments


def _by_variant(variant: Rows, log_unit: Floats, values: Floats) -> tuple[Rows, Floats, Floats]:
    """Sum the values of neighbours that share a variant, in the largest of their units."""
    is_first = np.diff(variant, prepend=-1) != 0
    if is_first.all():
        return variant, log_unit, values
    starts = np.flatnonzero(is_first)
    largest = np.maximum.reduceat(log_unit, starts)
    values = values * np.exp(log_unit - largest[is_first.cumsum() - 1])
    return variant[starts], largest, np.add.reduceat(values, starts, axis=-1)


def _log(values: Floats) -> Floats:
    return np.log(values, out=np.full(values.shape, -np.inf), where=values > 0)

"""Learning the prior from a company's tests: running, stopped and ended alike."""

from collections.abc import Sequence
from concurrent.futures import ThreadPoolExecutor
from dataclasses import dataclass, replace

import numpy as np

from amset_lib.arrays import Floats, Rows
from amset_lib.families import FOLDS
from amset_lib.launch.model.blocks import Weighing, weighings
from amset_lib.launch.model.courses import FALLING, STEADY
from amset_lib.launch.model.data import UNKNOWN, Goals, Guardrails, Noise
from amset_lib.launch.model.goals import OUTCOMES, Likelihood, Outcome
from amset_lib.launch.model.guardrails import Densities, Posterior, without_luck
from amset_lib.launch.model.no_harm import NoHarmTests
from amset_lib.launch.model.noise import Correlations, positive_definite
from amset_lib.launch.model.prior import (
    EM_STEPS,
    SIZES,
    Block,
    GuardrailPrior,
    LaunchPrior,
    LaunchPriors,
)
from amset_lib.launch.model.weights import IMAGINED, chance, smoothed, with_weights

MOST_METRICS = 128
"""Correlations are learned for so many metrics. Any other goal is weighed by itself."""


@dataclass(frozen=True, eq=False)
class History:
    """Past variants' comparisons. `metrics` names each of their numbers."""

    metrics: Sequence[str]
    goals: Goals
    guardrails: Guardrails
    noise: Noise
    no_harm: NoHarmTests

    def of_folds(self, folds: Sequence[int]) -> "History":
        return History(
            self.metrics,
            self.goals.take(np.isin(self.goals.fold, folds)),
            self.guardrails.take(np.isin(self.guardrails.fold, folds)),
            self.noise.take(np.isin(self.noise.fold, folds)),
            self.no_harm.of_folds(folds),
        )

    def with_most_telling_metrics(self) -> "History":
        """Number only the guardrails, and then the metrics that are most measured and move most."""
        noise, size = self.noise, len(self.metrics)
        is_guardrail = np.bincount(self.guardrails.metric, minlength=size) > 0
        telling = np.bincount(noise.metric, np.minimum(noise.z**2, 25), size).round(6)
        kept = np.sort(np.lexsort((-telling, ~is_guardrail))[:MOST_METRICS])
        number = np.full(size, UNKNOWN)
        number[kept] = np.arange(kept.size)
        return History(
            [self.metrics[each] for each in kept],
            replace(self.goals, metric=number[self.goals.metric]),
            replace(self.guardrails, metric=number[self.guardrails.metric]),
            replace(noise, metric=number[noise.metric]),
            self.no_harm,
        )


def days_between_fits(age: int, refit_days: int) -> float:
    """A company's first tests teach the most. `age` is the days of data behind the last fit."""
    return min(max(age / 2, refit_days / 4), refit_days)


def fit_launch_priors(history: History, *, threads: int = 1) -> LaunchPriors:
    """Each fold's prior is fitted to the other folds, so that no variant shapes its own."""
    history = history.with_most_telling_metrics()

    def fit(fold: int) -> LaunchPrior:
        own = history.of_folds([each for each in range(FOLDS) if each != fold])
        return replace(_for_gains(own), no_harm=own.no_harm.fit())

    if threads == 1:
        return LaunchPriors(history.metrics, list(map(fit, range(FOLDS))))
    with ThreadPoolExecutor(threads) as pool:
        return LaunchPriors(history.metrics, list(pool.map(fit, range(FOLDS))))


def _for_gains(history: History) -> LaunchPrior:
    variants = np.unique(history.goals.variant)
    if not variants.size:
        return LaunchPrior()
    number = np.full(max(variants[-1], history.guardrails.variant.max(initial=0)) + 1, -1)
    number[variants] = np.arange(variants.size)
    goals, guardrails = history.goals.renumbered(number), history.guardrails.renumbered(number)
    noise, metrics = history.noise.renumbered(number), len(history.metrics)

    prior = LaunchPrior(guardrail_metrics=_known(guardrails.metric), variants=variants.size)
    prior = _with_noise(prior, Correlations.of(noise, metrics), goals)
    likelihood = Likelihood.of(goals, prior, variants.size)
    has_looks = np.bincount(goals.variant, goals.has_looks, variants.size) > 0
    prior = with_weights(prior, likelihood, has_looks)
    if prior.blocks:
        # An effect that changes moves all of its goals at once, which would pass for shared noise.
        is_steady = chance(likelihood, prior.weights, of=FALLING[:, None, None]) < 0.5
        moves = np.where(is_steady[noise.variant], noise.moves, np.nan)
        prior = _with_noise(prior, Correlations.of(replace(noise, moves=moves), metrics), goals)
        prior = replace(prior, blocks=_with_effects(goals, prior))
        likelihood = Likelihood.of(goals, prior, variants.size)
        prior = with_weights(prior, likelihood, has_looks)

    gain = chance(likelihood, prior.weights, of=OUTCOMES == Outcome.LASTING_GAIN)
    guardrails = without_luck(guardrails, goals.take(gain[goals.variant] > 0.5), prior)
    return _with_guardrails(prior, guardrails, gain) if len(guardrails) else prior


def _with_noise(prior: LaunchPrior, correlations: Correlations, goals: Goals) -> LaunchPrior:
    return replace(
        prior,
        blocks=correlations.blocks(_known(goals.metric)),
        guardrail_noise=correlations.measured[prior.guardrail_metrics],
    )


def _known(metric: Rows) -> Rows:
    return np.unique(metric[metric != UNKNOWN])


def _with_effects(goals: Goals, prior: LaunchPrior) -> list[Block]:
    """Each block with the covariance that its goals show beyond their noise."""
    blocks = []
    for block in prior.blocks:
        own = goals.take(np.isin(goals.metric, block.metrics))
        sums = [_excess(each, prior) for each in weighings(own, [block]) if each.block is block]
        excess, expected = np.sum([*sums, np.zeros((2, *block.noise.shape))], axis=0)
        imagined = IMAGINED + block.metrics.size / 2
        effects = positive_definite((excess + imagined * block.effects) / (expected + imagined))
        blocks.append(replace(block, effects=effects / effects.diagonal().mean()))
    return blocks


def _excess(weighing: Weighing, prior: LaunchPrior) -> Floats:
    """The products of z-scores less their noise, and what they would be at a covariance of 1.

    Each variant counts by its chance of a steady effect, and the less the larger its
    effects are.
    """
    ratios = [each for _, each in weighing.ratios()]
    log_unit = np.max([each.log_unit for each in ratios], axis=0).clip(min=0)
    support = np.array([each.values * np.exp(each.log_unit - log_unit) for each in ratios])
    support *= prior.weights[..., None]
    total = support.sum(axis=(0, 1, 2, 3)) + prior.idle * weighing.has.sum(1) * np.exp(-log_unit)
    by_size = support[:, STEADY].sum(axis=(0, 2)) / total

    z, has = weighing.z[STEADY], weighing.has.astype(np.float64)
    signal = SIZES[:, None] ** 2 * weighing.shared_precision[STEADY]
    weight, expected = (by_size / (1 + signal)).sum(0), (by_size * signal / (1 + signal)).sum(0)
    noise = weighing.block.cautious_noise * (has.T * weight @ has)
    return np.array([z.T * weight @ z - noise, has.T * expected @ has])


def _with_guardrails(prior: LaunchPrior, guardrails: Guardrails, gain: Floats) -> LaunchPrior:
    """By EM, given each variant's chance of a gain on its goals alone. Only a likely one counts."""
    densities, default = Densities.of(guardrails), GuardrailPrior()
    is_guarded = np.bincount(guardrails.variant, minlength=gain.size) > 0
    likely = gain * (gain > 0.5)
    log_chances = np.log(np.clip([likely, 1 - likely], 1e-12, 1))
    fitted = [default, default]
    for _ in range(EM_STEPS):
        posteriors = [Posterior(densities, own, gain.size) for own in fitted]
        joint = log_chances + [each.log_likelihood for each in posteriors]
        counted = np.exp(joint - np.logaddexp(*joint)) * is_guarded
        fitted = [
            GuardrailPrior(
                smoothed(each.chances @ weight, default.chances),
                smoothed(each.ranges @ weight[guardrails.variant], default.ranges),
            )
            for each, weight in zip(posteriors, counted, strict=True)
        ]
    return replace(prior, with_gain=fitted[0], without_gain=fitted[1])

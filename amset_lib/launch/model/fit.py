"""Learning the prior from a company's tests: running, stopped and ended alike."""

from collections.abc import Sequence
from dataclasses import dataclass, replace

import numpy as np

from amset_lib.arrays import Floats, Mask, Rows
from amset_lib.families import FOLDS
from amset_lib.launch.model import prior as beliefs
from amset_lib.launch.model.blocks import Weighing, weighings
from amset_lib.launch.model.courses import LASTING, Course
from amset_lib.launch.model.data import UNKNOWN, Goals, Guardrails, Noise
from amset_lib.launch.model.goals import OUTCOMES, Likelihood, Outcome
from amset_lib.launch.model.guardrails import Densities, Posterior, without_luck
from amset_lib.launch.model.noise import EM_STEPS, Correlations, positive_definite
from amset_lib.launch.model.prior import (
    BETTER,
    SIZES,
    Block,
    GuardrailPrior,
    LaunchPrior,
    LaunchPriors,
)

MOST_METRICS = 256
"""Correlations are learned for so many metrics. Any other goal is weighed by itself."""

# The imaginary tests that stand behind each default, once it is known that a variant moves.
_IMAGINED = 4.0
# The log likelihood ratio at which a company's tests have shown fading.
_SHOWN = 3.0
_CHANGES = np.arange(len(Course))[:, None, None] != Course.LASTS


@dataclass(frozen=True, eq=False)
class History:
    """Past variants' comparisons. `metrics` names each of their numbers."""

    metrics: Sequence[str]
    goals: Goals
    guardrails: Guardrails
    noise: Noise

    def of_folds(self, folds: Sequence[int]) -> "History":
        return History(
            self.metrics,
            self.goals.take(np.isin(self.goals.fold, folds)),
            self.guardrails.take(np.isin(self.guardrails.fold, folds)),
            self.noise.take(np.isin(self.noise.fold, folds)),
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
        )


def days_between_fits(age: int, refit_days: int) -> float:
    """A company's first tests teach the most. `age` is the days of data behind the last fit."""
    return min(max(age / 2, refit_days / 4), refit_days)


def fit_launch_priors(history: History) -> LaunchPriors:
    """Each fold's prior is fitted to the other folds, so that no variant shapes its own."""
    history = history.with_most_telling_metrics()
    others = ([each for each in range(FOLDS) if each != fold] for fold in range(FOLDS))
    return LaunchPriors(history.metrics, [_fit(history.of_folds(folds)) for folds in others])


def _fit(history: History) -> LaunchPrior:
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
    prior = replace(prior, weights=_weights(likelihood, prior.weights))
    if prior.blocks:
        # An effect that changes moves all of its goals at once, which would pass for shared noise.
        is_steady = _chance(likelihood, prior.weights, of=_CHANGES) < 0.5
        moves = np.where(is_steady[noise.variant], noise.moves, np.nan)
        prior = _with_noise(prior, Correlations.of(replace(noise, moves=moves), metrics), goals)
        prior = replace(prior, blocks=_with_effects(goals, prior))
        likelihood = Likelihood.of(goals, prior, variants.size)
        prior = replace(prior, weights=_weights(likelihood, prior.weights))

    prior = replace(prior, shown_fading=_shown_fading(likelihood, prior))
    gain = _chance(likelihood, prior.weights, of=OUTCOMES == Outcome.LASTING_GAIN)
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


def _density(likelihood: Likelihood, weights: Floats) -> Floats:
    moving = np.tensordot(weights, likelihood.moving, weights.ndim)
    return np.asarray(moving + (1 - weights.sum()) * likelihood.idle)


def _chance(likelihood: Likelihood, weights: Floats, *, of: Mask) -> Floats:
    """Each variant's posterior chance of these ways of moving."""
    own = np.tensordot(weights * of, likelihood.moving, weights.ndim)
    return np.asarray(own / _density(likelihood, weights))


def _weights(likelihood: Likelihood, weights: Floats) -> Floats:
    """By EM. Spread, size and sign are independent, given whether the effect lasts."""
    variants = likelihood.idle.size
    for _ in range(EM_STEPS):
        counts = weights * (likelihood.moving @ (1 / _density(likelihood, weights)))
        moved = counts.sum() + beliefs.MOVING_TESTS
        moved /= variants + beliefs.MOVING_TESTS + beliefs.IDLE_TESTS
        courses = _shares(counts.sum(axis=(0, 2, 3)), beliefs.COURSE_SHARES)
        weights = np.empty_like(weights)
        for own in (LASTING, ~LASTING):
            weights[:, own] = np.einsum(
                "p,c,s,d->pcsd",
                _shares(counts[:, own].sum(axis=(1, 2, 3)), beliefs.SPREAD_SHARES),
                moved * courses[own],
                _shares(counts[:, own].sum(axis=(0, 1, 3)), beliefs.SIZE_SHARES),
                _shares(counts[:, own].sum(axis=(0, 1, 2)), beliefs.SIGN_SHARES),
            )
    return weights


def _shares(counts: Floats, default: Floats) -> Floats:
    return np.asarray((counts + _IMAGINED * default) / (counts.sum() + _IMAGINED))


def _shown_fading(likelihood: Likelihood, prior: LaunchPrior) -> float:
    """The share of gains that wear off, if the tests are far less likely without them."""
    weights = prior.weights
    if_all_last = weights.copy()
    if_all_last[:, Course.LASTS, :, BETTER] += weights[:, ~LASTING][..., BETTER].sum(axis=1)
    if_all_last[..., BETTER] *= LASTING[:, None]
    densities = (_density(likelihood, own) + 1e-300 for own in (weights, if_all_last))
    is_shown = np.log(np.divide(*densities)).sum() > _SHOWN
    return float(is_shown * (1 - prior.lasting_gains / weights[..., BETTER].sum()))


def _with_effects(goals: Goals, prior: LaunchPrior) -> list[Block]:
    """Each block with the covariance that its goals show beyond their noise."""
    blocks = []
    for block in prior.blocks:
        own = goals.take(np.isin(goals.metric, block.metrics))
        sums = [_excess(each, prior) for each in weighings(own, [block]) if each.block is block]
        excess, expected = np.sum([*sums, np.zeros((2, *block.noise.shape))], axis=0)
        imagined = _IMAGINED + block.metrics.size / 2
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
    by_size = support[:, Course.LASTS].sum(axis=(0, 2)) / total

    z, has = weighing.z[Course.LASTS], weighing.has.astype(np.float64)
    signal = SIZES[:, None] ** 2 * weighing.shared_precision[Course.LASTS]
    weight, expected = (by_size / (1 + signal)).sum(0), (by_size * signal / (1 + signal)).sum(0)
    noise = weighing.block.cautious_noise * (has.T * weight @ has)
    return np.array([z.T * weight @ z - noise, has.T * expected @ has])


def _with_guardrails(prior: LaunchPrior, guardrails: Guardrails, gain: Floats) -> LaunchPrior:
    """By EM, given each variant's chance of a gain on its goals alone."""
    densities, default = Densities.of(guardrails), GuardrailPrior()
    is_guarded = np.bincount(guardrails.variant, minlength=gain.size) > 0
    log_chances = np.log(np.clip([gain, 1 - gain], 1e-12, 1))
    fitted = [default, default]
    for _ in range(EM_STEPS):
        posteriors = [Posterior(densities, own, gain.size) for own in fitted]
        joint = log_chances + [each.log_likelihood for each in posteriors]
        counted = np.exp(joint - np.logaddexp(*joint)) * is_guarded
        fitted = [
            GuardrailPrior(
                _shares(each.chances @ weight, default.chances),
                _shares(each.ranges @ weight[guardrails.variant], default.ranges),
            )
            for each, weight in zip(posteriors, counted, strict=True)
        ]
    return replace(prior, with_gain=fitted[0], without_gain=fitted[1])

"""The chance that launching is wrong: a question put to the posterior."""

from dataclasses import dataclass

import numpy as np

from amset_lib.arrays import Floats, Mask
from amset_lib.launch.model.goals import Outcome, log_support
from amset_lib.launch.model.guardrails import Densities, Posterior, without_luck
from amset_lib.launch.model.prior import LaunchPriors
from amset_lib.launch.model_inputs import guardrails_of, no_harm_tests_of
from amset_lib.launch.readings import LIKELY, Readings
from amset_lib.launch.tally import Tally

# Rounded, so that the order of the comparisons cannot matter.
_DIGITS = 10
# A metric's own prior counts only the effects that it can see, which may be this many times fewer.
_UNSEEN_EFFECTS = 3.0


@dataclass(frozen=True, eq=False)
class Risk:
    """By variant, the three ways in which a launch can be wrong. No two hold at once.

    Attributes:
        no_gain: The chance that its goals, taken together, never gained.
        fading: The chance that they did, and that the gain wears off.
        harm: The chance that the gain lasts, and a guardrail is harmed past its margin.
    """

    no_gain: Floats
    fading: Floats
    harm: Floats

    @property
    def total(self) -> Floats:
        return np.minimum(self.no_gain + self.fading + self.harm, 1).round(_DIGITS)

    @property
    def is_mostly_harm(self) -> Mask:
        return np.asarray(2 * np.maximum(self.no_gain, self.fading) < self.total)


def assess(readings: Readings, tally: Tally, priors: LaunchPriors) -> Risk:
    """`readings` needs to hold only the guardrails. The tally has the goals."""
    fold = tally.fold.clip(min=0).astype(np.intp)
    support = np.logaddexp(tally.support, log_support(tally.related_goals, priors, fold.size))
    support[Outcome.NOTHING] -= _shift(tally, np.array([each.idle for each in priors.folds])[fold])
    support[Outcome.NOTHING, tally.believed_goals == 0] = 0

    is_hopeful = _chances(support)[Outcome.LASTING_GAIN] > LIKELY
    any_harm, for_a_gain = _guardrails(readings, tally, priors, is_hopeful)
    # Where gains tend to move guardrails, clean ones speak against a gain. Nothing speaks for it.
    support[[Outcome.LASTING_GAIN, Outcome.PASSING_GAIN]] += np.minimum(for_a_gain, 0)

    lasting, passing, loss, nothing = _chances(support)
    # With no earlier look there is no course to see, so only what other tests have shown counts.
    shown = np.array([each.shown_fading for each in priors.folds])[fold]
    fading = np.where(tally.goals_with_looks > 0, passing, (lasting + passing) * shown)
    no_gain = np.maximum(loss + nothing, 10.0**-_DIGITS)  # No launch is certain.
    parts = no_gain, fading, (lasting + passing - fading) * any_harm
    return Risk(*(each.round(_DIGITS) for each in parts))


def with_no_harm_tests(
    risk: Risk, is_no_harm: Mask, readings: Readings, priors: LaunchPriors
) -> Risk:
    """Such a test seeks no gain, so its only risk is harm."""
    if not is_no_harm.any():
        return risk
    tests, harm = no_harm_tests_of(readings, readings.is_guardrail), np.zeros(readings.variants)
    for fold, prior in enumerate(priors.folds):
        harm += tests.of_folds([fold]).chance_of_harm(prior.no_harm, readings.variants)
    harm[readings.any(readings.unguarded) | ~readings.any(readings.is_bounded)] = 1
    harm = np.where(is_no_harm, harm.clip(min=10.0**-_DIGITS).round(_DIGITS), risk.harm)
    return Risk(risk.no_gain * ~is_no_harm, risk.fading * ~is_no_harm, harm)


def _shift(tally: Tally, idle: Floats) -> Floats:
    """What a variant's own metrics add to the company's log odds that it moves any.

    Those follow the metrics' corrections for drift and for its team. And they cannot far exceed
    the sum of the metrics' own odds, so one that never moves gains nothing from those that do.
    """
    most = np.log(_UNSEEN_EFFECTS * np.maximum(tally.own_odds, 1e-6) * idle / (1 - idle))
    return np.asarray(np.minimum(tally.odds_shift / np.maximum(tally.believed_goals, 1), most))


def _guardrails(
    readings: Readings, tally: Tally, priors: LaunchPriors, is_hopeful: Mask
) -> tuple[Floats, Floats]:
    """By variant: the chance of harm given a gain, and the log ratio by which they favour one."""
    any_harm, for_a_gain = np.zeros((2, readings.variants))
    guardrails, goals = guardrails_of(readings, readings.is_guardrail), tally.related_goals
    for fold in np.unique(guardrails.fold):
        prior, own = priors.folds[fold], guardrails.take(guardrails.fold == fold)
        lucky = goals.take(is_hopeful[goals.variant] & (goals.fold == fold))
        densities = Densities.of(without_luck(own, lucky, prior))
        with_gain, without_gain = (
            Posterior(densities, each, readings.variants)
            for each in (prior.with_gain, prior.without_gain)
        )
        any_harm += with_gain.any_harm
        for_a_gain += with_gain.log_likelihood - without_gain.log_likelihood
    return np.where(readings.any(readings.unguarded), 1, any_harm), for_a_gain


def _chances(log_support: Floats) -> Floats:
    return np.asarray(np.exp(log_support - np.logaddexp.reduce(log_support, axis=0)))

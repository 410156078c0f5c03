"""The chance that launching is wrong: a question put to the posterior."""

from dataclasses import dataclass

import numpy as np

from amset_lib.arrays import Floats, Mask
from amset_lib.launch.model import guardrails as harm
from amset_lib.launch.model.goals import Outcome, log_support
from amset_lib.launch.model.prior import LaunchPriors
from amset_lib.launch.model_inputs import guardrails_of
from amset_lib.launch.readings import LIKELY, Readings
from amset_lib.launch.tally import Tally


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


# Rounded, so that the order of the comparisons cannot matter.
_DIGITS = 10


def assess(readings: Readings, tally: Tally, priors: LaunchPriors) -> Risk:
    """`readings` needs to hold only the guardrails. The tally has the goals."""
    size = readings.variants
    support = np.logaddexp(tally.support, log_support(tally.related_goals, priors, size))
    support[Outcome.NOTHING] -= tally.odds_shift / np.maximum(tally.believed_goals, 1)
    support[Outcome.NOTHING, tally.believed_goals == 0] = 0
    is_hopeful = _chances(support)[Outcome.LASTING_GAIN] > LIKELY

    any_harm, shown_fading = np.zeros((2, size))
    guardrails = guardrails_of(readings, readings.is_guardrail)
    for fold, prior in enumerate(priors.folds):
        shown_fading[tally.fold == fold] = prior.shown_fading
        if len(own := guardrails.take(guardrails.fold == fold)):
            goals = tally.related_goals
            goals = goals.take(is_hopeful[goals.variant] & (goals.fold == fold))
            densities = harm.Densities.of(harm.without_luck(own, goals, prior))
            with_gain, without_gain = (
                harm.Posterior(densities, each, size)
                for each in (prior.with_gain, prior.without_gain)
            )
            any_harm += with_gain.any_harm
            # Where gains tend to move guardrails, clean ones speak against a gain.
            against = np.minimum(with_gain.log_likelihood - without_gain.log_likelihood, 0)
            support[[Outcome.LASTING_GAIN, Outcome.PASSING_GAIN]] += against
    any_harm[readings.any(readings.unguarded)] = 1

    lasting, passing, loss, nothing = _chances(support)
    # With no earlier look there is no course to see, so only what other tests have shown counts.
    fading = np.where(tally.goals_with_looks > 0, passing, (lasting + passing) * shown_fading)
    parts = loss + nothing, fading, (lasting + passing - fading) * any_harm
    return Risk(*(each.round(_DIGITS) for each in parts))


def _chances(log_support: Floats) -> Floats:
    return np.asarray(np.exp(log_support - np.logaddexp.reduce(log_support, axis=0)))

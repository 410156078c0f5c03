"""The chance that a change which was meant to do no harm does some.

Such changes have a prior of their own. Their goals are held to a margin, as guardrails are, but
they are where harm is feared, so clean guardrails do not speak for them.
"""

from collections.abc import Sequence
from dataclasses import dataclass, replace
from typing import Self

import numpy as np

from amset_lib.arrays import Floats
from amset_lib.launch.model.data import Guardrails
from amset_lib.launch.model.guardrails import Densities, Posterior
from amset_lib.launch.model.prior import EM_STEPS, GuardrailPrior, NoHarmPrior
from amset_lib.launch.model.weights import smoothed

# A fit cannot tell losses just past a margin from those just within it, and would take many of the
# first for the second. So a loss within this many standard errors of the margin counts as harm.
_BLUR = 0.5


@dataclass(frozen=True, eq=False)
class NoHarmTests:
    goals: Guardrails
    guardrails: Guardrails

    def of_folds(self, folds: Sequence[int]) -> Self:
        return type(self)(*(own.take(np.isin(own.fold, folds)) for own in vars(self).values()))

    def chance_of_harm(self, prior: NoHarmPrior, variants: int) -> Floats:
        """By variant, the chance that a goal or a guardrail is past its margin."""
        goals = Posterior(_densities(self.goals), prior.goals, variants)
        guardrails = Posterior(_densities(self.guardrails), prior.guardrails, variants)
        return np.asarray(1 - (1 - goals.any_harm) * (1 - guardrails.any_harm))

    def fit(self) -> NoHarmPrior:
        usual = NoHarmPrior()
        return NoHarmPrior(
            _fitted(self.goals, usual.goals), _fitted(self.guardrails, usual.guardrails)
        )


def _densities(guardrails: Guardrails) -> Densities:
    margin = np.maximum(guardrails.margin - _BLUR, guardrails.margin / 2)
    return Densities.of(replace(guardrails, margin=margin))


def _fitted(guardrails: Guardrails, usual: GuardrailPrior) -> GuardrailPrior:
    """By EM, with a few imaginary tests that move as is `usual`."""
    if not len(guardrails):
        return usual
    variants = np.unique(guardrails.variant)
    number = np.full(variants[-1] + 1, -1)
    number[variants] = np.arange(variants.size)
    densities, prior = _densities(guardrails.renumbered(number)), usual
    for _ in range(EM_STEPS):
        posterior = Posterior(densities, prior, variants.size)
        prior = GuardrailPrior(
            smoothed(posterior.chances.sum(axis=1), usual.chances),
            smoothed(posterior.ranges.sum(axis=1), usual.ranges),
        )
    return prior

"""The posterior of a variant's guardrails.

They share one chance of moving, so each clean guardrail speaks for the others. Ten of them then
add little more risk than one.
"""

from dataclasses import dataclass, replace
from typing import Self

import numpy as np

from amset_lib.arrays import Floats, Rows
from amset_lib.launch.model.data import UNKNOWN, Goals, Guardrails
from amset_lib.launch.model.goals import luck
from amset_lib.launch.model.prior import (
    IS_HARM,
    MOVING_GUARDRAILS,
    RANGES,
    GuardrailPrior,
    LaunchPrior,
)

_MOST_LUCK = 2.0


@dataclass(frozen=True, eq=False)
class Densities:
    """Each guardrail's likelihood if it has not moved, and by range if it has."""

    variant: Rows
    unmoved: Floats
    moved: Floats

    @classmethod
    def of(cls, guardrails: Guardrails) -> Self:
        # Imported here so that a night with no guardrails does not pay for loading SciPy.
        from scipy.special import ndtr

        # A margin that is small beside the error says nothing of how large a loss could be.
        margin = np.maximum(guardrails.margin, 1e-3)
        unit = np.maximum(margin, 1)
        edges = np.where(RANGES[:, None] > 0, margin - unit, 0) + RANGES[:, None] * unit
        loss = np.clip(-guardrails.z, edges[0], edges[-1])
        # Each range's chance is taken from the nearer tail, where it is exact.
        side = np.where(edges[:-1] > loss, -1, 1)
        within = side * (ndtr(side * (edges[1:] - loss)) - ndtr(side * (edges[:-1] - loss)))
        unmoved = np.exp(-(loss**2) / 2) / np.sqrt(2 * np.pi)
        return cls(guardrails.variant, unmoved, within / np.diff(edges, axis=0))


class Posterior:
    """Given how a prior says that guardrails move.

    Attributes:
        log_likelihood: Of each variant's guardrails.
        chances: By `MOVING_GUARDRAILS` and variant, the posterior chance of each.
    """

    def __init__(self, densities: Densities, prior: GuardrailPrior, variants: int) -> None:
        self._variant, self._variants = densities.variant, variants
        self._by_range = prior.ranges[:, None] * densities.moved
        moving = MOVING_GUARDRAILS[:, None]
        self._density = (1 - moving) * densities.unmoved + moving * self._by_range.sum(axis=0)
        joint = np.log(prior.chances)[:, None] + self._summed(np.log(self._density))
        self.log_likelihood: Floats = np.logaddexp.reduce(joint, axis=0)
        self.chances: Floats = np.exp(joint - self.log_likelihood)

    @property
    def ranges(self) -> Floats:
        """By range and guardrail, the chance that it has moved there."""
        given = self.chances[:, self._variant] * MOVING_GUARDRAILS[:, None] / self._density
        return np.asarray(self._by_range * given.sum(axis=0))

    @property
    def any_harm(self) -> Floats:
        """By variant, the chance that a guardrail is harmed past its margin."""
        each = MOVING_GUARDRAILS[:, None] * self._by_range[IS_HARM].sum(axis=0) / self._density
        log_none = self._summed(np.log1p(-np.minimum(each, 1 - 1e-15)))
        return np.asarray((self.chances * -np.expm1(log_none)).sum(axis=0))

    def _summed(self, values: Floats) -> Floats:
        return np.array([np.bincount(self._variant, own, self._variants) for own in values])


def without_luck(guardrails: Guardrails, goals: Goals, prior: LaunchPrior) -> Guardrails:
    """Take out the luck that guardrails share with their variant's goals.

    A winner's goals have probably been lucky, and noise that goes with theirs flatters a guardrail.
    Each z-score loses its regression on the goals' mean luck, and never gains by it.
    """
    rows = np.flatnonzero(np.isin(guardrails.metric, prior.guardrail_metrics))
    goals = goals.take((goals.metric != UNKNOWN) & np.isin(goals.variant, guardrails.variant[rows]))
    if not len(goals):
        return guardrails
    variants, variant = np.unique(goals.variant, return_inverse=True)
    rows = rows[np.isin(guardrails.variant[rows], variants)]
    has = np.zeros((variants.size, prior.guardrail_noise.shape[1]))
    has[variant, goals.metric] = 1

    variance = has.sum(axis=1)
    for block in prior.blocks:
        own = has[:, block.metrics]
        variance += (own @ np.maximum(block.noise, 0) * own).sum(axis=1) - own.sum(axis=1)
    slopes = has @ prior.guardrail_noise.T / variance[:, None]
    shared = slopes * np.bincount(variant, luck(goals, prior))[:, None]
    at = (
        np.searchsorted(variants, guardrails.variant[rows]),
        np.searchsorted(prior.guardrail_metrics, guardrails.metric[rows]),
    )
    z = guardrails.z.copy()
    z[rows] -= shared[at].clip(0, _MOST_LUCK)
    return replace(guardrails, z=z)

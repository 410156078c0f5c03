"""The ways in which a variant may move its metrics, and how common each is at a company."""

from collections.abc import Sequence
from dataclasses import dataclass, field
from enum import IntEnum
from typing import NamedTuple

import numpy as np

from amset_lib.arrays import Floats, Rows
from amset_lib.families import FOLDS
from amset_lib.launch.model.courses import COURSE_SHARES, FALLING, LASTING


class Spread(IntEnum):
    """Which goals move."""

    ALL = 0
    """All of a block, as far as the learned covariance ties them."""
    ONE = 1
    """One goal alone. The others then show some of its noise, which sharpens its estimate."""
    FOLLOWED = 2
    """One goal, and the others as far as their noise goes with it. Only its own z then counts."""


SIZES = np.array([1.5, 3.0, 6.0, 15.0, 60.0])
"""The standard deviations of a first day's effect, in its metric's usual final errors. Anything
smaller could not be told from no effect, whose weight would slide on to it."""
WORSE, BETTER = 0, 1
EM_STEPS = 30
"""Each fit takes this many steps and stops, so that its cost is bounded."""

# What is believed with no history, and how many imaginary tests stand behind that.
IDLE_TESTS, MOVING_TESTS = 9.0, 1.5
# The share of a company's effects that fall is almost none, or else any of the others.
FALLING_SHARES = np.array([0.003, 0.05, 0.1, 0.2, 0.3, 0.4, 0.5, 0.6, 0.7, 0.8, 0.9])
# By its number of variants with earlier looks, the chance of the second. A few could never rule it
# out, and get the benefit of the doubt. Many soon can, so their launches can wait until they have.
_CHANCE_OF_FALLING = (30, 150), (0.015, 0.6)


class Shares(NamedTuple):
    """Among some effects, how common each spread, course, size and sign is."""

    spread: Floats
    course: Floats
    size: Floats
    sign: Floats

    @property
    def weights(self) -> Floats:
        """Of every combination, since the four are taken to be independent."""
        return np.asarray(np.einsum("p,c,s,d->pcsd", *self))


USUAL_STEADY = Shares(
    spread=np.array([0.3, 0.2, 0.5]),
    course=COURSE_SHARES * ~FALLING,
    size=np.array([0.25, 0.35, 0.25, 0.12, 0.03]),
    sign=np.array([0.5, 0.5]),
)
# What falls is mostly novelty, which starts large and looks like a gain.
USUAL_FALLING = USUAL_STEADY._replace(
    course=COURSE_SHARES * FALLING,
    size=np.array([0.05, 0.2, 0.4, 0.3, 0.05]),
    sign=np.array([0.25, 0.75]),
)


def chances_of_falling(variants: int) -> Floats:
    """That of each of `FALLING_SHARES`, before the company's tests are looked at."""
    chance, others = np.interp(variants, *_CHANCE_OF_FALLING), FALLING_SHARES.size - 1
    return np.append(1 - chance, np.full(others, chance / others))


MOVING_GUARDRAILS = np.array([0.003, 0.05, 0.15, 0.4, 0.85])
"""The chances that each of a variant's guardrails moves. One of these holds for them all."""
RANGES = np.array([-16.0, -4, -1, 0, 1, 2, 4, 16])
"""The edges of the ranges in which a moving guardrail's loss may lie, in margins."""
IS_HARM = RANGES[:-1] >= 1


@dataclass(frozen=True, eq=False)
class GuardrailPrior:
    """How guardrails move.

    Attributes:
        chances: How common each of `MOVING_GUARDRAILS` is.
        ranges: For a guardrail that moves, how common each of `RANGES` is.
    """

    chances: Floats = field(default_factory=lambda: np.array([0.55, 0.1, 0.1, 0.15, 0.1]))
    ranges: Floats = field(default_factory=lambda: np.array([0.02, 0.1, 0.13, 0.2, 0.3, 0.2, 0.05]))

    @property
    def harm(self) -> float:
        """The chance that any one guardrail is harmed past its margin."""
        return float(self.chances @ MOVING_GUARDRAILS * self.ranges[IS_HARM].sum())


@dataclass(frozen=True, eq=False)
class NoHarmPrior:
    """How no-harm tests move. With no history, about a quarter harm a goal past its margin."""

    goals: GuardrailPrior = field(
        default_factory=lambda: GuardrailPrior(np.array([0.3, 0.05, 0.05, 0.2, 0.4]))
    )
    guardrails: GuardrailPrior = field(default_factory=GuardrailPrior)


@dataclass(frozen=True, eq=False)
class Block:
    """Goals that are weighed together.

    Attributes:
        metrics: Their numbers.
        noise: The correlation of their noise.
        cautious_noise: The covariance that is used for it, which allows for what that may miss.
        effects: The covariance of their effects when all of them move. Its diagonal averages 1.
    """

    metrics: Rows
    noise: Floats
    cautious_noise: Floats
    effects: Floats


def _default_weights() -> Floats:
    falling = chances_of_falling(0) @ FALLING_SHARES
    shares = (1 - falling) * USUAL_STEADY.weights + falling * USUAL_FALLING.weights
    return np.asarray(shares * MOVING_TESTS / (MOVING_TESTS + IDLE_TESTS))


@dataclass(frozen=True, eq=False)
class LaunchPrior:
    """By default, the prior with no history: it weighs each goal by itself.

    Attributes:
        weights: By spread, course, size and sign, the share of variants that move so. The rest
            move no goal.
        blocks: A goal that is in none is a block of its own.
        guardrail_metrics: The guardrails whose noise has been measured.
        guardrail_noise: The correlation of each one's noise with every metric's.
        with_gain: How the guardrails move in a variant with a gain.
        without_gain: And in any other.
        no_harm: The prior of the tests that seek no gain, which teach nothing else here.
        shown_fading: The share of gains that wear off, or 0 unless the tests clearly show some.
        variants: How many it was learned from.
    """

    weights: Floats = field(default_factory=_default_weights)
    blocks: Sequence[Block] = ()
    guardrail_metrics: Rows = field(default_factory=lambda: np.empty(0, np.intp))
    guardrail_noise: Floats = field(default_factory=lambda: np.empty((0, 0)))
    with_gain: GuardrailPrior = field(default_factory=GuardrailPrior)
    without_gain: GuardrailPrior = field(default_factory=GuardrailPrior)
    no_harm: NoHarmPrior = field(default_factory=NoHarmPrior)
    shown_fading: float = 0.0
    variants: int = 0

    @property
    def idle(self) -> float:
        """The share of variants that move no goal."""
        return float(1 - self.weights.sum())

    @property
    def lasting_gains(self) -> float:
        return float(self.weights[:, LASTING, :, BETTER].sum())


@dataclass(frozen=True, eq=False)
class LaunchPriors:
    """A prior for each fold, learned from the other folds, and the metrics that they number."""

    metrics: Sequence[str] = ()
    folds: Sequence[LaunchPrior] = (LaunchPrior(),) * FOLDS

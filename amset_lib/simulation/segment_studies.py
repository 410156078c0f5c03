"""How often a segment is wrongly said to differ, and what is found and learned in return."""

from collections.abc import Mapping, Sequence
from dataclasses import dataclass
from statistics import NormalDist

import numpy as np

from amset_lib.arrays import Floats, Mask
from amset_lib.segments.effects import policy_for_segments
from amset_lib.segments.splits import uneven_splits
from amset_lib.simulation import segment_launches
from amset_lib.simulation import segment_world as world
from amset_lib.simulation.rates import ratios
from amset_lib.simulation.segment_world import (
    DAYS,
    HUNDRED,
    POLICY,
    TWELVE,
    Family,
    Look,
    Population,
    overall_days,
    segment_days,
)
from amset_lib.simulation.study import Counts, Labels, Row, Study, labelled


@dataclass(frozen=True)
class SegmentWorld:
    """Waves of tests that run for two weeks each, from a cold start.

    Attributes:
        m: The tests in each wave.
        levels: How many segments each dimension has.
        differing: For each wave, the share of segments whose lift is not the others'.
        size: The standard deviation of their differences, in a usual segment's final errors.
        counted: How many of the last waves are scored.
    """

    name: str
    levels: Sequence[int]
    differing: Sequence[float]
    unequal: bool = False
    size: float = 4.0
    m: int = 30
    counted: int = 2

    @property
    def labels(self) -> Row:
        return {"segments": sum(self.levels), "world": self.name}

    def play(self, rng: np.random.Generator) -> Counts:
        overall, family = Family(POLICY), Family(policy_for_segments(POLICY))
        scores = []
        for wave, share in enumerate(self.differing):
            people = Population.draw(rng, self.m, self.levels, unequal=self.unequal)
            lift = rng.normal(0, 0.05, self.m) * (rng.random(self.m) < 0.3)
            differs, factors = self._draw_differences(rng, people, share)
            lifts, whole = people.lifts(lift, factors), world.Counts.draw(rng, lift)
            counts = people.divide(rng, whole, lifts)
            wholes = list(overall_days(overall, whole, start=1 + wave * DAYS))
            looks = list(segment_days(family, people, counts, wholes))
            rival = _bonferroni(people, whole, counts)
            scores.append(_score(looks, rival, differs.ravel(), lifts.ravel(), people))
        return {labelled(): np.sum(scores[-self.counted :], axis=0)}

    def _draw_differences(
        self, rng: np.random.Generator, people: Population, share: float
    ) -> tuple[Mask, Floats]:
        """Never for most of a dimension's users, whose lift is the one to differ from."""
        differs = rng.random(people.share.shape) < share
        differs &= people.summed(people.share * differs) < 0.5
        users = DAYS * world.USERS_A_DAY / people.summed(np.ones(differs.shape))
        usual_se = np.sqrt(2 * (1 - world.RATE) / (world.RATE * users))
        return differs, np.exp(differs * rng.normal(0, self.size * usual_se))


@np.errstate(all="ignore")
def _bonferroni(people: Population, whole: world.Counts, counts: world.Counts) -> Mask:
    """On the last day, each segment's lift against that of all other users, at 5% for each test."""

    def log_ratio(users: Floats, conversions: Floats) -> tuple[Floats, Floats]:
        control, variant = np.log(conversions / users)
        return variant - control, (1 / conversions - 1 / users).sum(axis=0)

    own = [each[-1] for each in counts]
    rest = [all_[-1][:, people.test] - part for all_, part in zip(whole, own, strict=True)]
    (one, its_variance), (other, variance) = log_ratio(*own), log_ratio(*rest)
    bar = -NormalDist().inv_cdf(POLICY.alpha / 2 / sum(people.levels))
    return np.asarray(np.abs(one - other) > bar * np.sqrt(its_variance + variance))


def _score(
    looks: Sequence[Look], rival: Mask, differs: Mask, lifts: Floats, people: Population
) -> list[float]:
    found, effects = looks[-1].differs, looks[-1].effects
    known = ~np.isnan(effects.raw_effect + effects.effect)
    is_held = (effects.effect_low <= lifts) & ~(lifts > effects.effect_high)
    uneven = np.any([uneven_splits(each.segments) for each in looks], axis=0)
    return [
        *((calls & truth).sum() for calls in (found, rival) for truth in (~differs, differs)),
        differs.sum(),
        *(((each - lifts)[known] ** 2).sum() for each in (effects.effect, effects.raw_effect)),
        *((is_held & known).sum(), known.sum()),
        *((is_held & known & differs).sum(), (known & differs).sum()),
        *(np.unique(people.test[uneven]).size, len(people.share)),
    ]


def _summarise(counts: Mapping[Labels, Floats]) -> list[Row]:
    (each,) = counts.values()
    false, true, rival_false, rival_true, real, shrunk, raw, *pairs = each.T
    shares = ratios(
        mfdr=(false, np.maximum(false + true, 1)),
        found=(true, real),
        bonferroni_mfdr=(rival_false, np.maximum(rival_false + rival_true, 1)),
        bonferroni_found=(rival_true, real),
        found_over_bonferroni=(true, rival_true),
        squared_error_over_raw=(shrunk, raw),
        coverage=pairs[:2],
        coverage_if_differing=pairs[2:4],
        called_uneven=pairs[4:],
    )
    return [{**shares}]


_NONE, _TENTH = (0.0, 0.0), (0.1, 0.1)
_WORLDS = [
    each
    for levels in (TWELVE, HUNDRED)
    for each in (
        SegmentWorld("none differs", levels, _NONE),
        SegmentWorld("a tenth differ", levels, _TENTH),
        SegmentWorld("a tenth differ a little", levels, _TENTH, size=2),
        SegmentWorld("unequal, none differs", levels, _NONE, unequal=True),
        SegmentWorld("unequal, a tenth differ", levels, _TENTH, unequal=True),
        SegmentWorld("one test alone, none differs", levels, [0.0], m=1),
        SegmentWorld("a tenth differ, after 30% did", levels, (0.3, 0.1), counted=1),
    )
]

STUDIES = {
    "segments": Study("Segments that differ", _WORLDS, _summarise, cost=10),
    "segment-harm": segment_launches.STUDY,
}

"""Winners that harm a segment, and winners that do not: how often each is advised to ship."""

from collections.abc import Iterator, Mapping, Sequence
from dataclasses import dataclass
from typing import Any, Literal

import numpy as np

from amset_lib.arrays import Floats, Mask, Rows
from amset_lib.launch.advice import LaunchLedgers, advise
from amset_lib.launch.model.data import UNKNOWN
from amset_lib.launch.model.prior import LaunchPriors
from amset_lib.launch.readings import FIELDS, Readings
from amset_lib.launch.tally import Tally
from amset_lib.launch.variants import Limits, Variants
from amset_lib.segments.effects import policy_for_segments
from amset_lib.segments.harm import LEAST_SHARE, SegmentReadings
from amset_lib.segments.splits import uneven_splits
from amset_lib.simulation import segment_world as world
from amset_lib.simulation.launches import known_of
from amset_lib.simulation.rates import ratios
from amset_lib.simulation.segment_world import (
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
from amset_lib.state import State

_GOAL, _GUARDRAIL = 0, 1
_MARGIN = 0.05
_HARM_IN_ERRORS = 5
# A loss of more than this would leave too few conversions for its error to mean much.
_LARGEST_HARM = 0.8


@dataclass(frozen=True)
class WinnersWorld:
    """Variants that gain 4% to 10% on a goal, and leave a guardrail as it is overall.

    Attributes:
        harmed: Where one segment loses five of its standard errors, as those stand on the first
            day that the variant would ship without segments. The others make up for it.
        untouched: The share of segments that gain nothing.
    """

    name: str
    levels: Sequence[int]
    harmed: Literal["goal", "guardrail"] | None = None
    untouched: float = 0.0
    unequal: bool = False
    min_days: int = 0
    m: int = 60

    @property
    def labels(self) -> Row:
        return {"segments": sum(self.levels), "world": self.name}

    def play(self, rng: np.random.Generator) -> Counts:
        overall = np.array([rng.uniform(0.04, 0.1, self.m), np.zeros(self.m)])
        counts = [world.Counts.draw(rng, lifts) for lifts in overall]
        wholes = [list(overall_days(Family(POLICY), own, start=1)) for own in counts]
        would_ship = np.array(list(self._ships(wholes, [SegmentReadings.none()] * world.DAYS)))

        people = Population.draw(rng, self.m, self.levels, unequal=self.unequal)
        is_untouched = rng.random(people.share.shape) < self.untouched
        lifts = [people.lifts_given(overall[_GOAL], is_untouched, 0), 0 * people.share]
        counted = would_ship.any(axis=0)
        if self.harmed:
            metric = _GOAL if self.harmed == "goal" else _GUARDRAIL
            is_harmed, loss = _draw_harm(rng, people, days=would_ship.argmax(axis=0) + 1)
            lifts[metric] = people.lifts_given(overall[metric], is_harmed, -loss)
            counted &= is_harmed.any(axis=1)

        looks = [
            segment_days(
                Family(policy_for_segments(POLICY)), people, people.divide(rng, whole, own), days
            )
            for whole, own, days in zip(counts, lifts, wholes, strict=True)
        ]
        segments = [_readings(each, people) for each in zip(*looks, strict=True)]
        ships = np.array(list(self._ships(wholes, segments)))
        is_held = would_ship & ~ships
        outcomes = (True, ships.any(axis=0), is_held.any(axis=0), is_held[-1])
        return {labelled(): [(counted & each).sum() for each in outcomes]}

    def _ships(
        self, wholes: Sequence[Sequence[State]], segments: Sequence[SegmentReadings]
    ) -> Iterator[Mask]:
        """Each day's advice."""
        test, launched, ledgers = np.arange(self.m), np.zeros(self.m, bool), LaunchLedgers()
        metric, priors = np.repeat([_GOAL, _GUARDRAIL], self.m), LaunchPriors()
        for day, (*states, own) in enumerate(zip(*wholes, segments, strict=True), 1):
            arrays = {name: np.concatenate([vars(s)[name] for s in states]) for name in FIELDS}
            readings = Readings(
                State.blank(metric.size).replace(**arrays),
                np.tile(test, len(states)),
                self.m,
                metric=np.full(metric.size, UNKNOWN),
                good=np.ones(metric.size),
                is_goal=metric == _GOAL,
                is_guardrail=metric == _GUARDRAIL,
                given_margin=np.full(metric.size, _MARGIN),
                late_days=POLICY.late_days,
            )
            known = known_of(test, self.min_days, launched)
            tally = Tally.of(readings, priors)
            advice = advise(Variants(readings, tally, known, priors, Limits(), day, own), ledgers)
            launched, ledgers = launched | advice.is_new, advice.ledgers
            yield advice.ships


def _draw_harm(rng: np.random.Generator, people: Population, *, days: Rows) -> tuple[Mask, Floats]:
    """One segment of each test that can block a launch, and the lift that each would lose."""
    users, rate = world.USERS_A_DAY * days[:, None] * people.share, people.rate
    loss = np.zeros_like(rate)
    for _ in range(20):  # The error depends on the loss.
        lowered = rate * np.maximum(1 - loss, 0)
        variance = (rate * (1 - rate) + lowered * (1 - lowered)) / users
        loss = _HARM_IN_ERRORS * np.sqrt(variance) / rate
    can_be = (people.share >= LEAST_SHARE) & (people.share < 0.5) & (loss <= _LARGEST_HARM)
    draw = rng.random(rate.shape) * can_be
    return can_be & (draw == draw.max(axis=1, keepdims=True)), loss


def _readings(looks: Sequence[Look], people: Population) -> SegmentReadings:
    """From one day's look at each metric."""
    tests = len(people.share)
    arrays: list[dict[str, Any]] = [
        {
            "comparison": people.test + metric * tests,
            "z": segments.totals.z / segments.error_factor,
            "raw_effect": effects.raw_effect,
            "raw_se": effects.raw_se * segments.error_factor,
            "effect": effects.effect,
            "share": segments.share,
            "split": segments.totals.users_t / (segments.totals.users_c + segments.totals.users_t),
            "is_uneven": uneven_splits(segments),
        }
        for metric, (segments, effects, _) in enumerate(looks)
    ]
    joined = {name: np.concatenate([own[name] for own in arrays]) for name in arrays[0]}
    size = len(looks) * people.test.size
    return SegmentReadings(name=np.full(size, "", object), may_block=np.ones(size, bool), **joined)


def _summarise(counts: Mapping[Labels, Floats]) -> list[Row]:
    (each,) = counts.values()
    winners, shipped, held, at_end = each.T
    shares = ratios(
        ever_shipped=(shipped, winners), ever_held=(held, winners), held_at_end=(at_end, winners)
    )
    return [{"winners": float(winners.sum()), **shares}]


_WORLDS = [
    each
    for levels in (TWELVE, HUNDRED)
    for each in (
        WinnersWorld("harm to the goal", levels, "goal"),
        WinnersWorld("harm to the goal, unequal, from day 7", levels, "goal", 0, True, 7),
        WinnersWorld("harm to the guardrail", levels, "guardrail"),
        WinnersWorld("sound", levels),
        WinnersWorld("sound, unequal", levels, unequal=True),
        WinnersWorld("sound, a fifth gain nothing", levels, untouched=0.2),
    )
]

STUDY = Study("Winners held back by a segment", _WORLDS, _summarise, cost=50)

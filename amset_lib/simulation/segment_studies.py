"""How often a segment is wrongly said to differ, and what is found and learned in return."""

from collections.abc import Iterator, Mapping, Sequence
from dataclasses import dataclass
from statistics import NormalDist
from typing import NamedTuple

import numpy as np

from amset_lib.arrays import Floats, Mask, Rows
from amset_lib.families import FOLDS
from amset_lib.fit import fit_prior, history_of, is_due
from amset_lib.inference.priors import Priors
from amset_lib.policy import Policy
from amset_lib.segments.effects import Effects, effects_of, look, policy_for_segments
from amset_lib.segments.lifts import Segments
from amset_lib.segments.splits import uneven_splits
from amset_lib.segments.totals import Totals
from amset_lib.simulation import segment_world as world
from amset_lib.simulation.rates import ratio
from amset_lib.simulation.segment_world import DAYS, Population
from amset_lib.simulation.study import Counts, Labels, Row, Study, labelled
from amset_lib.stage import describe, stage
from amset_lib.state import State, Status

TWELVE, HUNDRED = (3, 4, 5), (4, 6, 10, 15, 25, 40)
POLICY = Policy(planned_days=DAYS)


class Family:
    """A metric's prior and ledger, as the pipeline keeps them from one wave to the next."""

    def __init__(self, policy: Policy) -> None:
        self.policy, self.state = policy, State.blank(0)
        self._past, self._fitted_on = np.empty((3, 0)), 0
        self.prior = fit_prior([], policy=policy)

    def begin(self, fold: Rows) -> None:
        self._past = self._history
        self.state = State.blank(fold.size, fold=fold).replace(
            ledgers=self.state.ledgers, calibration=self.state.calibration
        )

    def refit(self, day: int) -> None:
        effect, se, fold = self._history
        age, available = day - self._fitted_on, int((~np.isnan(effect)).sum())
        if is_due(Priors.of(self.prior), age_days=age, available=available, policy=self.policy):
            self.prior = fit_prior(effect, se, fold=fold, policy=self.policy)
            self._fitted_on = day

    @property
    def _history(self) -> Floats:
        with np.errstate(all="ignore"):
            return np.hstack([self._past, [*history_of(self.state, self.policy), self.state.fold]])


def overall_days(family: Family, counts: world.Counts, *, start: int) -> Iterator[State]:
    family.begin(np.arange(counts.users.shape[-1]) % FOLDS)
    for age, day in enumerate(range(start, start + DAYS)):
        family.refit(day)
        state = stage(family.state, counts.evidence(age), family.prior, POLICY, day=day)
        family.state = describe(state, family.prior, POLICY, day=day)
        yield family.state


class Look(NamedTuple):
    segments: Segments
    effects: Effects
    differs: Mask


def segment_days(
    family: Family, people: Population, counts: world.Counts, wholes: Sequence[State]
) -> Iterator[Look]:
    family.begin(people.test % FOLDS)
    totals, everyone = Totals.blank(people.test.size), np.ones(people.test.size, bool)
    for age, whole in enumerate(wholes):
        family.refit(day := whole.latest_day)
        totals = totals.with_day(counts.evidence(age), POLICY, day=day)
        segments = Segments(totals, people.dimension, whole.take(people.test), is_daily=False)
        family.state = look(family.state, segments, family.prior, family.policy, everyone, day=day)
        differs = family.state.status == Status.DISCOVERY.value
        yield Look(segments, effects_of(segments, family.state), differs)


@dataclass(frozen=True)
class SegmentWorld:
    """Waves of tests that run for two weeks each, from a cold start.

    Attributes:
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
    tests: int = 30
    counted: int = 2

    @property
    def labels(self) -> Row:
        return {"segments": sum(self.levels), "world": self.name}

    def play(self, rng: np.random.Generator) -> Counts:
        overall, family = Family(POLICY), Family(policy_for_segments(POLICY))
        scores = []
        for wave, share in enumerate(self.differing):
            people = Population.draw(rng, self.tests, self.levels, unequal=self.unequal)
            lift = rng.normal(0, 0.05, self.tests) * (rng.random(self.tests) < 0.3)
            differs, ratios = self._draw_differences(rng, people, share)
            lifts, whole = people.lifts(lift, ratios), world.Counts.draw(rng, lift)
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
    shares = {
        "mfdr": (false, np.maximum(false + true, 1)),
        "found": (true, real),
        "bonferroni_mfdr": (rival_false, np.maximum(rival_false + rival_true, 1)),
        "bonferroni_found": (rival_true, real),
        "found_over_bonferroni": (true, rival_true),
        "squared_error_over_raw": (shrunk, raw),
        "coverage": pairs[:2],
        "coverage_if_differing": pairs[2:4],
        "called_uneven": pairs[4:],
    }
    row: Row = {}
    for name, parts in shares.items():
        row[name], row[f"{name}_se"] = ratio(*parts)
    return [row]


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
        SegmentWorld("one test alone, none differs", levels, [0.0], tests=1),
        SegmentWorld("a tenth differ, after 30% did", levels, (0.3, 0.1), counted=1),
    )
]

STUDIES = {"segments": Study("Segments that differ", _WORLDS, _summarise, cost=5)}

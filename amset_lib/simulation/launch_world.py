"""Experiments on many metrics, which their teams launch on the first day that says `ship`."""

from collections.abc import Iterator, Sequence
from dataclasses import dataclass, replace
from typing import Any

import numpy as np

from amset_lib.arrays import Floats, Mask, Rows
from amset_lib.launch import impact
from amset_lib.launch.advice import advise
from amset_lib.launch.readings import FIELDS, Readings
from amset_lib.launch.tally import Tally
from amset_lib.launch.variants import Known, Limits, Variants
from amset_lib.policy import Policy
from amset_lib.simulation.company import Lifts, Tests, nights
from amset_lib.simulation.study import Counts, Row, labelled
from amset_lib.state import Ledger, State

DAYS, GUARDRAILS, PAST_TESTS = 14, 2, 600
RISK_EDGES = (0.01, 0.03, 0.05, 0.1)
_FIRST_SE = 0.02
MARGIN = 2 * _FIRST_SE / DAYS**0.5
# Of the changes that move anything, the share that moves each of several goals, and each guardrail.
_MOVES_GOAL, _MOVES_GUARDRAIL = 0.65, 0.4
_NOVELTY = 3 * Lifts.size * 0.5 ** (np.arange(DAYS) / 2)


@dataclass(frozen=True)
class LaunchWorld:
    """`m` variants that run together for two weeks, on some goals and two guardrails.

    Attributes:
        correlation: Of the metrics' noise.
        moved: The share of variants that move anything.
        past: That share among 600 earlier tests. Without it the start is cold.
        common: The share of a lift's variance that one variant's goals have in common.
        variants: How many share each control.
        primary: Whether the first goal is named as the only one that counts.
        bought: The share of gains that harm the first guardrail by one or two margins.
        novel: The share of idle variants whose goals get a lift that halves every two days.
        min_days: As under [launch].
    """

    name: str
    goals: int
    correlation: float = 0.0
    moved: float = 0.25
    past: float | None = 0.25
    common: float = 0.85
    variants: int = 1
    primary: bool = False
    bought: float = 0.0
    novel: float = 0.0
    min_days: int = 0
    m: int = 300

    @property
    def labels(self) -> Row:
        return {"world": self.name}

    def play(self, rng: np.random.Generator) -> Counts:
        return self.score(*self.run(rng))

    def run(self, rng: np.random.Generator) -> tuple[Floats, list[State]]:
        """The true lifts by metric and variant, and each day's comparisons in that order."""
        tests = self._draw(rng, self.m, self.moved)
        pasts: Sequence[Any] = [None] * len(tests)
        if self.past is not None:
            pasts = [each.results() for each in self._draw(rng, PAST_TESTS, self.past)]
        families = (
            nights(
                _Unstopped(own), Policy(), days=DAYS, past=past, described=True, fold=self._test % 3
            )
            for own, past in zip(tests, pasts, strict=True)
        )
        return np.array([own.truth for own in tests]), list(
            map(_joined, zip(*families, strict=True))
        )

    def score(self, truth: Floats, days: Sequence[State]) -> Counts:
        goals = 1 if self.primary else self.goals
        no_gain = ~(truth[:goals] > 0).any(axis=0)
        harmed = (truth[self.goals :] < -MARGIN).any(axis=0)
        ours = _Launches.of(self._readings(days, goals), self._test, self.min_days)
        launched = {"launch ledger": ours.day > 0}
        if self.primary:
            alone = np.repeat(~np.isin(range(len(truth)), range(1, self.goals)), self.m)
            readings = [_only(each, alone) for each in self._readings(days, goals)]
            launched["that metric alone"] = (
                _Launches.of(readings, self._test, self.min_days).day > 0
            )
        else:
            each_day = [_any_gain_no_loss(each) for each in self._readings(days, goals)]
            launched["a gain and no loss"] = np.any(each_day[max(self.min_days - 1, 0) :], axis=0)
        wrong, ours_launched = no_gain | harmed, ours.day > 0
        counts: Counts = {
            labelled(measure="launches", rule=rule): [
                (own & each).sum() for each in (True, no_gain, harmed, wrong, ~wrong)
            ]
            for rule, own in launched.items()
        }
        group = np.searchsorted(RISK_EDGES, ours.risk)
        for number, top in enumerate((*RISK_EDGES, Limits.max_risk)):
            own = ours_launched & (group == number)
            counts[labelled(measure="risk", up_to=top)] = [
                own.sum(),
                ours.risk[own].sum(),
                wrong[own].sum(),
            ]

        null, sound = ~truth.any(axis=0), ours_launched & ~wrong
        counts[labelled(measure="futility")] = [
            (DAYS - ours.given_up[null]).sum(),
            DAYS * null.sum(),
            (sound & (ours.given_up < ours.day)).sum(),
            sound.sum(),
        ]
        effect, sd = (
            each.reshape(truth.shape)[:goals, ours_launched] for each in (ours.effect, ours.sd)
        )
        total, true_total = effect.sum(axis=1), truth[:goals, ours_launched].sum(axis=1)
        held = np.mean(np.abs(total - true_total) <= impact.reach(total, (sd**2).sum(axis=1)))
        counts[labelled(measure="impact")] = [total.sum(), true_total.sum(), held]
        return counts

    @property
    def _test(self) -> Rows:
        return np.arange(self.m) // self.variants

    def _readings(self, days: Sequence[State], goals: int) -> list[Readings]:
        metric, variant = np.divmod(np.arange(len(days[0])), self.m)
        good, margin = np.ones(metric.size), np.full(metric.size, np.nan)
        return [
            Readings(state, variant, self.m, good, metric < goals, metric >= self.goals, margin, 0)
            for state in days
        ]

    def _draw(self, rng: np.random.Generator, m: int, moved: float) -> list[Tests]:
        shape, test = (self.goals + GUARDRAILS, m), np.arange(m) // self.variants
        lifts = _correlated(rng, shape, self.common)
        lifts[self.goals :] = rng.standard_normal((GUARDRAILS, m))
        moves = (
            rng.random(shape)
            < np.repeat([_MOVES_GOAL, _MOVES_GUARDRAIL], [self.goals, GUARDRAILS])[:, None]
        )
        moves[rng.integers(self.goals, size=m), np.arange(m)] = True
        truth = Lifts.size * lifts * moves * (rng.random(m) < moved)
        if self.bought:
            pays = (truth[: self.goals] > 0).any(axis=0) & (rng.random(m) < self.bought)
            truth[self.goals, pays] = -MARGIN * rng.uniform(1, 2, pays.sum())

        variant, control = (_correlated(rng, (shape[0], DAYS, m), self.correlation) for _ in "tc")
        days = np.arange(1, DAYS + 1)[:, None]
        se = _FIRST_SE * 10 ** rng.uniform(-0.5, 0.5, m)[test] / np.sqrt(days)
        noise = (variant - control[..., test]).cumsum(axis=1) / np.sqrt(2 * days) * se
        if self.novel:
            is_novel = ~truth.any(axis=0) & (rng.random(m) < self.novel)
            noise[: self.goals] += is_novel * _NOVELTY.cumsum()[:, None] / days
        start, length = np.ones(m, np.intp), np.full(m, DAYS)
        return [
            Tests(lift, start, length, lift + own, se)
            for lift, own in zip(truth, noise, strict=True)
        ]


@dataclass(frozen=True, eq=False)
class _Launches:
    """Each variant's day of launch or 0, its risk and effects then, and the day of its futility."""

    day: Rows
    risk: Floats
    effect: Floats
    sd: Floats
    given_up: Rows

    @classmethod
    def of(cls, days: Sequence[Readings], test: Rows, min_days: int) -> "_Launches":
        m, ledger, never = test.size, Ledger(), np.zeros(test.size, bool)
        effect, sd = np.zeros((2, len(days[0].state)))
        found = cls(np.zeros(m, np.intp), np.zeros(m), effect, sd, np.full(m, DAYS))
        for day, readings in enumerate(days, 1):
            least, launched = np.full(m, float(min_days)), found.day > 0
            known = Known(test, test, least, launched, never, never)
            variants = Variants(readings, Tally.of(readings), known, None, Limits(), day)
            advice = advise(variants, ledger)
            new, ledger = advice.is_new, advice.ledger
            found.day[new], found.risk[new] = day, variants.risk.total[new]
            rows = new[readings.variant]
            effect[rows], sd[rows] = (
                each[rows]
                for each in impact.expected_effects(
                    readings.state, variants.risk.together[readings.variant]
                )
            )
            gives_up = variants.is_futile & (advice.recommendation == "no_effect_found")
            found.given_up[gives_up & (found.given_up == DAYS)] = day
        return found


def _any_gain_no_loss(readings: Readings) -> Mask:
    """The rule to beat: a goal is called better, and no metric is called or is probably worse."""
    state = readings.state
    worse = readings.worse | ((state.lfdr <= 0.5) & (state.z < 0))
    return readings.any(readings.gain & (state.z > 0)) & ~readings.any(worse)


class _Unstopped:
    """An experiment goes on sending every metric's rows, whichever of them has been called."""

    def __init__(self, tests: Tests) -> None:
        self._tests, self.size = tests, tests.size

    def evidence(self, day: int, stopped: Mask) -> Any:
        return self._tests.evidence(day, np.zeros_like(stopped))


def _correlated(rng: np.random.Generator, shape: tuple[int, ...], correlation: float) -> Floats:
    """Standard normal values, with this correlation along the first axis."""
    shared, own = rng.standard_normal(shape[1:]), rng.standard_normal(shape)
    return np.asarray(correlation**0.5 * shared + (1 - correlation) ** 0.5 * own)


def _joined(families: Sequence[State]) -> State:
    names = {*FIELDS, *impact.FIELDS}
    return State.blank(0).replace(
        **{name: np.concatenate([getattr(each, name) for each in families]) for name in names}
    )


def _only(readings: Readings, rows: Mask) -> Readings:
    def cut(whole: object) -> Iterator[tuple[str, Any]]:
        arrays = (
            (name, own)
            for name, own in vars(whole).items()
            if np.shape(own) == rows.shape and isinstance(own, np.ndarray)
        )
        return ((name, own[rows]) for name, own in arrays)

    return replace(
        readings, state=readings.state.replace(**dict(cut(readings.state))), **dict(cut(readings))
    )

"""Tests that do not run to a plan in hope of a gain: finished, abandoned and no-harm ones."""

from collections.abc import Mapping, Sequence
from dataclasses import dataclass, replace
from typing import Literal

import numpy as np

from amset_lib.arrays import Floats, Mask
from amset_lib.constants import Z_95
from amset_lib.simulation.company import Tests
from amset_lib.simulation.experiments import DAYS, FINAL_SE, GUARDRAILS, MARGIN, Experiments, Night
from amset_lib.simulation.launch_companies import Company
from amset_lib.simulation.launches import Launches
from amset_lib.simulation.rates import ratios
from amset_lib.simulation.study import Counts, Labels, Row, Study, labelled

_HARM_IN_MARGINS = (1.0, 1.5)


@dataclass(frozen=True)
class Endings:
    """A company whose tests declare no plan.

    Attributes:
        ending: Each test sends only its last row, marked as final or left to fall idle. Or its
            rows stop on the first day after its first on which any goal has z > 1.96.
        goals: As for a `Company`, as is `moved`.
    """

    ending: Literal["final rows", "lone rows that fall idle", "abandoned when flattering"]
    goals: int = 1
    moved: float = 0.2
    m: int = 1200

    @property
    def labels(self) -> Row:
        return {
            "world": f"{self.ending}: {self.m} tests, {self.goals} goals, {self.moved:.0%} move"
        }

    def play(self, rng: np.random.Generator) -> Counts:
        company = Company("", self.goals, moved=(self.moved, self.moved), m=self.m)
        if self.ending == "abandoned when flattering":
            experiments = replace(company, harmful=0).draw(rng)
            goals = experiments.metrics[: self.goals]
            flatters = np.any([each.lift / each.se > Z_95 for each in goals], axis=0)
            flatters[0], flatters[-1] = False, True
            length = flatters.argmax(axis=0) + 1
            metrics = [replace(each, length=length, planned=False) for each in experiments.metrics]
            # Neither min_days nor a guardrail, which so short a test cannot clear, is in the way.
            return _score(replace(experiments, metrics=metrics, min_days=0, margin=10 * MARGIN))
        experiments = company.draw(rng)
        last_rows = [
            Tests(each.truth, each.start, each.length // DAYS, each.lift[-1:], each.se[-1:], False)
            for each in experiments.metrics
        ]
        metrics = [replace(each, final=self.ending == "final rows") for each in last_rows]
        return _score(replace(experiments, metrics=metrics))


@dataclass(frozen=True)
class Migrations:
    """No-harm tests of two weeks, on a primary metric and two guardrails, with no `min_days`.

    Attributes:
        margin: The primary metric's, in final errors. Each guardrail's is two.
        harmed: The share that lose 1 to 1.5 margins.
        anywhere: Whether that falls on any of the three metrics, and not only the primary one.
        gain_tests: How many tests that hope for a gain run beside them.
    """

    name: str
    margin: float = 3.0
    harmed: float = 0.2
    anywhere: bool = False
    gain_tests: int = 0
    m: int = 600

    @property
    def labels(self) -> Row:
        return {"world": self.name}

    def play(self, rng: np.random.Generator) -> Counts:
        idle = Company("", 1, moved=(0, 0), m=self.m).draw(rng)
        margins = np.array([self.margin * FINAL_SE, *[MARGIN] * GUARDRAILS])
        loss = rng.uniform(*_HARM_IN_MARGINS, self.m) * (rng.random(self.m) < self.harmed)
        where = rng.integers(margins.size, size=self.m) * self.anywhere
        truth = -loss * margins[:, None] * (where == np.arange(margins.size)[:, None])
        metrics = [
            replace(tests, truth=own, lift=tests.lift + own)
            for tests, own in zip(idle.metrics, truth, strict=True)
        ]
        if self.gain_tests:
            gains = Company("", 1, m=self.gain_tests).draw(rng).metrics
            metrics = [Tests.joined(pair) for pair in zip(metrics, gains, strict=True)]
        test = np.arange(self.m + self.gain_tests)
        no_harm = np.where(test < self.m, margins[0], np.nan)
        return _score(Experiments(metrics, 1, test, margin=MARGIN, no_harm_margins=no_harm))


def _score(experiments: Experiments) -> Counts:
    """For each kind of result: those made, those that are wrong, and the sound ones there were."""
    nights, truth = list(experiments.nights()), experiments.truth
    launched, is_no_harm = Launches.of(experiments, nights).day > 0, experiments.is_no_harm
    harms = (truth[-GUARDRAILS:] < -MARGIN).any(axis=0) | (truth[0] < -experiments.goal_margins)
    is_wrong = harms | ~(is_no_harm | (truth[: experiments.goals] > 0).any(axis=0))

    def counts(made: Mask, wrong: Mask, among: Mask | bool = True) -> Sequence[float]:
        return [(among & each).sum() for each in (made, made & wrong, ~wrong)]

    found = {labelled(result="discoveries"): counts(_called(nights, truth.shape), truth == 0)}
    for kind, among in (("gain", ~is_no_harm), ("no-harm", is_no_harm)):
        if among.any():
            found[labelled(result=f"{kind} launches")] = counts(launched, is_wrong, among)
    return found


def _called(nights: Sequence[Night], shape: tuple[int, ...]) -> Mask:
    called = np.zeros(shape, bool)
    for night in nights:
        called[night.metric, night.variant] = night.state.direction != 0
    return called


def _summarise(counts: Mapping[Labels, Floats]) -> list[Row]:
    rows: list[Row] = []
    for labels, each in counts.items():
        made, wrong, sound = each.T
        shares = ratios(wrong=(wrong, np.maximum(made, 1)), found=(made - wrong, sound))
        rows.append({**dict(labels), "made": float(made.mean()), **shares})
    return rows


_ENDINGS = [
    Endings("final rows"),
    Endings("final rows", goals=6),
    Endings("final rows", m=60),
    Endings("final rows", moved=0),
    Endings("lone rows that fall idle"),
    Endings("abandoned when flattering"),
    Endings("abandoned when flattering", goals=6),
    Endings("abandoned when flattering", m=60),
    Endings("abandoned when flattering", moved=0),
]
_MIGRATIONS = [
    Migrations("a margin of three errors"),
    Migrations("a margin of two errors", margin=2),
    Migrations("a margin of one error", margin=1),
    Migrations("only 30 tests", m=30),
    Migrations("the harm falls on any metric", anywhere=True),
    Migrations("three in five do harm", harmed=0.6),
    Migrations("beside 1,200 tests for gains", gain_tests=1200),
]
STUDIES = {
    "endings": Study("Finished and abandoned tests", _ENDINGS, _summarise, cost=50),
    "no-harm": Study("Tests that should do no harm", _MIGRATIONS, _summarise, cost=50),
}

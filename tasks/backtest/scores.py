"""Each rule's gains and losses, and the tests on which the rules disagree."""

from collections import defaultdict
from collections.abc import Sequence
from dataclasses import dataclass
from typing import Self

import numpy as np

from amset_lib.arrays import Mask
from amset_lib.launch.readings import LIKELY
from tasks.backtest.hindsight import Hindsight
from tasks.backtest.rules import Rule, best_of_each_test
from tasks.backtest.settings import level_keys
from warehouse.tables.schema import ARM_KEY


@dataclass(frozen=True)
class Score:
    """Both lifts are by goal, in the units of `raw_effect`.

    Attributes:
        expected_wrong: The sum of its launches' risks, with hindsight.
        expected_lift: The sum of their lasting effects.
        lift_forgone: That of the probable gains, in the tests of which it launched nothing.
        test_days: The days that its tests ran. A single row of unknown length counts as one.
        launched: The key of each of its launches.
        settings: For `amset`, the keys of amset.toml that give its level.
    """

    rule: str
    label: str
    alpha: float | None
    launches: int
    expected_wrong: float
    expected_lift: dict[str, float]
    lift_forgone: dict[str, float]
    test_days: int
    launched: list[dict[str, str]]
    settings: dict[str, dict[str, float]] | None

    @classmethod
    def of(cls, rule: Rule, hindsight: Hindsight) -> Self:
        risk, test = hindsight.risk, hindsight.test
        is_gain = (risk < LIKELY) & ~hindsight.variants.known.is_no_harm
        missed = is_gain & rule.is_known & ~np.isin(test, test[rule.launched])
        return cls(
            rule.name,
            rule.label,
            rule.alpha,
            int(rule.launched.sum()),
            float(risk[rule.launched].sum()),
            _lifts(hindsight, rule.launched),
            _lifts(hindsight, best_of_each_test(hindsight, missed, -risk)),
            _test_days(hindsight, rule),
            hindsight.keys.select(ARM_KEY).filter(rule.launched).to_pylist(),
            level_keys(rule.settings) if rule.settings else None,
        )


@dataclass(frozen=True)
class Disagreement:
    """A variant that some rules launch and others do not, with its clearest goal's effect."""

    experiment: str
    variant: str
    risk: float
    metric: str | None
    effect: float | None
    launched_by: list[str]


@dataclass(frozen=True)
class Goal:
    is_lift: bool
    good: float


@dataclass(frozen=True)
class Backtest:
    """The strictest level of `amset` comes first, as do the surest `disagreements`."""

    tests: int
    single_rows: int
    unrecorded: int
    goals: dict[str, Goal]
    guardrails: list[str]
    rules: list[Score]
    disagreements: list[Disagreement]

    @classmethod
    def of(cls, rules: Sequence[Rule], hindsight: Hindsight) -> Self:
        readings, variants = hindsight.readings, hindsight.variants
        goals = {
            hindsight.metric[row]: Goal(
                not np.isnan(readings.state.baseline[row]), float(readings.good[row])
            )
            # A comparison that could be tested has the last word on its metric's units.
            for row in sorted(_goals(hindsight), key=lambda row: not readings.untested[row])
        }
        # A no-harm test guards its goal too, which makes that no guardrail of the company's.
        is_guarded = readings.is_guardrail & ~variants.known.is_no_harm[readings.variant]
        guardrails = {hindsight.metric[row] for row in np.flatnonzero(is_guarded)}
        tests, single_rows, unrecorded = (
            np.unique(hindsight.test[hindsight.counts & among]).size
            for among in (True, variants.has_unknown_length, ~rules[0].is_known)
        )
        return cls(
            tests,
            single_rows,
            unrecorded,
            dict(sorted(goals.items())),
            sorted(guardrails),
            [Score.of(rule, hindsight) for rule in rules],
            _disagreements(rules, hindsight),
        )

    @property
    def main_goals(self) -> list[str]:
        """The goals, with the lifts that have most at stake first."""

        def at_stake(name: str) -> tuple[bool, float]:
            sizes = (abs(each.expected_lift[name] + each.lift_forgone[name]) for each in self.rules)
            return self.goals[name].is_lift, max(sizes)

        return sorted(self.goals, key=at_stake, reverse=True)


def _goals(hindsight: Hindsight) -> list[int]:
    readings = hindsight.readings
    return list(np.flatnonzero(readings.is_goal & hindsight.counts[readings.variant]).tolist())


def _lifts(hindsight: Hindsight, variants: Mask) -> dict[str, float]:
    effects = np.nan_to_num(hindsight.effect) * variants[hindsight.readings.variant]
    totals = defaultdict[str, float](float)
    for row in _goals(hindsight):
        totals[hindsight.metric[row]] += float(effects[row])
    return dict(sorted(totals.items()))


def _test_days(hindsight: Hindsight, rule: Rule) -> int:
    """A test runs until its last variant can stop."""
    tally = hindsight.variants.tally
    days = tally.days_run - np.maximum(tally.last_day - rule.stopped_on, 0)
    longest = np.zeros(days.size)
    np.maximum.at(longest, hindsight.test, days.clip(min=1) * hindsight.counts)
    return int(longest.sum())


def _disagreements(rules: Sequence[Rule], hindsight: Hindsight) -> list[Disagreement]:
    launched, readings = np.array([rule.launched for rule in rules]), hindsight.readings
    withheld = np.array([rule.is_known & ~rule.launched for rule in rules])
    disputed = np.flatnonzero(launched.any(axis=0) & withheld.any(axis=0))
    known = (row for row in _goals(hindsight) if not np.isnan(hindsight.effect[row]))
    clearest = {
        readings.variant[row]: row for row in sorted(known, key=readings.benefit_z.__getitem__)
    }
    found = []
    for variant in disputed[np.argsort(hindsight.risk[disputed], kind="stable")].tolist():
        row = clearest.get(variant)
        found.append(
            Disagreement(
                hindsight.keys["experiment"][variant].as_py(),
                hindsight.keys["variant"][variant].as_py(),
                float(hindsight.risk[variant]),
                None if row is None else hindsight.metric[row],
                None if row is None else float(hindsight.effect[row]),
                [rule.label for rule in rules if rule.launched[variant]],
            )
        )
    return found

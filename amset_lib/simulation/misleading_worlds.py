"""Worlds whose data or history misleads, each played with the corrections and without them."""

from collections.abc import Iterator, Mapping
from dataclasses import dataclass, replace
from typing import Literal

import numpy as np

from amset_lib.arrays import Floats, Mask
from amset_lib.evidence import Evidence
from amset_lib.policy import Policy
from amset_lib.simulation.calendar_world import PAST_TESTS, msprt_scores
from amset_lib.simulation.company import Lifts, Tests, Trouble, nights
from amset_lib.simulation.rates import Score, ratio, ratios
from amset_lib.simulation.study import Counts, Labels, Row, error_rates, labelled

RULES = {"robust": Policy(), "uncorrected": Policy(corrections=False)}
_TRUE = Score._fields.index("true")


@dataclass(frozen=True)
class MisleadingWorld:
    """Teams of `m` tests each, in calendar time.

    Attributes:
        lifts: Each team's lifts.
        past: The lifts of 1,000 earlier tests, which teach the prior.
        together: Whether all tests start on the first day and last two weeks, which leaves a
            correction no earlier tests to learn from.
        winners_only: Whether that history leaves out the tests that showed nothing.
        understated: How many times too small the standard errors are.
        aa_tests: How many of the tests with no effect are marked as A/A tests.
    """

    name: str
    lifts: tuple[Lifts, ...]
    m: int = 200
    past: Lifts | None = None
    together: bool = False
    winners_only: bool = False
    trouble: Trouble = "none"
    understated: float = 1.0
    aa_tests: int = 0

    @property
    def labels(self) -> Row:
        return {"world": self.name}

    def play(self, rng: np.random.Generator) -> Counts:
        teams = [self._draw(rng, self.m, lifts, self.trouble) for lifts in self.lifts]
        sound, team = Tests.joined(teams), np.arange(len(teams)).repeat(self.m) + 1
        tests = sound.spoiled(rng, self.trouble)
        tests, real = replace(tests, se=tests.se / self.understated), sound.truth != 0
        is_aa, past = ~real & (np.cumsum(~real) <= self.aa_tests), self._history(rng)
        counts = msprt_scores(sound, self.lifts[0].size, Policy.alpha, among="all")
        days = int((tests.start + tests.length).max()) - 1
        for rule, policy in RULES.items():
            *_, state = nights(tests, policy, days=days, past=past, team=team, is_aa=is_aa)
            groups = {"all": team > 0} | ({"last team": team == team[-1]} if teams[1:] else {})
            for name, own in groups.items():
                found = state.decided_day[own] > 0
                counts[labelled(procedure=rule, among=name)] = Score.of(
                    found, real[own], state.days[own]
                )
        return counts

    def _draw(self, rng: np.random.Generator, m: int, lifts: Lifts, trouble: Trouble) -> Tests:
        tests = Tests.draw(rng, m, lifts, trouble)
        if self.together:
            return replace(tests, start=np.ones(m, np.intp), length=np.full(m, 14))
        return tests

    def _history(self, rng: np.random.Generator) -> tuple[Floats, Floats] | None:
        if not self.past:
            return None
        lift, se = self._draw(rng, PAST_TESTS, self.past, "none").results()
        kept = np.abs(lift / se) > (1.64 if self.winners_only else -1)
        return lift[kept], se[kept]


@dataclass(frozen=True, eq=False)
class Arms:
    """Tests that start together. Each array is by day, arm (control first) and test."""

    users: Floats
    mean: Floats
    variance: Floats

    @property
    def size(self) -> int:
        return int(self.mean.shape[-1])

    def evidence(self, day: int, stopped: Mask) -> Evidence:
        (n_c, n_t), (mean_c, mean_t), (var_c, var_t) = (x[day - 1] for x in vars(self).values())
        return Evidence(
            np.where(stopped, np.nan, mean_t - mean_c),
            np.sqrt(var_c / n_c + var_t / n_t),
            baseline=mean_c,
            count_c=n_c,
            count_t=n_t,
            variance_c=var_c,
            variance_t=var_t,
            planned_days=len(self.mean),
        )


@dataclass(frozen=True)
class SmallArmsWorld:
    """`m` tests that run together for 14 days, with few events or few users in an arm.

    Attributes:
        kind: A `conversion` at `rate`; `revenue`, lognormal among the share `rate` who buy; or
            a `normal` measurement.
        users: New users a day, in both arms together.
        share: The variant's share of them.
        tripled: The share of tests in which the variant triples the rate.
    """

    kind: Literal["conversion", "revenue", "normal"]
    rate: float
    users: int
    share: float
    totals: Literal["cumulative", "daily"] = "cumulative"
    tripled: float = 0.0
    m: int = 200

    @property
    def labels(self) -> Row:
        name = (
            f"{self.users} users a day"
            if self.kind == "normal"
            else f"{self.kind} at {100 * self.rate:g}%"
        )
        notes = [name, f"{100 - 100 * self.share:g}/{100 * self.share:g}"]
        notes += [f"{self.users:,} users a day"] * (self.kind == "revenue")
        notes += ["daily rows"] * (self.totals == "daily")
        notes += [f"{self.tripled:.0%} tripled"] * (self.tripled > 0)
        return {"world": ", ".join(notes)}

    def play(self, rng: np.random.Generator) -> Counts:
        real = np.arange(self.m) < self.tripled * self.m
        shape = (14, 2, self.m)
        users = np.rint(self.users * np.array([[1 - self.share], [self.share]])) * np.ones(shape)
        rate = self.rate * np.array([np.ones(self.m), 1 + 2 * real])
        events = (
            users.astype(int) if self.kind == "normal" else rng.binomial(users.astype(int), rate)
        )
        sums = np.array([users, *self._sums(rng, events)])
        n, total, squares = sums.cumsum(axis=1) if self.totals == "cumulative" else sums
        arms = Arms(n, total / n, np.maximum(squares - total**2 / n, 0) / (n - 1))
        counts: Counts = {}
        for rule, policy in RULES.items():
            *_, state = nights(arms, replace(policy, totals=self.totals), days=len(n))
            counts[labelled(procedure=rule, among="all")] = Score.of(
                state.decided_day > 0, real, state.days
            )
        return counts

    def _sums(
        self, rng: np.random.Generator, events: np.typing.NDArray[np.int64]
    ) -> Iterator[Floats]:
        """The sum of each cell's values, and that of their squares."""
        if self.kind == "conversion":
            return iter([events.astype(float)] * 2)
        cell = np.arange(events.size).repeat(events.ravel())
        values = (
            rng.lognormal(3, 1, cell.size)
            if self.kind == "revenue"
            else rng.normal(10, 3, cell.size)
        )
        sums = (np.bincount(cell, values**power, events.size) for power in (1, 2))
        return (np.asarray(each, float).reshape(events.shape) for each in sums)


def against_uncorrected(counts: Mapping[Labels, Floats]) -> list[Row]:
    """Error rates, with each rule's true discoveries over those of the best mSPRT + BH."""
    rivals = [labels for labels in counts if dict(labels)["procedure"] == "msprt"]
    own = {labels: each for labels, each in counts.items() if labels not in rivals}
    rows = error_rates(own)
    for row, (labels, scores) in zip(rows, own.items(), strict=True):
        row["false_discoveries"] = float(scores[:, Score._fields.index("false")].mean())
        if rivals and dict(labels)["among"] == "all":
            best = max((counts[rival][:, _TRUE] for rival in rivals), key=np.sum)
            times, error = ratio(scores[:, _TRUE], best)
            row |= {"gain": times - 1, "gain_se": error}
    return rows


@dataclass(frozen=True)
class FadingWorld:
    """`m` tests that all run for three weeks, whose lifts fall to a share `kept` of their size.

    They do so on the day after their discovery, or else with a half-life of `half_life` days.
    """

    kept: float
    half_life: float | None = None
    m: int = 300

    @property
    def labels(self) -> Row:
        pace = f"with a half-life of {self.half_life:g} days" if self.half_life else "once called"
        return {"world": f"fading to {self.kept:.0%} {pace}" if self.kept < 1 else "lasting"}

    def play(self, rng: np.random.Generator) -> Counts:
        tests = Tests.draw(rng, self.m, Lifts(0.3, size=0.03), "none")
        feed = _Fading(replace(tests, length=np.full(self.m, len(tests.lift))), self)
        when_called = np.zeros((2, self.m))
        for day, state in enumerate(nights(feed, Policy(), described=True), 1):
            new = state.decided_day == day
            when_called[:, new] = state.effect[new], state.lasting_effect[new]
        truth = (self.kept * state.direction * tests.truth).sum()
        forecasts = {
            "effect when called": when_called[0],
            "lasting_effect when called": when_called[1],
            "lasting_effect at the end": np.nan_to_num(state.lasting_effect),
        }
        return {
            labelled(forecast=name): ((state.direction * each).sum(), truth)
            for name, each in forecasts.items()
        }


class _Fading:
    """A feed that stops no test, and takes what has faded out of the totals."""

    def __init__(self, tests: Tests, world: FadingWorld) -> None:
        self._tests, self._world, self.size = tests, world, tests.size
        self._lost = np.zeros(tests.size)

    def evidence(self, day: int, stopped: Mask) -> Evidence:
        tests, world, age = self._tests, self._world, np.maximum(day - self._tests.start, 0)
        faded = 1 - 0.5 ** (age / world.half_life) if world.half_life else stopped
        self._lost += (1 - world.kept) * faded * tests.truth
        rows = tests.evidence(day, np.zeros(self.size, bool))
        lift = rows.estimate - self._lost / (age + 1)
        return Evidence(lift, rows.se, baseline=1.0, planned_days=tests.length)


def over_the_truth(counts: Mapping[Labels, Floats]) -> list[Row]:
    """Each forecast of the discoveries' effects, as a multiple of what they came to in the end."""
    return [{**dict(labels), **ratios(ratio=tuple(each.T))} for labels, each in counts.items()]

"""Experiments on many metrics, night by night. Teams launch on the first day that says `ship`."""

from collections.abc import Iterator, Sequence
from dataclasses import dataclass
from itertools import zip_longest

import numpy as np

from amset_lib.arrays import Floats, Mask, Rows
from amset_lib.evidence import Evidence
from amset_lib.families import FOLDS
from amset_lib.launch import impact
from amset_lib.launch.readings import FIELDS, Readings
from amset_lib.policy import Policy
from amset_lib.simulation.company import Tests, nights
from amset_lib.state import Hold, State

DAYS, GUARDRAILS = 14, 2
FIRST_SE = 0.02
FINAL_SE = FIRST_SE / DAYS**0.5
MARGIN = 2 * FINAL_SE
_CARRIED = sorted({*FIELDS, *impact.FIELDS})


@dataclass(frozen=True, eq=False)
class Night:
    """The comparisons that had a row or fell idle, with each one's metric and variant."""

    state: State
    metric: Rows
    variant: Rows

    def take(self, rows: Mask) -> "Night":
        arrays = {name: getattr(self.state, name)[rows] for name in _CARRIED}
        return Night(self.state.replace(**arrays), self.metric[rows], self.variant[rows])

    def after(self, earlier: "Night") -> "Night":
        """With the rows of the variants that had none tonight."""
        kept = earlier.take(~np.isin(earlier.variant, self.variant))
        arrays = {
            name: np.append(getattr(kept.state, name), getattr(self.state, name))
            for name in _CARRIED
        }
        metric, variant = np.append(kept.metric, self.metric), np.append(kept.variant, self.variant)
        return Night(self.state.replace(**arrays), metric, variant)


@dataclass(frozen=True, eq=False)
class Experiments:
    """Variants on the same metrics. Up is good, and the last two metrics are guardrails.

    Attributes:
        metrics: Each one's tests, in the variants' order. A test of no length is not measured.
        goals: How many of the first metrics can be a gain.
        test: A number shared by the variants on one control.
        past: Each metric's earlier tests, of which only the last rows are known.
        margin: The guardrails'; NaN for the default.
        min_days: As under [launch].
        no_harm_margins: By variant, its goals' margin if it is a no-harm test, and else NaN.
    """

    metrics: Sequence[Tests]
    goals: int
    test: Rows
    past: Sequence[Tests] = ()
    margin: float = np.nan
    min_days: int = 0
    no_harm_margins: Floats | None = None

    @property
    def goal_margins(self) -> Floats:
        """By variant, with the earlier tests after today's."""
        given = () if self.no_harm_margins is None else self.no_harm_margins
        size = self.test.size + (self.past[0].size if self.past else 0)
        return np.append(given, np.full(size - len(given), np.nan))

    @property
    def is_no_harm(self) -> Mask:
        return ~np.isnan(self.goal_margins)

    @property
    def truth(self) -> Floats:
        """The lasting lifts, by metric and variant."""
        return np.array([tests.truth for tests in self.metrics])

    def readings(self, night: Night) -> Readings:
        """Its variants are numbered afresh, in order."""
        variants, variant = np.unique(night.variant, return_inverse=True)
        is_goal, is_no_harm = night.metric < self.goals, self.is_no_harm[night.variant]
        is_bounded = is_goal & is_no_harm
        return Readings(
            night.state,
            variant,
            variants.size,
            night.metric,
            good=np.ones(variant.size),
            is_goal=is_goal,
            is_guardrail=is_bounded | (night.metric >= len(self.metrics) - GUARDRAILS),
            given_margin=np.where(is_bounded, self.goal_margins[night.variant], self.margin),
            late_days=0,
            marks={"no_harm": is_no_harm},
        )

    def history(self) -> Night:
        """The last rows of the earlier tests, numbered after today's variants."""
        results = np.array([tests.results() for tests in self.past] or np.empty((0, 2, 0)))
        lift, se = results[:, 0].ravel(), results[:, 1].ravel()
        metric, variant = np.indices(results[:, 0].shape).reshape(2, -1)
        state = State.blank(lift.size, fold=variant % FOLDS).with_rows(
            np.arange(lift.size),
            hold=Hold.NONE,
            z=lift / se,
            raw_effect=lift,
            raw_se=se,
            baseline=1,
        )
        usual = np.array([np.median(own) for own in results[:, 1]])
        return Night(state.replace(usual_se=usual[metric]), metric, variant + self.test.size)

    def nights(self) -> Iterator[Night]:
        days, fold = int(self.metrics[0].start.max()) + DAYS - 1, self.test % FOLDS
        # A test that neither has a plan nor says that it is over has its last night when idle.
        first = self.metrics[0]
        wait = 0 if first.planned or first.final else Policy.idle_days
        days += wait
        pasts = [tests.results() for tests in self.past]
        families = [
            nights(_Unstopped(tests), Policy(), days=days, past=past, described=True, fold=fold)
            for tests, past in zip_longest(self.metrics, pasts)
        ]
        for day, states in enumerate(zip(*families, strict=True), 1):
            metric, variant = np.nonzero(
                [
                    (state.last_day > 0) & np.isin(day - state.last_day, (0, wait))
                    for state in states
                ]
            )
            arrays = {
                name: np.array([getattr(state, name) for state in states])[metric, variant]
                for name in _CARRIED
            }
            yield Night(State.blank(0).replace(**arrays), metric, variant)


class _Unstopped:
    """An experiment goes on sending every metric's rows, whichever of them has been called."""

    def __init__(self, tests: Tests) -> None:
        self._tests, self.size = tests, tests.size

    def evidence(self, day: int, stopped: Mask) -> Evidence:
        return self._tests.evidence(day, np.zeros_like(stopped))

"""What each rule would have launched, and when it would have let each test stop."""

from dataclasses import dataclass

import numpy as np
import pyarrow as pa
import pyarrow.compute as pc

from amset_lib.arrays import Floats, Mask
from amset_lib.constants import Z_95
from tasks.backtest.hindsight import Hindsight
from tasks.run import Run
from tasks.settings.schema import Settings
from warehouse.rows import day_numbers, distinct, matches, places
from warehouse.tables.launches import EXPERIMENTS, LAUNCHES, RECOMMENDATION_CHANGES
from warehouse.tables.schema import VARIANT_KEY


@dataclass(frozen=True, eq=False)
class Rule:
    """Its arrays are by variant.

    Attributes:
        launched: At most one of each test.
        stopped_on: The day from which it could have stopped.
        is_known: Whether we know what the rule did with it.
    """

    name: str
    launched: Mask
    stopped_on: Floats | float = np.inf
    settings: Settings | None = None
    is_known: Mask | np.bool_ = np.True_

    @property
    def alpha(self) -> float | None:
        return self.settings.launch.alpha if self.settings else None

    @property
    def label(self) -> str:
        return self.name if self.alpha is None else f"{self.name} at {self.alpha:g}"


def recorded(run: Run, hindsight: Hindsight) -> Rule | None:
    """None if experiments.csv records no outcome."""
    rows = run.catalog.read(EXPERIMENTS).filter(pc.field("outcome").is_valid())
    shipped = matches(hindsight.keys, rows.filter(pc.field("outcome") == "shipped"), VARIANT_KEY)
    is_known = matches(hindsight.keys, rows, VARIANT_KEY)
    return Rule("recorded", shipped & hindsight.counts, is_known=is_known) if len(rows) else None


def p_value(hindsight: Hindsight) -> Rule:
    """At a test's last row, a goal is better with two-sided p < 0.05, and no guardrail is worse."""
    readings, z = hindsight.readings, hindsight.last_z
    goal_z = readings.largest(z, readings.is_goal)
    is_harmed = readings.any(readings.is_guardrail & (z < -Z_95))
    return Rule("p_value", best_of_each_test(hindsight, (goal_z > Z_95) & ~is_harmed, goal_z))


def amset(run: Run, hindsight: Hindsight) -> Rule:
    """A team launches on the first `ship`, and otherwise stops once the advice has settled."""
    catalog, keys = run.catalog, hindsight.keys
    launches = catalog.read(LAUNCHES).filter(pc.field("chosen"))
    launched_on = _days_of(keys, launches)
    launched = np.isfinite(launched_on) & hindsight.counts

    changes = catalog.read(RECOMMENDATION_CHANGES).sort_by([("date", "descending")])
    last = distinct(changes, VARIANT_KEY).filter(pc.field("new_recommendation") != "keep_running")
    # A launch ends its whole test.
    np.minimum.at(ends := np.full(len(keys), np.inf), hindsight.test, launched_on)
    ends = ends[hindsight.test]
    stopped_on = np.where(np.isfinite(ends), ends, _days_of(keys, last))
    return Rule("amset", launched, stopped_on, run.settings)


def best_of_each_test(hindsight: Hindsight, among: Mask, merit: Floats) -> Mask:
    order = np.argsort(-merit, kind="stable")
    order = order[(among & hindsight.counts)[order]]
    best = order[np.unique(hindsight.test[order], return_index=True)[1]]
    return np.isin(np.arange(among.size), best)


def _days_of(keys: pa.Table, dated: pa.Table) -> Floats:
    """The `date` of each variant's row, or infinity."""
    return np.append(day_numbers(dated["date"]), np.inf)[places(keys, dated, VARIANT_KEY)]

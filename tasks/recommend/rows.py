"""A day's advice as rows of the published tables."""

import numpy as np
import pyarrow as pa

from amset_lib.arrays import Floats, Mask
from amset_lib.launch.advice import Advice, Limits
from amset_lib.launch.impact import FIELDS, expected_effects
from tasks.recommend.reading import CANDIDATE
from tasks.recommend.standing import Shown, Standing
from warehouse.rows import dates, distinct, matches
from warehouse.tables.launches import EXPERIMENTS
from warehouse.tables.schema import TEXT


def experiments(standing: Standing, advice: Advice, **given: object) -> pa.Table:
    tally, candidates = standing.tally, standing.candidates
    has_primary = candidates["primary_metric"].is_valid().to_numpy()
    columns = {
        **{name: candidates[name] for name in (*CANDIDATE, "title", "team", "primary_metric")},
        "recommendation": pa.array(advice.recommendation, TEXT),
        "metrics": tally.comparisons,
        "better": tally.better,
        "worse": tally.worse,
        "running": tally.running,
        "chance": _optional(tally.chance),
        "first_date": _dates(-tally.minus_first_day),
        "last_date": _dates(tally.last_day),
        "decided_on": _dates(tally.decided_day),
        "primary_effect": _optional(tally.goal_effect, has_primary),
        "risk": advice.risk.total,
        "days_left": _optional(advice.days_left, advice.recommendation == "keep_running"),
        **{f"_{name}": values for name, values in vars(advice.odds).items()},
    }
    return EXPERIMENTS.conform(pa.table(columns | given))


def changes(before: pa.Table, after: pa.Table) -> pa.Table:
    """`before` has each variant's earlier row of `experiments`, or nulls."""
    rows = after.select([*CANDIDATE, "reason"])
    rows = rows.append_column("old_recommendation", before["recommendation"])
    rows = rows.append_column("new_recommendation", after["recommendation"])
    return rows.filter(~matches(after, before, [*CANDIDATE, "recommendation"]))


def launches(shown: Shown, advice: Advice, chosen: Mask) -> pa.Table:
    readings, key = shown.readings, [*CANDIDATE, "metric"]
    at = np.flatnonzero(advice.is_new[readings.candidate])
    own, state = readings.candidate[at], readings.state
    state = state.replace(**{name: getattr(state, name)[at] for name in FIELDS})
    effect, sd = expected_effects(state, advice.risk.together[own])
    rows = shown.rows.select(key).take(at)
    columns = {
        "risk": advice.risk.total[own],
        "chosen": chosen[own],
        "effect": effect,
        "effect_sd": sd,
    }
    for name, values in columns.items():
        rows = rows.append_column(name, pa.array(values, from_pandas=True))
    return distinct(rows, key)


def totals(advice: Advice, limits: Limits) -> pa.Table:
    row = {
        "alpha": limits.alpha,
        "max_risk": limits.max_risk,
        "launches": advice.ledger.discoveries,
        "new_launches": int(advice.is_new.sum()),
        "expected_wrong": advice.ledger.expected_false,
        "estimated_mfdr": advice.ledger.estimated_mfdr,
    }
    return pa.Table.from_pylist([row])


def _dates(days: Floats) -> pa.Array:
    return dates(np.where(np.isfinite(days), days, 0).astype(np.int32))


def _optional(values: Floats, where: Mask | bool = True) -> pa.Array:
    return pa.array(values, mask=~(np.isfinite(values) & where))

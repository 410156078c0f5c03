"""A day's advice as rows of the published tables."""

import numpy as np
import pyarrow as pa
import pyarrow.compute as pc

from amset_lib.arrays import Floats, Mask
from amset_lib.launch.advice import Advice, LaunchLedgers
from amset_lib.launch.impact import expected_effects
from amset_lib.launch.lead import Leads
from amset_lib.launch.readings import Readings
from amset_lib.launch.variants import Limits
from tasks.recommend.findings import Wording
from tasks.recommend.history import LEDGER_PREFIXES
from tasks.recommend.reasons import Reasons
from tasks.recommend.waits import progress, waits
from warehouse.rows import dates, distinct, matches
from warehouse.tables.launches import EXPERIMENTS, FINDINGS
from warehouse.tables.schema import KEY_NAMES, TEXT, VARIANT_KEY


def experiments(wording: Wording, leads: Leads, *, launched_on: pa.Array) -> pa.Table:
    advice, details = wording.advice, wording.variants
    variants, readings, tally = advice.variants, advice.variants.readings, advice.variants.tally
    worded, reasons = wording.findings(), Reasons(wording, leads.contests)
    findings = [worded.get(at, []) for at in range(len(variants))]
    has_risk = ~variants.known.is_holdout
    columns = {
        **{
            name: details[name]
            for name in (*VARIANT_KEY, "title", "team", "primary_metric", "kind")
        },
        "recommendation": pa.array(advice.recommendation, TEXT),
        "reason": pa.array([reasons.of(at, own) for at, own in enumerate(findings)], TEXT),
        "metrics": tally.comparisons,
        "better": readings.count(readings.better),
        "worse": readings.count(readings.worse),
        "running": tally.running,
        "chance": _optional(tally.chance),
        "first_date": _dates(tally.first_day),
        "last_date": _dates(tally.last_day),
        "decided_on": _dates(readings.largest(readings.state.decided_day)),
        "primary_effect": _optional(
            tally.goal_effect, details["primary_metric"].is_valid().to_numpy()
        ),
        "risk": _optional(variants.risk.total, has_risk),
        "best": leads.best,
        "days_left": _optional(advice.days_left, advice.recommendation == "keep_running"),
        "launched_on": launched_on,
        **{f"risk_{part}": _optional(own, has_risk) for part, own in vars(variants.risk).items()},
        "_progress": pa.array(progress(advice), TEXT),
        "_wait": pa.array(waits(advice), TEXT),
        "_findings": pa.array(
            [[each.record() for each in own] for own in findings],
            EXPERIMENTS.schema.field("_findings").type,
        ),
    }
    return EXPERIMENTS.conform(pa.table(columns))


def findings(experiments: pa.Table) -> pa.Table:
    """The rows of `findings` that go with some rows of `experiments`."""
    lists = experiments["_findings"].combine_chunks()
    rows = experiments.select(VARIANT_KEY).take(pc.list_parent_indices(lists))
    found = lists.flatten()
    for field in found.type:
        rows = rows.append_column(field.name, found.field(field.name))
    return FINDINGS.conform(rows)


def changes(before: pa.Table, after: pa.Table) -> pa.Table:
    """`before` has each variant's earlier row of `experiments`, or nulls."""
    rows = after.select([*VARIANT_KEY, "reason"])
    rows = rows.append_column("old_recommendation", before["recommendation"])
    rows = rows.append_column("new_recommendation", after["recommendation"])
    return rows.filter(~matches(after, before, [*VARIANT_KEY, "recommendation"]))


def launches(comparisons: pa.Table, readings: Readings, advice: Advice, chosen: Mask) -> pa.Table:
    at = np.flatnonzero(advice.is_new[readings.variant])
    own, risk = readings.variant[at], advice.variants.risk
    effect, sd = (each[at] for each in expected_effects(readings, advice.variants.priors))
    rows = comparisons.select(KEY_NAMES).take(at)
    columns = {"risk": risk.total[own], "chosen": chosen[own], "effect": effect, "effect_sd": sd}
    for name, values in columns.items():
        rows = rows.append_column(name, pa.array(values, from_pandas=True))
    kind = pc.if_else(advice.variants.known.is_no_harm[own], "no_harm", "gain")
    rows = rows.append_column("kind", kind)
    return distinct(rows, [*VARIANT_KEY, "metric"])


def totals(limits: Limits, ledgers: LaunchLedgers, *, new: int = 0) -> pa.Table:
    row = {"alpha": limits.alpha, "max_risk": limits.max_risk, "new_launches": new}
    for prefix, ledger in zip(LEDGER_PREFIXES.values(), ledgers, strict=True):
        row[f"{prefix}launches"] = ledger.discoveries
        row[f"{prefix}expected_wrong"] = ledger.expected_false
        row[f"{prefix}estimated_mfdr"] = ledger.estimated_mfdr
    return pa.Table.from_pylist([row])


def _dates(days: Floats) -> pa.Array:
    return dates(np.where(np.isfinite(days), days, 0).astype(np.int32))


def _optional(values: Floats, where: Mask | bool = True) -> pa.Array:
    return pa.array(values, mask=~(np.isfinite(values) & where))

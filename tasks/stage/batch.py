"""Staging a batch of metrics, from yesterday's state and today's rows."""

from collections.abc import Mapping, Sequence
from concurrent.futures import ThreadPoolExecutor
from dataclasses import asdict, dataclass, replace
from datetime import date
from typing import Any

import numpy as np
import pyarrow as pa

from amset_lib.checks.sums import Sums, sum_rows
from amset_lib.evidence import Evidence
from amset_lib.stage import describe, settled, stage
from amset_lib.state import State, Status
from tasks.audit.ledger import CEILING, ceiling
from tasks.planning.batches import Batch
from tasks.planning.freshness import next_arrival
from tasks.settings.schema import Settings
from tasks.stage.calibration import calibration_rows
from tasks.stage.rows import stage_rows
from tasks.state import sums
from tasks.state.comparisons import Comparisons, team_number
from tasks.state.context import StageContext
from tasks.state.evidence import attach_rows, read_rows
from tasks.state.settled import Recalled, index_settled, partition, remove_recalled
from warehouse.catalog.catalog import Catalog, Change
from warehouse.catalog.parts import Part
from warehouse.tables.results import CALIBRATION, MFDR_AUDIT, SETTLED, STAGES

_NOTHING, _EMPTY = Sums(), State.blank(0)


@dataclass(frozen=True)
class StagedBatch:
    """A batch after its stage."""

    parts: Sequence[Part]
    audit_rows: Sequence[dict[str, Any]]
    calibration_rows: Sequence[dict[str, Any]]
    recalled: Recalled


def stage_batch(catalog: Catalog, settings: Settings, day: date, batch: Batch) -> StagedBatch:
    """Run the day's stage for each metric of the batch, and write the new state."""
    context = StageContext(catalog, settings, day, batch)
    today = read_rows(catalog, batch, stage=day, days=[day])
    stored, leaving, recalled = partition(context, today)
    left, returned = sums.sum_stored(leaving), sums.sum_stored(*recalled.values())
    past = {
        metric: sums.read_sums(context.audit_rows.get(metric), sums.PAST)
        + left.get(metric, _NOTHING)
        - returned.get(metric, _NOTHING)
        for metric in batch
    }

    comparisons, families = attach_rows(context.comparisons(stored, today), today, context.details)
    faulty = comparisons.notes["_problem"].is_valid().to_numpy()
    states, done = {}, np.zeros(len(comparisons), bool)
    for metric, span, evidence in families:
        before = _opening(context, metric, comparisons.family(span), past[metric])
        states[metric] = after = _stage_family(context, metric, before, evidence)
        done[span] = settled(after, context.policy(metric), day=day.toordinal())
        past[metric] += sum_rows(before, after, evidence, faulty=faulty[span])
    comparisons = comparisons.with_families(list(states.values()))
    comparisons = comparisons.with_notes(_settled=pa.array(done))
    with ThreadPoolExecutor(1) as meanwhile:  # Writing is mostly a wait for the disk.
        rows = stage_rows(comparisons, context)
        written = meanwhile.submit(catalog.write, STAGES, rows, day=day, since=day)
        audit_rows, corrections = _by_metric(context, comparisons, states, past)
    parts = written.result() + catalog.write(SETTLED, leaving, day=day, since=day)
    return StagedBatch(parts, audit_rows, corrections, recalled)


def _by_metric(
    context: StageContext,
    comparisons: Comparisons,
    states: Mapping[str, State],
    past: Mapping[str, Sums],
) -> tuple[list[dict[str, Any]], list[dict[str, Any]]]:
    """The day's rows of `mfdr_audit` and of `calibration`."""
    present, audit_rows, corrections = sums.sum_families(comparisons), [], []
    teams = {
        team_number(name): name
        for name in comparisons.notes["team"].unique().drop_null().to_pylist()
    }
    for metric in context.batch:
        state = (
            states[metric] if metric in states else _opening(context, metric, _EMPTY, past[metric])
        )
        total = past[metric] + present.get(metric, _NOTHING)
        audit_rows.append(_audit_row(context, metric, state, past[metric], total))
        corrections += calibration_rows(context, metric, state, teams)
    return audit_rows, corrections


def close_day(
    catalog: Catalog, settings: Settings, day: date, batches: Sequence[StagedBatch]
) -> Catalog:
    """The catalog with the day's stage in it."""
    ledger = MFDR_AUDIT.of_rows([row for batch in batches for row in batch.audit_rows])
    corrections = CALIBRATION.of_rows([row for batch in batches for row in batch.calibration_rows])
    catalog = catalog.apply(
        *(Change(batch.parts) for batch in batches),
        Change(catalog.write(MFDR_AUDIT, ledger, day=day, since=day)),
        Change(catalog.write(CALIBRATION, corrections, day=day, since=day)),
        remove_recalled(catalog, [batch.recalled for batch in batches], day),
        stage=day,
    )
    return index_settled(catalog).with_stage(day, settings.record())


def _opening(context: StageContext, metric: str, state: State, past: Sums) -> State:
    """A family's comparisons, with all that it knows from those that have left."""
    follow_up = np.array([past.followed, past.kept, past.kept_weight])
    calibration = replace(context.calibration(metric), follow_up=follow_up)
    return state.replace(ledger=context.ledger(metric), calibration=calibration)


def _stage_family(context: StageContext, metric: str, state: State, evidence: Evidence) -> State:
    prior, policy, day = context.priors[metric].fit, context.policy(metric), context.day.toordinal()
    state = stage(state, evidence, prior, policy, day=day)
    if context.settings.rules >= 2:
        state = _end_withdrawn(state)
    return describe(state, prior, policy, day=day)


def _end_withdrawn(state: State) -> State:
    """A comparison that has lost every row has no last day, from which it could fall idle."""
    emptied = (state.last_day == 0) & (state.status == Status.RUNNING.value)
    return state.with_rows(emptied, status=Status.ENDED)


def _audit_row(
    context: StageContext, metric: str, state: State, past: Sums, total: Sums
) -> dict[str, Any]:
    policy, day, fitted = context.policy(metric), context.day.toordinal(), context.priors[metric]
    yesterday = context.audit_rows.get(metric)
    return asdict(state.ledger) | {
        "metric": metric,
        "date": context.day,
        "alpha": policy.alpha,
        "new_discoveries": np.count_nonzero(state.decided_day == day),
        "estimated_mfdr": state.ledger.estimated_mfdr,
        "days_saved": round(total.days_saved),
        "realised_mfdr": total.known_false / total.known if total.known else None,
        "reporting": np.count_nonzero(state.last_day == day),
        "running": np.count_nonzero(state.status == Status.RUNNING.value),
        "procedure": policy.procedure,
        "good": context.settings.for_metric(metric).good,
        "prior_from": fitted.serves_from,
        "non_null": np.mean([prior.non_null for prior in fitted.fit.priors]),
        CEILING: ceiling(yesterday, alpha=policy.alpha, procedure=policy.procedure),
        sums.PAST: sums.write_sums(past),
        sums.CALIBRATED: sums.write_sums(state.calibration),
        **next_arrival(yesterday, state.latest_day, day=context.day, late_days=policy.late_days),
        sums.TOTAL: sums.write_sums(total),
    }

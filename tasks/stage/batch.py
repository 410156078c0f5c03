"""Staging a batch of metrics, from yesterday's state and today's rows."""

from collections.abc import Sequence
from dataclasses import asdict, dataclass
from datetime import date
from typing import Any

import numpy as np
import pyarrow as pa

from amset_lib.checks.notes import take_notes
from amset_lib.checks.sums import Sums, sum_rows
from amset_lib.stage import describe, settled, stage
from amset_lib.state import State, Status
from tasks.audit.ledger import CEILING, ceiling
from tasks.planning.batches import Batch
from tasks.settings.schema import Settings
from tasks.stage.rows import stage_rows
from tasks.state import sums
from tasks.state.comparisons import Comparisons
from tasks.state.context import StageContext
from tasks.state.evidence import attach_rows, read_rows
from tasks.state.settled import Recalled, index_settled, partition, remove_recalled
from warehouse.catalog.catalog import Catalog, Change
from warehouse.catalog.parts import Part
from warehouse.tables.results import MFDR_AUDIT, SETTLED, STAGES

_NOTHING = Sums()


@dataclass(frozen=True)
class StagedBatch:
    """A batch after its stage."""

    parts: Sequence[Part]
    audit_rows: Sequence[dict[str, Any]]
    recalled: Recalled


def stage_batch(catalog: Catalog, settings: Settings, day: date, batch: Batch) -> StagedBatch:
    """Run the day's stage for each metric of the batch, and write the new state."""
    context = StageContext(catalog, settings, day, batch)
    today = read_rows(catalog, batch, stage=day, days=[day])
    stored, leaving, recalled = partition(context, today)
    comparisons, states, row_sums = _stage_families(
        context, context.comparisons(stored, today), today
    )
    parts = catalog.write(STAGES, stage_rows(comparisons, context), day=day, since=day)
    parts += catalog.write(SETTLED, leaving, day=day, since=day)

    present = sums.sum_families(comparisons)
    left, returned = sums.sum_stored(leaving), sums.sum_stored(*recalled.values())
    audit_rows = []
    for metric in batch:
        past = sums.read_sums(context.audit_rows.get(metric), sums.PAST)
        past += row_sums.get(metric, _NOTHING) + left.get(metric, _NOTHING)
        past -= returned.get(metric, _NOTHING)
        total = past + present.get(metric, _NOTHING)
        audit_rows.append(_audit_row(context, metric, states.get(metric), past, total))
    return StagedBatch(parts, audit_rows, recalled)


def close_day(
    catalog: Catalog, settings: Settings, day: date, batches: Sequence[StagedBatch]
) -> Catalog:
    """The catalog with the day's stage in it."""
    ledger = MFDR_AUDIT.of_rows([row for batch in batches for row in batch.audit_rows])
    catalog = catalog.apply(
        *(Change(batch.parts) for batch in batches),
        Change(catalog.write(MFDR_AUDIT, ledger, day=day, since=day)),
        remove_recalled(catalog, [batch.recalled for batch in batches], day),
        stage=day,
    )
    return index_settled(catalog).with_stage(day, settings.record())


def _stage_families(
    context: StageContext, comparisons: Comparisons, today: pa.Table
) -> tuple[Comparisons, dict[str, State], dict[str, Sums]]:
    """The comparisons after the stage, and by metric its state and the sums over today's rows."""
    comparisons, families = attach_rows(comparisons, today)
    day = context.day.toordinal()
    faulty = comparisons.notes["_problem"].is_valid().to_numpy()
    done = np.zeros(len(comparisons), bool)
    states, row_sums, all_notes = {}, {}, []
    for metric, span, evidence in families:
        prior, policy = context.priors[metric].fit, context.policy(metric)
        before = comparisons.family(span, context.ledger(metric))
        after = stage(before, evidence, prior, policy, day=day)
        if context.settings.rules >= 2:
            after = _end_withdrawn(after)
        states[metric] = after = describe(after, prior, policy, day=day)
        done[span] = settled(after, policy, day=day)

        notes, moves = take_notes(sums.notes_of(comparisons, span), before, after, prior, day=day)
        all_notes.append(notes)
        row_sums[metric] = sum_rows(before, after, evidence, moves, faulty=faulty[span])
    comparisons = comparisons.with_families(list(states.values())).with_notes(
        _settled=pa.array(done)
    )
    return sums.with_notes(comparisons, all_notes), states, row_sums


def _end_withdrawn(state: State) -> State:
    """A comparison that has lost every row has no last day, from which it could fall idle."""
    emptied = (state.last_day == 0) & (state.status == Status.RUNNING.value)
    return state.with_rows(emptied, status=Status.ENDED)


def _audit_row(
    context: StageContext, metric: str, state: State | None, past: Sums, total: Sums
) -> dict[str, Any]:
    if state is None:
        state = State.blank(0).replace(ledger=context.ledger(metric))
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
        sums.TOTAL: sums.write_sums(total),
    }

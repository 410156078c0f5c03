"""Staging a batch of metrics, from yesterday's state and today's rows."""

from collections.abc import Sequence
from dataclasses import dataclass, replace
from datetime import date

import numpy as np
import pyarrow as pa

from amset_lib.arrays import Mask
from amset_lib.checks.sums import Sums, sum_rows
from amset_lib.evidence import Evidence
from amset_lib.stage import settled, stage_and_describe
from amset_lib.state import State, Status
from tasks.planning.batches import Batch
from tasks.settings.details import of_kind
from tasks.settings.schema import Settings
from tasks.stage.calibration import calibration_rows
from tasks.stage.ledger import audit_rows
from tasks.stage.rows import stage_rows
from tasks.state.context import Group, StageContext
from tasks.state.endings import are_over
from tasks.state.evidence import read_rows
from tasks.state.past import last_night
from tasks.state.settled import Recalled, index_settled, partition, remove_recalled
from tasks.state.sums import PAST, read_sums, sum_families, sum_stored
from warehouse.catalog.catalog import Catalog, Change
from warehouse.catalog.parts import Part
from warehouse.tables.results import CALIBRATION, MFDR_AUDIT, SETTLED, STAGES


@dataclass(frozen=True)
class StagedBatch:
    """A batch after its stage."""

    parts: Sequence[Part]
    audit_rows: pa.Table
    calibration_rows: pa.Table
    recalled: Recalled


def stage_batch(catalog: Catalog, settings: Settings, day: date, batch: Batch) -> StagedBatch:
    """Run the day's stage for all metrics of the batch, and write the new state."""
    context = StageContext(catalog, settings, day, batch)
    today = read_rows(catalog, batch, stage=day, days=[day])
    stored, leaving, recalled = partition(context, today)
    past = read_sums(context.audit_rows, PAST) + sum_stored(batch, leaving)
    past -= sum_stored(batch, *recalled.values())

    comparisons, evidence = context.attach(last_night(context, stored, today), today)
    before = _with_past_follow_up(comparisons.state, past)
    # A holdout sums many changes, so no correction may learn from it.
    before = before.with_rows(of_kind(comparisons.keys, context.details, "holdout"), retired=True)
    evidence = evidence.ending(are_over(context, comparisons))
    after, done = _stage(context, before, evidence)
    faulty = comparisons.notes["_problem"].is_valid().to_numpy()
    past += sum_rows(before, after, evidence, faulty=faulty)
    comparisons = comparisons.with_state(after).with_notes(_settled=pa.array(done))

    rows = stage_rows(comparisons, context) if len(comparisons) else STAGES.empty
    parts = catalog.write(STAGES, rows, day=day, since=day)
    parts += catalog.write(SETTLED, leaving, day=day, since=day)
    ledger = audit_rows(context, after, past=past, total=past + sum_families(comparisons))
    return StagedBatch(parts, ledger, calibration_rows(context, comparisons), recalled)


def close_day(
    catalog: Catalog, settings: Settings, day: date, batches: Sequence[StagedBatch]
) -> Catalog:
    """The catalog with the day's stage in it."""
    ledger = pa.concat_tables([MFDR_AUDIT.empty, *(batch.audit_rows for batch in batches)])
    corrections = pa.concat_tables(
        [CALIBRATION.empty, *(batch.calibration_rows for batch in batches)]
    )
    catalog = catalog.apply(
        *(Change(batch.parts) for batch in batches),
        Change(catalog.write(MFDR_AUDIT, ledger.combine_chunks(), day=day, since=day)),
        Change(catalog.write(CALIBRATION, corrections.combine_chunks(), day=day, since=day)),
        remove_recalled(catalog, [batch.recalled for batch in batches], day),
        stage=day,
    )
    return index_settled(catalog).with_stage(day, settings.record())


def _with_past_follow_up(state: State, past: Sums) -> State:
    """Add what later data showed of the discoveries that have left the state."""
    follow_up = np.column_stack([past.followed, past.kept, past.kept_weight])
    return state.replace(calibration=replace(state.calibration, follow_up=follow_up))


def _stage(context: StageContext, state: State, evidence: Evidence) -> tuple[State, Mask]:
    """The state after the stage, and which of its comparisons have settled."""
    day, done = context.day.toordinal(), np.zeros(len(state), bool)

    def run(group: Group, state: State) -> State:
        priors, policy = context.priors.priors.take(group.families), group.policy
        state = stage_and_describe(state, evidence.take(group.rows), priors, policy, day=day)
        if policy.follows_revisions:
            # A comparison that has lost every row has no last day, from which it could fall idle.
            emptied = (state.last_day == 0) & (state.status == Status.RUNNING.value)
            state = state.with_rows(emptied, status=Status.ENDED)
        done[group.rows] = settled(state, policy, day=day)
        return state

    return context.by_policy(state, run), done

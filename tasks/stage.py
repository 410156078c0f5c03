"""Stage: one day's step of the procedure, from yesterday's state and today's rows."""

from collections.abc import Sequence
from dataclasses import asdict, dataclass
from datetime import date
from typing import Any

import numpy as np
import pyarrow as pa

from amset_lib.stage import describe, settled, stage
from amset_lib.state import State, Status
from tasks.batches import Batch
from tasks.evidence import read_rows, take_in
from tasks.morning import Morning
from tasks.settled import Recalled, remove_recalled, sort_out
from tasks.stage_rows import stage_rows
from warehouse.catalog import Catalog, Change
from warehouse.parts import Part
from warehouse.settings import Settings
from warehouse.tables.results import MFDR_AUDIT, SETTLED, STAGES


@dataclass(frozen=True)
class Staged:
    """A batch after its stage."""

    parts: Sequence[Part]
    audit_rows: Sequence[dict[str, Any]]
    recalled: Recalled


def stage_batch(catalog: Catalog, settings: Settings, day: date, batch: Batch) -> Staged:
    """Run the day's stage for each metric of the batch, and write the new state."""
    morning = Morning(catalog, settings, day, batch)
    today = read_rows(catalog, batch, stage=day, days=[day])
    stored, leaving, recalled = sort_out(morning, today)
    roster, families = take_in(morning.roster(stored, today), today)

    number = day.toordinal()
    states = {}
    done = np.zeros(len(roster), bool)
    for metric, span, evidence in families:
        prior, policy = morning.priors[metric].fit, morning.policy(metric)
        state = roster.family(span, morning.ledger(metric))
        state = stage(state, evidence, prior, policy, day=number)
        states[metric] = describe(state, prior, policy, day=number)
        done[span] = settled(state, policy, day=number)
    roster = roster.with_families(list(states.values())).with_notes(_settled=pa.array(done))

    parts = catalog.write(STAGES, stage_rows(roster, morning), day=day, since=day)
    parts += catalog.write(SETTLED, leaving, day=day, since=day)
    audit_rows = [_audit_row(morning, metric, states.get(metric)) for metric in batch]
    return Staged(parts, audit_rows, recalled)


def close_day(catalog: Catalog, settings: Settings, day: date, batches: Sequence[Staged]) -> Catalog:
    """The catalog with the day's stage in it."""
    ledger = MFDR_AUDIT.of_rows([row for batch in batches for row in batch.audit_rows])
    return catalog.apply(
        *(Change(batch.parts) for batch in batches),
        Change(catalog.write(MFDR_AUDIT, ledger, day=day, since=day)),
        remove_recalled(catalog, [batch.recalled for batch in batches], day),
        stage=day,
    ).with_stage(day, settings.record())


def _audit_row(morning: Morning, metric: str, state: State | None) -> dict[str, Any]:
    if state is None:
        state = State.blank(0).replace(ledger=morning.ledger(metric))
    policy, number = morning.policy(metric), morning.day.toordinal()
    return asdict(state.ledger) | {
        "metric": metric,
        "date": morning.day,
        "alpha": policy.alpha,
        "new_discoveries": np.count_nonzero(state.decided_day == number),
        "estimated_mfdr": state.ledger.estimated_mfdr,
        "reporting": np.count_nonzero(state.last_day == number),
        "running": np.count_nonzero(state.status == Status.RUNNING.value),
        "procedure": policy.procedure,
        "good": morning.settings.for_metric(metric).good,
        "prior_from": morning.priors[metric].serves_from,
    }

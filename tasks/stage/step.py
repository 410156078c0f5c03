"""Stage: one day's step of the procedure, from yesterday's state and today's rows."""

from collections.abc import Sequence
from dataclasses import asdict, dataclass
from datetime import date
from typing import Any

import numpy as np
import pyarrow as pa

from amset_lib.checks.notes import take_notes
from amset_lib.checks.tally import Tally, tally_rows
from amset_lib.stage import describe, settled, stage
from amset_lib.state import State, Status
from tasks.audit.ledger import CEILING, ceiling
from tasks.planning.batches import Batch
from tasks.stage.rows import stage_rows
from tasks.state import sums as tallies
from tasks.state.comparisons import Roster
from tasks.state.context import Morning
from tasks.state.evidence import read_rows, take_in
from tasks.state.settled import Recalled, index_settled, remove_recalled, sort_out
from warehouse.catalog.catalog import Catalog, Change
from warehouse.catalog.parts import Part
from warehouse.settings import Settings
from warehouse.tables.results import MFDR_AUDIT, MFDR_AUDIT_FILE, SETTLED, STAGES

_NOTHING = Tally()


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
    roster, states, taken_in = _stage_families(morning, morning.roster(stored, today), today)
    parts = catalog.write(STAGES, stage_rows(roster, morning), day=day, since=day)
    parts += catalog.write(SETTLED, leaving, day=day, since=day)

    present = tallies.tally_roster(roster)
    left, returned = tallies.tally_stored(leaving), tallies.tally_stored(*recalled.values())
    audit_rows = []
    for metric in batch:
        past = tallies.read_tally(morning.audit_rows.get(metric), tallies.PAST)
        past += taken_in.get(metric, _NOTHING) + left.get(metric, _NOTHING)
        past -= returned.get(metric, _NOTHING)
        total = past + present.get(metric, _NOTHING)
        audit_rows.append(_audit_row(morning, metric, states.get(metric), past, total))
    return Staged(parts, audit_rows, recalled)


def close_day(
    catalog: Catalog, settings: Settings, day: date, batches: Sequence[Staged]
) -> Catalog:
    """The catalog with the day's stage in it."""
    ledger = MFDR_AUDIT_FILE.of_rows([row for batch in batches for row in batch.audit_rows])
    catalog = catalog.apply(
        *(Change(batch.parts) for batch in batches),
        Change(catalog.write(MFDR_AUDIT, ledger, day=day, since=day)),
        remove_recalled(catalog, [batch.recalled for batch in batches], day),
        stage=day,
    )
    return index_settled(catalog).with_stage(day, settings.record())


def _stage_families(
    morning: Morning, roster: Roster, today: pa.Table
) -> tuple[Roster, dict[str, State], dict[str, Tally]]:
    """The roster after the stage, and by metric its state and the sums over today's rows."""
    roster, families = take_in(roster, today)
    day = morning.day.toordinal()
    faulty = roster.notes["_problem"].is_valid().to_numpy()
    done = np.zeros(len(roster), bool)
    states, taken_in, all_notes = {}, {}, []
    for metric, span, evidence in families:
        prior, policy = morning.priors[metric].fit, morning.policy(metric)
        before = roster.family(span, morning.ledger(metric))
        after = stage(before, evidence, prior, policy, day=day)
        states[metric] = after = describe(after, prior, policy, day=day)
        done[span] = settled(after, policy, day=day)

        notes, moves = take_notes(tallies.notes_of(roster, span), before, after, prior, day=day)
        all_notes.append(notes)
        taken_in[metric] = tally_rows(before, after, evidence, moves, faulty=faulty[span])
    roster = roster.with_families(list(states.values())).with_notes(_settled=pa.array(done))
    return tallies.with_notes(roster, all_notes), states, taken_in


def _audit_row(
    morning: Morning, metric: str, state: State | None, past: Tally, total: Tally
) -> dict[str, Any]:
    if state is None:
        state = State.blank(0).replace(ledger=morning.ledger(metric))
    policy, day, fitted = morning.policy(metric), morning.day.toordinal(), morning.priors[metric]
    yesterday = morning.audit_rows.get(metric)
    return asdict(state.ledger) | {
        "metric": metric,
        "date": morning.day,
        "alpha": policy.alpha,
        "new_discoveries": np.count_nonzero(state.decided_day == day),
        "estimated_mfdr": state.ledger.estimated_mfdr,
        "days_saved": round(total.days_saved),
        "realised_mfdr": total.known_false / total.known if total.known else None,
        "reporting": np.count_nonzero(state.last_day == day),
        "running": np.count_nonzero(state.status == Status.RUNNING.value),
        "procedure": policy.procedure,
        "good": morning.settings.for_metric(metric).good,
        "prior_from": fitted.serves_from,
        "non_null": np.mean([prior.non_null for prior in fitted.fit.priors]),
        CEILING: ceiling(yesterday, alpha=policy.alpha, procedure=policy.procedure),
        tallies.PAST: tallies.write_tally(past),
        tallies.TOTAL: tallies.write_tally(total),
    }

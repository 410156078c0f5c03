"""Each metric's sums, carried from stage to stage in private columns of `mfdr_audit`.

They keep the audit's cost in step with the number of metrics, whatever the history's length.
"""

import json
from collections.abc import Mapping
from dataclasses import fields
from typing import Any

import numpy as np
import pyarrow as pa

from amset_lib.checks.notes import Notes
from amset_lib.checks.tally import Tally, tally_comparisons
from tasks.state.comparisons import Roster

TOTAL = "_total"
"""The column of sums over the metric's whole life."""
PAST = "_past"
"""The part of them that is out of the daily state: settled comparisons, and rows taken in."""


def read_tally(row: Mapping[str, Any] | None, column: str) -> Tally:
    text = row and row.get(column)
    return Tally.from_record(json.loads(text)) if text else Tally()


def write_tally(tally: Tally) -> str:
    return json.dumps(tally.to_record(), separators=(",", ":"))


def notes_of(roster: Roster, span: slice) -> Notes:
    return Notes(*(roster.notes[f"_{note.name}"][span].to_numpy() for note in fields(Notes)))


def with_notes(roster: Roster, families: list[Notes]) -> Roster:
    """The roster with new notes for each of its families, in order."""
    columns = {
        f"_{note.name}": pa.array(np.concatenate([getattr(own, note.name) for own in families]))
        for note in (fields(Notes) if families else ())
    }
    return roster.with_notes(**columns)


def tally_roster(roster: Roster) -> dict[str, Tally]:
    is_aa = roster.notes["is_aa"].fill_null(False).to_numpy()
    true_effect = roster.notes["true_effect"].to_numpy()
    return {
        metric: tally_comparisons(
            roster.family(span),
            notes_of(roster, span),
            is_aa=is_aa[span],
            true_effect=true_effect[span],
        )
        for metric, span in roster.families()
    }


def tally_stored(*rows: pa.Table) -> dict[str, Tally]:
    """The sums over stored rows of `stages`, by metric."""
    if not any(map(len, rows)):
        return {}
    return tally_roster(Roster.of(pa.concat_tables(rows, promote_options="default")))

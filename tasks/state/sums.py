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
from amset_lib.checks.sums import Sums, sum_comparisons
from tasks.state.comparisons import Comparisons

TOTAL = "_total"
"""The column of sums over the metric's whole life."""
PAST = "_past"
"""The part of them that is out of the daily state: settled comparisons, and rows taken in."""

ROUNDING = 1e-9
"""How far sums may differ for having been added in another order."""


def read_sums(row: Mapping[str, Any] | None, column: str) -> Sums:
    text = row and row.get(column)
    return Sums.from_record(json.loads(text)) if text else Sums()


def write_sums(sums: Sums) -> str:
    return json.dumps(sums.to_record(), separators=(",", ":"))


def notes_of(comparisons: Comparisons, span: slice) -> Notes:
    return Notes(*(comparisons.notes[f"_{note.name}"][span].to_numpy() for note in fields(Notes)))


def with_notes(comparisons: Comparisons, families: list[Notes]) -> Comparisons:
    """The comparisons with new notes for each family, in order."""
    columns = {
        f"_{note.name}": pa.array(np.concatenate([getattr(own, note.name) for own in families]))
        for note in (fields(Notes) if families else ())
    }
    return comparisons.with_notes(**columns)


def sum_families(comparisons: Comparisons) -> dict[str, Sums]:
    is_aa = comparisons.notes["is_aa"].fill_null(False).to_numpy()
    true_effect = comparisons.notes["true_effect"].to_numpy()
    return {
        metric: sum_comparisons(
            comparisons.family(span),
            notes_of(comparisons, span),
            is_aa=is_aa[span],
            true_effect=true_effect[span],
        )
        for metric, span in comparisons.families()
    }


def sum_stored(*rows: pa.Table) -> dict[str, Sums]:
    """The sums over stored rows of `stages`, by metric."""
    if not any(map(len, rows)):
        return {}
    return sum_families(Comparisons.of(pa.concat_tables(rows, promote_options="default")))

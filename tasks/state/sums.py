"""Each metric's sums, carried from stage to stage in private columns of `mfdr_audit`.

They keep the audit's cost in step with the number of metrics, whatever the history's length.
"""

import json
from collections.abc import Mapping
from typing import Any

import pyarrow as pa

from amset_lib.checks.sums import Sums, sum_comparisons
from amset_lib.corrections.calibration import Calibration
from tasks.state.comparisons import Comparisons

TOTAL = "_total"
"""The column of sums over the metric's whole life."""
PAST = "_past"
"""The part of them that is out of the daily state: settled comparisons, and rows taken in."""
CALIBRATED = "_calibration"
"""The column of the metric's corrections, and the evidence for them."""

ROUNDING = 1e-9
"""How far sums may differ for having been added in another order."""


def read_sums(row: Mapping[str, Any] | None, column: str) -> Sums:
    text = row and row.get(column)
    return Sums.from_record(json.loads(text)) if text else Sums()


def read_calibration(row: Mapping[str, Any] | None) -> Calibration:
    text = row and row.get(CALIBRATED)
    return Calibration.from_record(json.loads(text)) if text else Calibration()


def write_sums(sums: Sums | Calibration) -> str:
    return json.dumps(sums.to_record(), separators=(",", ":"))


def sum_families(comparisons: Comparisons) -> dict[str, Sums]:
    true_effect = comparisons.notes["true_effect"].to_numpy()
    return {
        metric: sum_comparisons(comparisons.family(span), true_effect=true_effect[span])
        for metric, span in comparisons.families()
    }


def sum_stored(*rows: pa.Table) -> dict[str, Sums]:
    """The sums over stored rows of `stages`, by metric."""
    if not any(map(len, rows)):
        return {}
    return sum_families(Comparisons.of(pa.concat_tables(rows, promote_options="default")))

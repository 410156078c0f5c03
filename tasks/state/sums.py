"""Each metric's sums and corrections, carried from stage to stage in columns of `mfdr_audit`.

They keep the audit's cost in step with the number of metrics, whatever the history's length.
"""

from collections.abc import Sequence
from typing import TypeVar

import numpy as np
import pyarrow as pa

from amset_lib.checks.sums import Sums, sum_comparisons
from amset_lib.corrections.calibration import Calibration
from amset_lib.families import ByFamily
from tasks.planning.batches import Batch
from tasks.state.comparisons import Comparisons
from tasks.upgrade.sums import stored_sums
from warehouse.tables.schema import BYTES

Kind = TypeVar("Kind", bound=ByFamily)

TOTAL = "_total_sums"
"""The column of sums over the metric's whole life."""
PAST = "_past_sums"
"""The part of them that is out of the daily state: settled comparisons, and rows taken in."""
CORRECTIONS = "_corrections"
"""The column of the metric's `Calibration`."""

ROUNDING = 1e-9
"""How far sums may differ for having been added in another order."""

_BLANK_CELLS: dict[type, bytes] = {
    kind: kind().to_matrix().tobytes() for kind in (Sums, Calibration)
}


def read_sums(rows: pa.Table, column: str) -> Sums:
    return unpacked(Sums, stored_sums(rows, column))


def unpacked(kind: type[Kind], cells: Sequence[bytes | None]) -> Kind:
    """A cell that is null, or that an earlier release made shorter, is filled up with blanks."""
    blank = _BLANK_CELLS[kind]
    data = b"".join(cell + blank[len(cell) :] if cell else blank for cell in cells)
    return kind.from_matrix(np.frombuffer(data).reshape(len(cells), len(blank) // 8))


def packed(values: ByFamily) -> pa.Array:
    return pa.array([row.tobytes() for row in values.to_matrix()], BYTES)


def sum_families(comparisons: Comparisons) -> Sums:
    return sum_comparisons(
        comparisons.state, true_effect=comparisons.notes["true_effect"].to_numpy()
    )


def sum_stored(batch: Batch, *rows: pa.Table) -> Sums:
    """The sums over stored rows of `stages`, for each metric of the batch."""
    if not any(map(len, rows)):
        return Sums()
    return sum_families(Comparisons.of(batch, pa.concat_tables(rows, promote_options="default")))

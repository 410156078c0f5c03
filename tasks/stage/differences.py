"""Whether a replay gave what is stored."""

from datetime import date

import numpy as np
import pyarrow as pa

from warehouse.catalog.catalog import Catalog
from warehouse.rows import distinct
from warehouse.tables.launches import EXPERIMENT_STAGES, LAUNCH_AUDIT
from warehouse.tables.results import MFDR_AUDIT, STAGES
from warehouse.tables.schema import KEY_NAMES, NUMBER, SEGMENT_KEY, Table
from warehouse.tables.segments import SEGMENT_AUDIT, SEGMENT_EFFECTS

_COMPARED = {
    STAGES: [*KEY_NAMES, "status", "decided_on", "verdict", "z", "lfdr"],
    MFDR_AUDIT: ["metric", "tested", "discoveries", "expected_false"],
    SEGMENT_EFFECTS: [*SEGMENT_KEY, "verdict", "z", "effect", "chance_differs", "uneven_split"],
    SEGMENT_AUDIT: ["metric", "tested", "discoveries", "expected_false"],
    EXPERIMENT_STAGES: [*KEY_NAMES[1:], "recommendation", "risk", "launched_on"],
    LAUNCH_AUDIT: ["launches", "expected_wrong", "no_harm_launches", "no_harm_expected_wrong"],
}
# Another processor or NumPy may round differently. These are relative and absolute tolerances.
_DOUBLE_PRECISION = 1e-6, 1e-12
_SINGLE_PRECISION = 1e-3, 1e-9
_FROM_THE_LAUNCH_MODEL = (EXPERIMENT_STAGES, LAUNCH_AUDIT)


def difference(catalog: Catalog, again: Catalog, table: Table, day: date) -> str | None:
    """A sentence on the first value that differs in what a day wrote to a table, if one does."""
    stored, replayed = (_written(each, table, day, _COMPARED[table]) for each in (catalog, again))
    tolerances = _SINGLE_PRECISION if table in _FROM_THE_LAUNCH_MODEL else _DOUBLE_PRECISION
    found = _difference(stored, replayed, tolerances)
    return found and f"{day}, table {table.name}: {found}"


def _written(catalog: Catalog, table: Table, day: date, columns: list[str]) -> pa.Table:
    """The rows that a day's stage wrote. Those of segments are in no order, and may be replaced."""
    if table is not SEGMENT_EFFECTS:
        return catalog.read(table, catalog.of_day(table, day), columns=columns)
    parts = [part for part in catalog.recorded(table) if part.day == day]
    return distinct(catalog.read(table, parts, columns=columns), SEGMENT_KEY)


def _difference(
    stored: pa.Table, replayed: pa.Table, tolerances: tuple[float, float]
) -> str | None:
    if len(stored) != len(replayed):
        return f"{len(stored):,} rows are stored, and the replay gives {len(replayed):,}."
    for name in stored.column_names:
        if stored[name].equals(replayed[name]):
            continue
        old, new = stored[name].to_numpy(), replayed[name].to_numpy()
        if stored[name].type == NUMBER:
            differs = ~np.isclose(old, new, *tolerances, equal_nan=True)
        else:
            differs = old.astype(str) != new.astype(str)
        if differs.any():
            row = int(differs.argmax())
            key = [stored[key][row].as_py() for key in SEGMENT_KEY if key in stored.column_names]
            return f"`{name}` of {key} is stored as {old[row]}, and the replay gives {new[row]}."
    return None

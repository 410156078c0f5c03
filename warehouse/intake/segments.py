"""A day's overall rows and its segments' rows are merged as one table, and stored as two."""

from collections.abc import Sequence

import numpy as np
import pyarrow as pa
import pyarrow.compute as pc

from warehouse.rows import codes
from warehouse.tables.inputs import OBSERVATIONS, SEGMENT_OBSERVATIONS
from warehouse.tables.schema import KEY_NAMES, SEGMENT, conform

ACCEPTED = pa.schema([*OBSERVATIONS.schema, *((each.name, each.type) for each in SEGMENT)])
"""The columns of both. `dimension` and `segment` are null in an overall row."""


def together(overall: pa.Table, segments: pa.Table) -> pa.Table:
    tables = [overall, segments] if len(segments) else [overall]
    return pa.concat_tables(conform(rows, ACCEPTED) for rows in tables)


def apart(rows: pa.Table) -> tuple[pa.Table, pa.Table]:
    if rows["segment"].null_count == len(rows):
        return OBSERVATIONS.conform(rows), SEGMENT_OBSERVATIONS.empty
    is_overall = pc.field("segment").is_null()
    return (
        OBSERVATIONS.conform(rows.filter(is_overall)),
        SEGMENT_OBSERVATIONS.conform(rows.filter(~is_overall)),
    )


def without_stand_ins(tables: Sequence[pa.Table]) -> list[pa.Table]:
    """A file's only segment stands for the whole, until another file shows that there is more.

    So it makes no difference whether a day's rows come in one file or several, or in which order.
    """
    if all(rows["_segment"].null_count == len(rows) for rows in tables):
        return list(tables)
    rows = pa.concat_tables(tables)
    level = pc.coalesce(rows["segment"], rows["_segment"])
    rows = rows.append_column("level", level)
    _, comparison = np.unique(codes([rows], KEY_NAMES)[0], return_inverse=True)
    has_more = np.ones(len(rows), bool)
    for column in ("level", "file"):
        _, first = np.unique(codes([rows], [*KEY_NAMES, column])[0], return_index=True)
        has_more &= np.bincount(comparison[first])[comparison] > 1

    for name in ("dimension", "segment"):
        own = rows[f"_{name}"]
        changed = {
            name: pc.if_else(has_more, pc.coalesce(rows[name], own), rows[name]),
            f"_{name}": pc.if_else(has_more, None, own),
        }
        for column, values in changed.items():
            rows = rows.set_column(rows.column_names.index(column), column, values)
    starts = np.cumsum([0, *map(len, tables)])
    rows = rows.drop_columns("level")
    return [rows.slice(start, len(own)) for start, own in zip(starts, tables, strict=False)]

"""A day's overall rows and its segments' rows are merged as one table, and stored as two."""

import pyarrow as pa
import pyarrow.compute as pc

from warehouse.tables.inputs import OBSERVATIONS, SEGMENT_OBSERVATIONS
from warehouse.tables.schema import SEGMENT, conform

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

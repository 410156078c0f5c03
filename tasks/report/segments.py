"""The listed comparisons' segments."""

import duckdb
import pyarrow as pa

from tasks.report.bounds import Scope
from tasks.state.settled import holding
from warehouse.catalog.catalog import Catalog
from warehouse.sql.database import create_view, fetch, sql_file
from warehouse.tables.segments import SEGMENT_EFFECTS

_MOST_SEGMENTS, _SEGMENTS_EACH = 12_000, 60


def list_segments(
    connection: duckdb.DuckDBPyConnection, catalog: Catalog, scope: Scope, variants: pa.Table
) -> pa.Table:
    """As many for each variant as there is room for, and those that differ first."""
    if not (parts := catalog.seen_by(SEGMENT_EFFECTS, scope.day)):
        return pa.table({"place": pa.array([], pa.int64())})
    parts = scope.newest_first(holding(catalog, parts, variants["experiment"].unique()))
    create_view(connection, catalog, SEGMENT_EFFECTS, parts=scope.affordable(parts))
    room = 10**6 if scope.experiment else 1
    query = sql_file(__name__, "segments")
    return fetch(connection, query.format(each=_SEGMENTS_EACH * room, most=_MOST_SEGMENTS * room))

"""What the launches add up to, and the launches behind each sum."""

from typing import Any

import duckdb
import pyarrow as pa
import pyarrow.compute as pc

from tasks.impact.tested import with_interval
from tasks.report.bounds import Scope, columns
from warehouse.catalog.catalog import Catalog
from warehouse.sql.database import create_view, fetch, sql_file
from warehouse.tables.launches import HOLDOUTS, IMPACT, WINS
from warehouse.tables.schema import Table

_MOST_TOTALS, _MOST_EFFECTS = 3_000, 10_000


def impact_block(
    connection: duckdb.DuckDBPyConnection, catalog: Catalog, scope: Scope
) -> dict[str, Any]:
    """It is empty for a past day, and until the first night after an upgrade."""
    rows = _latest(catalog, IMPACT, scope)
    is_outdated = len(rows.filter((pc.field("wins") > 0) & pc.field("_variance").is_null())) > 0
    connection.register("impact", rows[:0] if is_outdated else rows)
    connection.execute(sql_file(__name__, "impact").format(most=_MOST_TOTALS))
    is_known = scope.day == catalog.last_stage and not is_outdated
    create_view(connection, catalog, WINS, parts=None if is_known else [])
    connection.execute(
        """CREATE VIEW wins AS
        SELECT coalesce(team, '') AS team, month, metric, * EXCLUDE (team, month, metric)
        FROM impact_wins WHERE in_scope(metric)"""
    )
    [counts] = fetch(
        connection,
        """SELECT count(*) AS launches, count(*) FILTER (is_recorded) AS recorded,
            count(*) FILTER (is_withdrawn) AS withdrawn
        FROM (SELECT DISTINCT experiment, variant, phase, is_recorded, is_withdrawn FROM wins)""",
    ).to_pylist()
    effects = fetch(
        connection,
        f"""SELECT * EXCLUDE (phase, effect_sd) FROM wins
        ORDER BY is_withdrawn DESC, abs(effect) / effect_sd DESC, metric, experiment, variant, phase
        LIMIT {_MOST_EFFECTS}""",
    )
    return {
        **counts,
        "is_known": is_known,
        "totals": columns(with_interval(fetch(connection, "FROM totals"), "effect")),
        "effects": columns(effects, digits=4),
    }


def list_holdouts(catalog: Catalog, scope: Scope) -> pa.Table:
    rows = _latest(catalog, HOLDOUTS, scope)
    return rows.filter(pc.field("experiment") == scope.experiment) if scope.experiment else rows


def _latest(catalog: Catalog, table: Table, scope: Scope) -> pa.Table:
    """A table that is stored for the latest day alone."""
    rows = table.conform(catalog.read(table, None if scope.day == catalog.last_stage else []))
    return rows.filter(pc.field("metric") == scope.metric) if scope.metric else rows

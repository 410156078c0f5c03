"""What the launches add up to, and the launches behind each sum."""

from dataclasses import replace
from typing import Any

import duckdb
import pyarrow as pa
import pyarrow.compute as pc

from tasks.impact.tables import with_impact
from tasks.impact.tested import with_interval
from tasks.recommend.history import experiments_on
from tasks.report.bounds import Scope, columns
from tasks.settings.details import read_details
from tasks.settings.schema import Settings
from warehouse.catalog.catalog import Catalog
from warehouse.sql.database import create_view, fetch, sql_file
from warehouse.storage import rehearsal
from warehouse.tables.launches import HOLDOUTS, IMPACT, WINS
from warehouse.tables.schema import Table

_MOST_TOTALS, _MOST_EFFECTS = 3_000, 10_000


def impact_block(
    connection: duckdb.DuckDBPyConnection, catalog: Catalog, scope: Scope
) -> dict[str, Any]:
    """It is empty for a past day."""
    rows = _latest(catalog, IMPACT, scope)
    if rows["_variance"].null_count:
        # An earlier release made these sums. Until a night replaces them, make them aside.
        details = read_details(catalog, Settings.from_record(catalog.stages[scope.day]).details)
        with rehearsal(catalog.storage) as scratch:
            aside = replace(catalog, storage=scratch)
            aside = with_impact(aside, experiments_on(catalog, scope.day), details)
            return impact_block(connection, aside, scope)
    connection.register("impact", rows)
    connection.execute(sql_file(__name__, "impact").format(most=_MOST_TOTALS))
    create_view(connection, catalog, WINS, parts=None if scope.day == catalog.last_stage else [])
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
        f"""SELECT * EXCLUDE (phase), date_trunc('quarter', month)::DATE AS quarter FROM wins
        ORDER BY is_withdrawn DESC, abs(effect) / effect_sd DESC, metric, experiment, variant, phase
        LIMIT {_MOST_EFFECTS}""",
    )
    return {
        **counts,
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

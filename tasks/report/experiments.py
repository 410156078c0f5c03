"""The report's variants: their advice today, and how it came about."""

from datetime import timedelta

import duckdb
import pyarrow as pa
import pyarrow.compute as pc

from tasks.recommend.history import experiments_on
from tasks.report.bounds import Scope
from tasks.settings.schema import Settings
from warehouse.catalog.catalog import Catalog
from warehouse.sql.database import create_view, fetch, sql_file
from warehouse.tables.inputs import OBSERVATIONS
from warehouse.tables.launches import EXPERIMENT_STAGES, LAUNCHES, RECOMMENDATION_CHANGES

MOST_VARIANTS = 5_000
_MOST_POINTS = 60_000
_MOST_CHANGES = 20_000
_MOST_FINDINGS, _FINDINGS_EACH = 20_000, 12
_GAINS_EACH = 3


def list_variants(
    connection: duckdb.DuckDBPyConnection, catalog: Catalog, scope: Scope
) -> tuple[pa.Table, int]:
    """The newest variants, which also become the table `variants`, and the number of all."""
    rows = experiments_on(catalog, scope.day)
    if scope.experiment is not None:
        rows = rows.filter(pc.field("experiment") == scope.experiment)
    connection.register("advice", rows)
    parts = scope.affordable(scope.newest_first(catalog.live(RECOMMENDATION_CHANGES)))
    create_view(connection, catalog, RECOMMENDATION_CHANGES, parts=parts)
    late_days = Settings.from_record(catalog.stages[scope.day]).input.late_days
    connection.execute(
        sql_file(__name__, "variants").format(most=MOST_VARIANTS, late_days=late_days)
    )
    return fetch(connection, "SELECT * EXCLUDE (place) FROM variants ORDER BY place"), len(rows)


def advice_changes(connection: duckdb.DuckDBPyConnection) -> pa.Table:
    """The newest changes of the listed variants' advice, by each one's place in the list."""
    return fetch(
        connection,
        f"""SELECT place, changes.* EXCLUDE (experiment, variant)
        FROM recommendation_changes AS changes JOIN variants USING (experiment, variant)
        ORDER BY date DESC, place LIMIT {_MOST_CHANGES}""",
    )


def list_findings(connection: duckdb.DuckDBPyConnection, scope: Scope) -> pa.Table:
    """The listed variants' findings, each one's gravest first, and how many each has in all."""
    most = _MOST_FINDINGS if scope.experiment else _FINDINGS_EACH
    return fetch(
        connection,
        f"""SELECT place, total, unnest(finding) FROM (
            SELECT place, len(_findings) AS total, unnest(_findings[:{most}]) AS finding,
                generate_subscripts(_findings[:{most}], 1) AS rank
            FROM advice JOIN variants USING (experiment, variant)
        ) ORDER BY place, rank LIMIT {_MOST_FINDINGS}""",
    )


def risks(connection: duckdb.DuckDBPyConnection, catalog: Catalog, scope: Scope) -> pa.Table:
    """Each listed variant's risk on the latest days."""
    [(first,)] = connection.execute("SELECT min(first_date) FROM variants").fetchall()
    start = max(first or scope.day, scope.day - timedelta(36_500 if scope.experiment else 60))
    parts = [part for part in catalog.live(EXPERIMENT_STAGES) if start <= part.since <= scope.day]
    create_view(connection, catalog, EXPERIMENT_STAGES, parts=parts)
    return fetch(
        connection,
        f"""SELECT place, report_day() - date AS ago, days.risk
        FROM experiment_stages AS days JOIN variants USING (experiment, variant, phase)
        WHERE days.risk NOTNULL AND date <= variants.last_date
        ORDER BY ago, place LIMIT {_MOST_POINTS}""",
    )


def expected_gains(
    connection: duckdb.DuckDBPyConnection, catalog: Catalog, scope: Scope
) -> pa.Table:
    """The lasting effects of each shipping variant's surest goals, by their row in the list."""
    query = "SELECT launched_on FROM variants WHERE recommendation = 'ship'"
    days = {day for (day,) in connection.execute(query).fetchall()}
    parts = scope.newest_first(part for part in catalog.live(LAUNCHES) if part.day in days)
    create_view(connection, catalog, LAUNCHES, parts=scope.affordable(parts))
    return fetch(
        connection,
        f"""SELECT variants.place, row, launches.effect, effect_sd, row_number() OVER (
            PARTITION BY variants.place ORDER BY abs(launches.effect) / effect_sd DESC, row
        ) AS turn
        FROM launches JOIN comparisons USING (experiment, variant, phase, metric)
        JOIN variants USING (experiment, variant, phase)
        WHERE recommendation = 'ship' AND variants.kind = 'gain'
            AND date = launched_on AND effect_sd > 0
            AND launches.effect NOTNULL AND coalesce(metric = primary_metric, NOT guardrail)
        QUALIFY turn <= {_GAINS_EACH} ORDER BY variants.place, turn""",
    )


def doubted_users(
    connection: duckdb.DuckDBPyConnection, catalog: Catalog, scope: Scope
) -> pa.Table:
    """The arms' sizes in the last rows of variants that no metric trusts, which may show why."""
    connection.execute(
        """CREATE TABLE doubted AS FROM variants WHERE recommendation = 'review'
        AND place NOT IN (SELECT place FROM comparisons WHERE reason ISNULL AND users_c NOTNULL)"""
    )
    days = {day for (day,) in connection.execute("SELECT last_date FROM doubted").fetchall()}
    parts = scope.newest_first(p for p in catalog.seen_by(OBSERVATIONS, scope.day) if p.day in days)
    create_view(connection, catalog, OBSERVATIONS, parts=scope.affordable(parts))
    return fetch(
        connection,
        """SELECT place, max(count_c) AS users_c, max((count_c, count_t))[2] AS users_t
        FROM observations JOIN doubted USING (experiment, variant, phase)
        WHERE date = last_date AND count_c NOTNULL GROUP BY place ORDER BY place""",
    )

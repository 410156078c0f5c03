"""The rows of `impact` and `holdouts`.

Experiments are summed in cohorts, by the month in which they last had a row. A cohort's sums are
kept with a digest of what they rest on, so a night reads only the cohorts that have changed.
"""

import hashlib
from dataclasses import replace
from datetime import date

import duckdb
import pyarrow as pa
import pyarrow.compute as pc

from tasks.impact.tested import create_tested, with_advice, with_interval
from tasks.state.settled import INDEX, experiments_in, holding
from warehouse.catalog.catalog import Catalog, Change
from warehouse.rows import distinct, groups
from warehouse.sql.database import create_view, fetch, literal, sql_file
from warehouse.tables.launches import HOLDOUTS, IMPACT, LAUNCHES, WINS
from warehouse.tables.results import DECISIONS
from warehouse.tables.schema import DATE, NUMBER, TEXT, Column, Table

_HELD_OUT = r"(?i)^(global[ _-]?)?h[eo]ld[ _-]?(out|back)([ _-]?group)?$"
_STATE = ("_days_run", "_days_planned", "_final_day", "_se_factor")
_COHORTS = Table.of(
    "impact_cohorts",
    "What each cohort adds to `impact`.",
    Column("cohort", DATE, "The month of its experiments' last rows."),
    Column("basis", TEXT, "A digest of all that its sums rest on."),
    *(column for column in IMPACT.columns if column.name not in ("effect_low", "effect_high")),
    Column("variance", NUMBER, "That of `effect`."),
)
_LAUNCHES_INDEX = replace(INDEX, name="launches_index")
_CHANGED_PARTS = """SELECT DISTINCT part FROM holdings
    LEFT JOIN cohorts USING (experiment) ANTI JOIN standing USING (cohort)"""


def with_impact(catalog: Catalog, experiments: pa.Table, details: pa.Table) -> Catalog:
    parts = [*catalog.live(DECISIONS), *catalog.live(LAUNCHES)]
    launched = experiments_in(catalog, catalog.live(LAUNCHES), known=_LAUNCHES_INDEX)
    holdings = pa.concat_tables([experiments_in(catalog, catalog.live(DECISIONS)), launched])
    with with_advice(catalog, experiments, details) as connection:
        connection.register("holdings", holdings)
        connection.register("stored", _COHORTS.conform(catalog.read(_COHORTS)))
        connection.execute(sql_file(__name__, "cohorts").replace("$method", literal(_method())))
        changed = set(fetch(connection, _CHANGED_PARTS)["part"].to_pylist())
        create_tested(connection, catalog.without(p for p in parts if p.sha256 not in changed))
        connection.execute(sql_file(__name__, "by_cohort"))
        standing = set(fetch(connection, "SELECT cohort FROM standing")["cohort"].to_pylist())
        catalog = _with_wins(catalog, fetch(connection, sql_file(__name__, "wins")), standing)
        months = fetch(connection, sql_file(__name__, "by_month"))
        tables = {
            IMPACT: with_interval(months, "effect").append_column("_variance", months["variance"]),
            HOLDOUTS: _holdouts(connection, catalog, experiments),
            _COHORTS: fetch(connection, "FROM sums WHERE cohort NOTNULL ORDER BY ALL"),
            _LAUNCHES_INDEX: distinct(launched, launched.column_names),
        }
    for table, rows in tables.items():
        catalog = catalog.without(catalog.live(table))
        catalog = catalog.overwrite(table, rows, day=catalog.last_stage)
    return catalog


def _holdouts(
    connection: duckdb.DuckDBPyConnection, catalog: Catalog, experiments: pa.Table
) -> pa.Table:
    """From the holdouts' own comparisons, and the wins that the catalog has."""
    names = experiments.filter(pc.field("kind") == "holdout")["experiment"].unique()
    if not (parts := holding(catalog, catalog.live(DECISIONS), names)):
        return HOLDOUTS.empty
    create_view(connection, catalog, DECISIONS, parts=parts, name="held_decisions", state=_STATE)
    create_view(connection, catalog, WINS)
    query = sql_file(__name__, "holdouts").replace("$held_out", literal(_HELD_OUT))
    rows = fetch(connection, query)
    for total in ("claimed", "expected"):
        rows = with_interval(rows, total, variance=f"{total}_variance")
    return rows


def _with_wins(catalog: Catalog, wins: pa.Table, standing: set[date]) -> Catalog:
    """A part for each cohort, which no backfill rewinds. Those of `standing` cohorts stay."""
    written = [
        Change(catalog.write(WINS, WINS.conform(own), day=cohort, since=date.min))
        for cohort, own in groups(wins, "cohort").items()
    ]
    return catalog.without(p for p in catalog.live(WINS) if p.day not in standing).apply(*written)


def _method() -> str:
    """Sums that another release made in another way do not stand."""
    queries = "".join(sql_file(__name__, name) for name in ("tested", "by_cohort", "wins"))
    return hashlib.sha256(queries.encode()).hexdigest()[:8]

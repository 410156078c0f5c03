"""The rows of `impact` and `holdouts`.

Experiments are summed in cohorts, by the month in which they last had a row. A cohort's sums are
kept with a digest of what they rest on, so a night reads only the cohorts that have changed.
"""

import hashlib
from dataclasses import replace

import pyarrow as pa

from tasks.impact.tested import create_tested, with_advice, with_interval
from tasks.state.settled import INDEX, experiments_in
from warehouse.catalog.catalog import Catalog
from warehouse.rows import distinct
from warehouse.sql.database import fetch, literal, sql_file
from warehouse.tables.launches import HOLDOUTS, IMPACT, LAUNCHES
from warehouse.tables.results import DECISIONS
from warehouse.tables.schema import DATE, NUMBER, TEXT, Column, Table

_HELD_OUT = r"(?i)^(global[ _-]?)?h[eo]ld[ _-]?(out|back)([ _-]?group)?$"
_COHORTS = Table.of(
    "impact_cohorts",
    "What each cohort adds to `impact`.",
    Column("cohort", DATE, "The month of its experiments' last rows."),
    Column("basis", TEXT, "A digest of all that its sums rest on."),
    *(column for column in IMPACT.columns if column.name not in ("effect_low", "effect_high")),
    Column("variance", NUMBER, "That of `effect`."),
    private=IMPACT.private,
)
_LAUNCHES_INDEX = replace(INDEX, name="launches_index")
_CHANGED_PARTS = """SELECT DISTINCT part FROM holdings
    LEFT JOIN cohorts USING (experiment) ANTI JOIN standing USING (cohort)"""


def impact_tables(
    catalog: Catalog, experiments: pa.Table, details: pa.Table
) -> dict[Table, pa.Table]:
    parts = [*catalog.live(DECISIONS), *catalog.live(LAUNCHES)]
    launched = experiments_in(catalog, catalog.live(LAUNCHES), known=_LAUNCHES_INDEX)
    holdings = pa.concat_tables([experiments_in(catalog, catalog.live(DECISIONS)), launched])
    has_holdouts = "holdout" in experiments["kind"].unique().to_pylist()
    with with_advice(catalog, experiments, details) as connection:
        connection.register("holdings", holdings)
        connection.register("stored", _COHORTS.conform(catalog.read(_COHORTS)))
        connection.execute(sql_file(__name__, "cohorts").replace("$method", literal(_method())))
        # A holdout is set beside the launches of any days, which takes the comparisons themselves.
        if not has_holdouts:
            changed = set(fetch(connection, _CHANGED_PARTS)["part"].to_pylist())
            catalog = catalog.without(part for part in parts if part.sha256 not in changed)
        create_tested(connection, catalog, with_state=has_holdouts)
        connection.execute(sql_file(__name__, "by_cohort"))
        holdouts = HOLDOUTS.empty
        if has_holdouts:
            query = sql_file(__name__, "holdouts").replace("$held_out", literal(_HELD_OUT))
            holdouts = with_interval(fetch(connection, query), "claimed")
        return {
            IMPACT: with_interval(fetch(connection, sql_file(__name__, "by_month")), "effect"),
            HOLDOUTS: holdouts,
            _COHORTS: fetch(connection, "FROM sums WHERE cohort NOTNULL ORDER BY ALL"),
            _LAUNCHES_INDEX: distinct(launched, launched.column_names),
        }


def _method() -> str:
    """Sums that another release made in another way do not stand."""
    queries = "".join(sql_file(__name__, name) for name in ("tested", "by_cohort"))
    return hashlib.sha256(queries.encode()).hexdigest()[:8]

"""The rows of `impact` and `holdouts`."""

import pyarrow as pa

from tasks.impact.tested import with_interval, with_tested
from warehouse.catalog.catalog import Catalog
from warehouse.sql.database import fetch, literal, sql_file
from warehouse.tables.launches import HOLDOUTS, IMPACT
from warehouse.tables.schema import Table

_HELD_OUT = r"(?i)^(global[ _-]?)?h[eo]ld[ _-]?(out|back)([ _-]?group)?$"


def impact_tables(
    catalog: Catalog, experiments: pa.Table, details: pa.Table
) -> dict[Table, pa.Table]:
    with with_tested(catalog, experiments, details) as connection:
        impact = with_interval(fetch(connection, sql_file(__name__, "by_month")), "effect")
        if "holdout" not in experiments["kind"].unique().to_pylist():
            return {IMPACT: impact, HOLDOUTS: HOLDOUTS.empty}
        query = sql_file(__name__, "holdouts").replace("$held_out", literal(_HELD_OUT))
        return {IMPACT: impact, HOLDOUTS: with_interval(fetch(connection, query), "claimed")}

"""The rows of `impact`."""

import pyarrow as pa

from amset_lib.launch.impact import reach
from warehouse.catalog.catalog import Catalog
from warehouse.sql.database import connect, fetch, sql_file
from warehouse.tables.launches import EXPERIMENTS, LAUNCHES
from warehouse.tables.results import DECISIONS


def impact(catalog: Catalog) -> pa.Table:
    with connect(catalog, [DECISIONS, EXPERIMENTS, LAUNCHES]) as connection:
        rows = fetch(connection, sql_file(__name__, "impact"))
    total = rows["effect"].to_numpy()
    half = reach(total, rows["variance"].to_numpy())
    rows = rows.append_column("effect_low", pa.array(total - half, from_pandas=True))
    return rows.append_column("effect_high", pa.array(total + half, from_pandas=True))

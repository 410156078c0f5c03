"""What counts as a launch, and with what effect. Every total starts from this."""

from collections.abc import Iterator
from contextlib import contextmanager

import duckdb
import pyarrow as pa

from amset_lib.launch.impact import reach
from warehouse.catalog.catalog import Catalog
from warehouse.sql.database import connect, create_view, sql_file
from warehouse.tables.launches import LAUNCHES
from warehouse.tables.results import DECISIONS

_STATE = ("_days_run", "_days_planned", "_final_day", "_se_factor")


@contextmanager
def with_tested(
    catalog: Catalog, experiments: pa.Table, details: pa.Table
) -> Iterator[duckdb.DuckDBPyConnection]:
    """A database with the table `tested`, given the rows of `experiments` with their outcomes."""
    with connect(catalog, [LAUNCHES]) as connection:
        has_holdouts = "holdout" in experiments["kind"].unique().to_pylist()
        create_view(connection, catalog, DECISIONS, state=_STATE if has_holdouts else ())
        connection.register("experiments", experiments.drop_columns("_findings"))
        connection.register("details", details.select(["experiment", "ended_on"]))
        connection.execute(sql_file(__name__, "tested"))
        yield connection


def with_interval(rows: pa.Table, total: str) -> pa.Table:
    """The ends of a sum's 95% interval, in place of its `variance`."""
    middle = rows[total].cast(pa.float64()).to_numpy()
    half = reach(middle, rows["variance"].to_numpy())
    rows = rows.append_column(f"{total}_low", pa.array(middle - half, from_pandas=True))
    rows = rows.append_column(f"{total}_high", pa.array(middle + half, from_pandas=True))
    return rows.drop_columns("variance")

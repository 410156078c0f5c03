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
from warehouse.tables.schema import VARIANT_KEY

_ADVICE = [*VARIANT_KEY, "team", "kind", "recommendation", "outcome", "first_date", "last_date"]


@contextmanager
def with_advice(
    catalog: Catalog, experiments: pa.Table, details: pa.Table
) -> Iterator[duckdb.DuckDBPyConnection]:
    """A database with the rows of `experiments` and their outcomes, and with `details`."""
    with connect(catalog) as connection:
        connection.register("experiments", experiments.select(_ADVICE))
        connection.register("details", details.select(["experiment", "ended_on"]))
        yield connection


def create_tested(connection: duckdb.DuckDBPyConnection, catalog: Catalog) -> None:
    """Add the view `tested` to such a database."""
    create_view(connection, catalog, LAUNCHES)
    create_view(connection, catalog, DECISIONS)
    connection.execute(sql_file(__name__, "tested"))


def with_interval(rows: pa.Table, total: str, *, variance: str = "variance") -> pa.Table:
    """The ends of a sum's 95% interval, in place of its variance."""
    middle = rows[total].cast(pa.float64()).to_numpy()
    half = reach(middle, rows[variance].to_numpy())
    rows = rows.append_column(f"{total}_low", pa.array(middle - half, from_pandas=True))
    rows = rows.append_column(f"{total}_high", pa.array(middle + half, from_pandas=True))
    return rows.drop_columns(variance)

"""Which decisions a backfill changed."""

import pyarrow as pa

from warehouse.catalog.catalog import Catalog
from warehouse.sql.database import connect, create_view, sql_file
from warehouse.tables.logs import DECISION_CHANGES
from warehouse.tables.results import DECISIONS


def decision_changes(earlier: Catalog, later: Catalog) -> pa.Table:
    """Rows of `decision_changes`, for the run that will commit `later`."""
    with connect(later) as connection:
        create_view(connection, earlier, DECISIONS, name="earlier")
        create_view(connection, later, DECISIONS, name="later")
        changes = pa.table(connection.sql(sql_file(__name__, "changes")))
    run_id = pa.repeat(later.number + 1, len(changes))
    return DECISION_CHANGES.conform(changes.append_column("run_id", run_id))

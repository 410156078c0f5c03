"""Copies that releases up to 0.2 published. They have no hash, so their content must tell."""

from datetime import date

import duckdb

from warehouse.sql.database import literal
from warehouse.sql.published import DATABASE
from warehouse.storage import temporary_folder

_EMPTY_REPORT = b"Nothing has been tested yet."


def database_shows(database: bytes, run: int) -> bool:
    """Whether every table in it can be read, and this is its last run."""
    # On a copy, so that no analyst's lock is in the way.
    with temporary_folder() as scratch, duckdb.connect() as connection:
        (path := scratch / DATABASE).write_bytes(database)
        try:
            connection.execute(f"ATTACH {literal(str(path))} AS amset (READ_ONLY); USE amset")
            for (table,) in connection.sql("SELECT table_name FROM duckdb_tables()").fetchall():
                connection.execute("SELECT max(COLUMNS(*)) FROM query_table(?)", [table]).fetchall()
            last = connection.sql("SELECT coalesce(max(run_id), 0) FROM runs").fetchall()
        except duckdb.Error:
            return False
    return last == [(run,)]


def report_shows(page: bytes, stage: date | None) -> bool:
    """Whether it has its ending, and is of this stage."""
    is_of_stage = f"dated up to {stage}".encode() in page or _EMPTY_REPORT in page
    return is_of_stage and page.rstrip().endswith(b"</html>")

"""A catalog's tables as DuckDB views over their Parquet files."""

import glob
import re
from collections.abc import Collection, Iterator, Sequence
from contextlib import contextmanager
from importlib.resources import files
from typing import Any

import duckdb
import pyarrow as pa

from warehouse.catalog.catalog import Catalog
from warehouse.catalog.parts import Part
from warehouse.tables import PUBLISHED
from warehouse.tables.schema import DATE, FLAG, INTEGER, NUMBER, TEXT, TIMESTAMP, Table

SQL_TYPES: dict[pa.DataType, str] = {
    TEXT: "VARCHAR",
    NUMBER: "DOUBLE",
    INTEGER: "BIGINT",
    FLAG: "BOOLEAN",
    DATE: "DATE",
    TIMESTAMP: "TIMESTAMP",
}
MACROS = {"decisions_as_of": "stages", "experiments_as_of": "experiment_stages"}
"""Each published macro, and the table that it reads."""
_RAISED = re.compile(r"^([\w.]+)(?:: (.*))?$", re.MULTILINE)
_LASTING_FAULTS = {kind.__name__: kind for kind in (FileNotFoundError, PermissionError)}


@contextmanager
def connect(
    catalog: Catalog, tables: Collection[Table] = ()
) -> Iterator[duckdb.DuckDBPyConnection]:
    """A database in memory, with a view for each of `tables`. It downloads nothing."""
    config: dict[str, Any] = {"autoinstall_known_extensions": False, "temp_directory": ""}
    with duckdb.connect(config=config) as connection:
        connection.execute("SET enable_progress_bar = false")
        if filesystem := catalog.storage.filesystem:
            connection.register_filesystem(filesystem)
        try:
            for table in tables:
                create_view(connection, catalog, table)
            yield connection
        except duckdb.Error as error:
            # DuckDB passes a file system's exception on only as text, with its traceback.
            raised = _RAISED.findall(str(error))
            if not (filesystem and raised and type(error) is duckdb.Error):
                raise
            kind, message = raised[-1]
            fault = _LASTING_FAULTS.get(kind, OSError)
            raise fault(f"Cannot read {catalog.storage.location}: {message or kind}") from error


def create_view(
    connection: duckdb.DuckDBPyConnection,
    catalog: Catalog,
    table: Table,
    *,
    parts: Sequence[Part] | None = None,
    name: str | None = None,
    state: Sequence[str] = (),
) -> None:
    """Show a table, or some `parts` of it, with any private `state` columns that are wanted."""
    parts = catalog.live(table) if parts is None else parts
    urls = [literal(glob.escape(catalog.storage.url(part.path))) for part in parts]
    query = select(catalog, table, parts, f"[{', '.join(urls)}]", state)
    connection.execute(f"CREATE VIEW {name or table.name} AS {query}")


def select(
    catalog: Catalog,
    table: Table,
    parts: Sequence[Part],
    urls: str,
    state: Sequence[str] = (),
) -> str:
    """The query for these parts, given SQL for the list of their addresses."""
    nulls = {column.name: f"NULL::{SQL_TYPES[column.type]}" for column in table.columns}
    nulls |= dict.fromkeys(state, "NULL")
    columns = ", ".join(f'"{name}"' for name in nulls)
    typed = ", ".join(f'{null} AS "{name}"' for name, null in nulls.items())
    empty = f"SELECT {typed} WHERE false"
    if not parts:
        return empty
    # A folder named like `team=growth` above the warehouse is no partition column.
    files = f"{urls}, hive_partitioning = false"
    if all(nulls.keys() <= set(catalog.columns.get(name, ())) for name in {p.table for p in parts}):
        return f"SELECT {columns} FROM read_parquet({files})"
    # Older parts may lack a column. Matching by name opens every file, so it is kept for them.
    by_name = f"FROM read_parquet({files}, union_by_name = true)"
    return f"SELECT {columns} FROM ({empty} UNION ALL BY NAME {by_name})"


def create_views(connection: duckdb.DuckDBPyConnection, catalog: Catalog, *, query: str) -> None:
    """Define the published views, comments and macros that a query can need."""
    words = set(re.findall(r"\w+", query.lower()))
    words |= {table for macro, table in MACROS.items() if macro in words}
    # A view costs a file read, so a query that does not look at the schema gets only its own.
    browses = any(re.match("show|information_schema|duckdb_|pragma|sqlite_|pg_", w) for w in words)
    named = [] if browses else [table for table in PUBLISHED if table.name in words]
    for table in named or PUBLISHED:
        create_view(connection, catalog, table)
        if not named:
            connection.execute(comments(table, "VIEW"))
    for macro, source in MACROS.items():
        if not named or source in words:
            connection.execute(sql_file(__name__, macro))


def fetch(connection: duckdb.DuckDBPyConnection, query: str) -> pa.Table:
    """A query's result, by the one route that every DuckDB release has and that needs no pandas."""
    return pa.RecordBatchReader.from_stream(connection.sql(query)).read_all().combine_chunks()


def sql_file(module: str, name: str) -> str:
    """The text of NAME.sql, which lies beside the module that uses it."""
    return (files(module.rpartition(".")[0]) / f"{name}.sql").read_text(encoding="utf-8")


def literal(text: str) -> str:
    return "'" + text.replace("'", "''") + "'"


def comments(table: Table, kind: str) -> str:
    statements = [f"COMMENT ON {kind} {table.name} IS {literal(table.comment)}"]
    for column in table.columns:
        target = f'{table.name}."{column.name}"'
        statements.append(f"COMMENT ON COLUMN {target} IS {literal(column.comment)}")
    return ";".join(statements)

"""What analysts open: `amset.duckdb` and the tables as plain Parquet, built from a commit."""

import glob
import hashlib
from collections.abc import Sequence
from pathlib import Path, PurePosixPath

import duckdb
import pyarrow as pa

from warehouse.catalog.catalog import Catalog
from warehouse.catalog.commits import INDEX, PUBLISHED_FOLDER, Index, read_index
from warehouse.catalog.encoding import to_parquet
from warehouse.catalog.parts import DATA, Part
from warehouse.errors import UserError
from warehouse.sql.database import MACROS, SQL_TYPES, comments, connect, literal, select, sql_file
from warehouse.storage import Folder, temporary_folder
from warehouse.storage.editions import swap_in
from warehouse.tables import PUBLISHED
from warehouse.tables.schema import Table

DATABASE = "amset.duckdb"
REPORT = "report.html"
DATABASE_LOG = f"{DATABASE}.wal"
EMPTY_TABLE = "empty.parquet"

# A table up to this size is copied into the database, which then needs no other file for it.
_MOST_ROWS_COPIED = 100_000
# After a catch-up of so many days, it is quicker to copy rows from memory than to open their files.
_MANY_FILES = 30


def publish_tables(catalog: Catalog, database: bytes) -> None:
    storage, sha256 = catalog.storage, hashlib.sha256(database).hexdigest()
    record = Index(run_id=catalog.number, tables=table_urls(catalog), database_sha256=sha256)
    index = record.model_dump_json().encode()
    if not isinstance(storage, Folder):
        storage.write(DATABASE, database)
        storage.write(INDEX, index)
        return

    if _is_foreign(storage.root / PUBLISHED_FOLDER):
        raise UserError(f"{storage.url(PUBLISHED_FOLDER)} is in the way of the tables. Rename it.")
    files = {PurePosixPath(INDEX).name: index, DATABASE: database}
    links: dict[str, str] = {}
    for table in PUBLISHED:
        paths = [part.path for part in catalog.live(table)]
        links |= {f"{table.name}/{path.rpartition('/')[2]}": path for path in paths}
        if not paths:
            files[f"{table.name}/{EMPTY_TABLE}"] = bytes(to_parquet(table.empty))

    # Whoever writes to the database leaves a log, which DuckDB would replay into its successor.
    # DuckDB 2 keeps it beside the link's target, out of the way; 1.x keeps it beside the link.
    if storage.exists(DATABASE_LOG):
        storage.write(f"{DATABASE_LOG}.before-run-{catalog.number}", storage.read(DATABASE_LOG))
        storage.delete(DATABASE_LOG)
    swap_in(storage, PUBLISHED_FOLDER, links=links, files=files, shortcut=DATABASE)


def _is_foreign(folder: Path) -> bool:
    """Ours is a link, or the copy of an edition that a backup made by following it."""
    ours = {DATABASE, DATABASE_LOG, PurePosixPath(INDEX).name, *(table.name for table in PUBLISHED)}
    if folder.is_symlink() or not folder.exists():
        return False
    return not folder.is_dir() or any(each.name not in ours for each in folder.iterdir())


def table_urls(catalog: Catalog) -> dict[str, list[str]]:
    return {
        table.name: [catalog.storage.url(part.path) for part in catalog.live(table)]
        for table in PUBLISHED
    }


def build_database(catalog: Catalog) -> bytes:
    with temporary_folder() as scratch, connect(catalog) as connection:
        path = scratch / DATABASE
        copied = _attach_earlier(connection, catalog, scratch)
        # The oldest storage version is the one that every 1.x client opens.
        connection.execute(
            f"ATTACH {literal(str(path))} AS amset (STORAGE_VERSION 'v1.0.0', BLOCK_SIZE 16384)"
        )
        connection.execute("USE amset; BEGIN")
        for table in PUBLISHED:
            parts = catalog.live(table)
            if sum(part.rows for part in parts) <= _MOST_ROWS_COPIED:
                kind, query = "TABLE", _copy(connection, catalog, table, copied.get(table.name, []))
            else:
                kind, query = "VIEW", _view(catalog, table, parts)
            connection.execute(f"CREATE {kind} {table.name} AS {query}; {comments(table, kind)}")
        for macro in MACROS:
            connection.execute(sql_file(__name__, macro))
        connection.execute("COMMIT; CHECKPOINT amset; USE memory; DETACH amset")
        return path.read_bytes()


def _attach_earlier(
    connection: duckdb.DuckDBPyConnection, catalog: Catalog, scratch: Path
) -> dict[str, list[str]]:
    """Attach an earlier run's database, if it is sound. Return the parts in each of its copies.

    They spare a night from opening a file for every day so far. Publishing a run again trusts none.
    """
    storage, index = catalog.storage, read_index(catalog.storage)
    if not (index and index.run_id < catalog.number and storage.exists(DATABASE)):
        return {}
    database = storage.read(DATABASE)
    if hashlib.sha256(database).hexdigest() != index.database_sha256:
        return {}
    (path := scratch / "earlier.duckdb").write_bytes(database)
    try:
        connection.execute(f"ATTACH {literal(str(path))} AS earlier (READ_ONLY)")
    except duckdb.Error:
        return {}
    query = """SELECT table_name, list(column_name || ' ' || data_type ORDER BY column_index)
        FROM duckdb_columns() SEMI JOIN duckdb_tables() USING (table_oid)
        WHERE database_name = 'earlier' GROUP BY table_name"""
    columns = dict(connection.execute(query).fetchall())
    return {
        table.name: [DATA + "/" + url.rpartition(f"/{DATA}/")[2] for url in urls]
        for table in PUBLISHED
        if (urls := index.tables.get(table.name))
        and columns.get(table.name) == [f"{c.name} {SQL_TYPES[c.type]}" for c in table.columns]
    }


def _view(catalog: Catalog, table: Table, parts: Sequence[Part]) -> str:
    """A query of the parts' files, which an analyst can point elsewhere."""
    root = f"coalesce(getvariable('warehouse'), {literal(glob.escape(catalog.storage.location))})"
    # One text is bound much faster than an expression for each file. No address holds a NUL.
    paths = literal("".join(f"@/{part.path}" for part in parts))
    urls = f"string_split(substr(replace({paths}, '@', chr(0) || {root}), 2), chr(0))"
    return select(catalog, table, parts, urls)


def _copy(
    connection: duckdb.DuckDBPyConnection, catalog: Catalog, table: Table, copied: list[str]
) -> str:
    """A query of a table, by the quickest way to each part. `copied` are in the earlier copy."""
    parts, queries = catalog.live(table), []
    if copied and copied == [part.path for part in parts[: len(copied)]]:
        parts, queries = parts[len(copied) :], [f"FROM earlier.{table.name}"]
    in_memory = [rows for part in parts if (rows := catalog.recent.get(part))]
    if len(parts) < _MANY_FILES or len(in_memory) < len(parts):
        return " UNION ALL ".join([*queries, _view(catalog, table, parts)])
    rows = pa.concat_tables([table.empty, *in_memory], promote_options="default")
    shown = rows.select([column.name for column in table.columns])
    connection.register(f"new_{table.name}", shown.combine_chunks())
    return " UNION ALL ".join([*queries, f"FROM new_{table.name}"])

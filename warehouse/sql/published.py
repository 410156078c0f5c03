"""What analysts open: `amset.duckdb` and the tables as plain Parquet, built from a commit."""

import glob
import hashlib
from pathlib import Path, PurePosixPath

from warehouse.catalog.catalog import Catalog
from warehouse.catalog.commits import INDEX, PUBLISHED_FOLDER, Index
from warehouse.catalog.encoding import to_parquet
from warehouse.errors import UserError
from warehouse.sql.database import MACROS, comments, connect, literal, select, sql_file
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
        links |= {f"{table.name}/{PurePosixPath(path).name}": path for path in paths}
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
        # The oldest storage version is the one that every 1.x client opens.
        connection.execute(
            f"ATTACH {literal(str(path))} AS amset (STORAGE_VERSION 'v1.0.0', BLOCK_SIZE 16384)"
        )
        connection.execute("USE amset; BEGIN")
        for table in PUBLISHED:
            connection.execute(_definition(catalog, table))
        for macro in MACROS:
            connection.execute(sql_file(__name__, macro))
        connection.execute("COMMIT; CHECKPOINT amset; USE memory; DETACH amset")
        return path.read_bytes()


def _definition(catalog: Catalog, table: Table) -> str:
    """A small table is a copy. A large one is a view, which an analyst can point elsewhere."""
    parts = catalog.live(table)
    kind = "TABLE" if sum(part.rows for part in parts) <= _MOST_ROWS_COPIED else "VIEW"
    root = f"coalesce(getvariable('warehouse'), {literal(glob.escape(catalog.storage.location))})"
    urls = [f"{root} || {literal('/' + part.path)}" for part in parts]
    query = select(catalog, table, parts, urls)
    return f"CREATE {kind} {table.name} AS {query}; {comments(table, kind)}"

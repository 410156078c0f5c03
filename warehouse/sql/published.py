"""What analysts open: `amset.duckdb` and the tables as plain Parquet, built from a commit."""

import json
import tempfile
from pathlib import Path, PurePosixPath

from warehouse.catalog.catalog import Catalog
from warehouse.catalog.parts import to_parquet
from warehouse.sql.database import connect, create_published, literal
from warehouse.storage import Folder, Storage
from warehouse.tables import PUBLISHED

DATABASE = "amset.duckdb"
PUBLISHED_FOLDER = "published"
REPORT = "report.html"
_INDEX = "tables.json"
_LOG = f"{DATABASE}.wal"


def is_published(catalog: Catalog) -> bool:
    """Whether readers see this commit: not so after a crash, or a move of the warehouse."""
    storage, index = catalog.storage, f"{PUBLISHED_FOLDER}/{_INDEX}"
    if isinstance(storage, Folder) and (storage.exists(_LOG) or not storage.exists(DATABASE)):
        return False
    return storage.exists(index) and storage.read(index) == _index(catalog)


def published_run(storage: Storage) -> int:
    """The number of the commit that readers see."""
    index = f"{PUBLISHED_FOLDER}/{_INDEX}"
    return json.loads(storage.read(index))["run_id"] if storage.exists(index) else 0


def publish_tables(catalog: Catalog) -> None:
    storage = catalog.storage
    if not isinstance(storage, Folder):
        storage.write(DATABASE, _database(catalog))
        storage.write(f"{PUBLISHED_FOLDER}/{_INDEX}", _index(catalog))
        return

    files = {_INDEX: _index(catalog), DATABASE: _database(catalog)}
    links: dict[str, str] = {}
    for table in PUBLISHED:
        paths = [part.path for part in catalog.live(table)]
        links |= {f"{table.name}/{PurePosixPath(path).name}": path for path in paths}
        if not paths:
            files[f"{table.name}/empty.parquet"] = bytes(to_parquet(table.empty))

    # Whoever writes to the database leaves a log, which DuckDB would replay into its successor.
    # DuckDB 2 keeps it beside the link's target, out of the way; 1.x keeps it beside the link.
    if storage.exists(_LOG):
        storage.write(f"{_LOG}.before-run-{catalog.number}", storage.read(_LOG))
        storage.delete(_LOG)
    storage.swap_in(PUBLISHED_FOLDER, links=links, files=files, shortcut=DATABASE)


def _index(catalog: Catalog) -> bytes:
    tables = {
        table.name: [catalog.storage.url(part.path) for part in catalog.live(table)]
        for table in PUBLISHED
    }
    return json.dumps({"run_id": catalog.number, "tables": tables}).encode()


def _database(catalog: Catalog) -> bytes:
    with tempfile.TemporaryDirectory() as scratch:
        path = Path(scratch, DATABASE)
        with connect(catalog) as connection:
            # The oldest storage version is the one that every 1.x client opens.
            connection.execute(f"ATTACH {literal(str(path))} AS amset (STORAGE_VERSION 'v1.0.0')")
            connection.execute("USE amset; BEGIN")
            create_published(connection, catalog)
            connection.execute("COMMIT")
        return path.read_bytes()

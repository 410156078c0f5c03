"""Whether `amset.duckdb` and `published/` show a commit, whole."""

import hashlib
import os
from collections.abc import Iterator, Mapping, Sequence
from glob import glob
from pathlib import Path

from tasks.publish.unsealed import database_shows
from warehouse.catalog.catalog import Catalog
from warehouse.catalog.commits import INDEX, PUBLISHED_FOLDER, Index, read_index
from warehouse.catalog.parts import DATA, list_parts
from warehouse.sql.published import DATABASE, DATABASE_LOG, EMPTY_TABLE, table_urls
from warehouse.storage import Folder
from warehouse.tables import PUBLISHED
from warehouse.tables.results import DECISIONS

_PARQUET_END = b"PAR1"


def table_faults(catalog: Catalog) -> list[str]:
    """A sentence for each fault that publishing would mend."""
    storage, index = catalog.storage, read_index(catalog.storage)
    if index is None:
        missing = [f"{name} is missing." for name in (DATABASE, INDEX) if not storage.exists(name)]
        return [*missing, f"{INDEX} is damaged."] if storage.exists(INDEX) else missing
    if not _is_of(index, catalog):
        return [f"{DATABASE} and {INDEX} are out of date, as after a crash."]
    if fault := _database_fault(catalog, index):
        return [fault]
    if isinstance(storage, Folder) and (file := next(_wrong_files(storage, index), None)):
        return [f"{PUBLISHED_FOLDER}/ is not as it was published: see {file}."]
    return []


def awaits_publication(catalog: Catalog) -> bool:
    """Whether the commit has yet to be published here, as in a backup or after a crash."""
    index = read_index(catalog.storage)
    return not _is_of(index, catalog) if index else not catalog.storage.exists(INDEX)


def is_published_elsewhere(catalog: Catalog) -> bool:
    """Whether the commit was published while the warehouse had another path."""
    index = read_index(catalog.storage)
    if index is None or not _is_of(index, catalog):
        return False
    return _urls(index.tables) != _urls(table_urls(catalog))


def broken_parts(catalog: Catalog) -> list[str]:
    """The tables' own files that are missing or cut short, which only a backup can mend.

    Readers open these very files: a folder links to them, and a bucket's index lists them.
    """
    storage = catalog.storage
    paths = {part.path for table in PUBLISHED for part in catalog.live(table)}
    # The next night needs the state that goes with today's decisions.
    paths |= {file.path for part in catalog.live(DECISIONS) for file in part.files}
    if isinstance(storage, Folder):
        return sorted(path for path in paths if not _is_whole(storage.root / path))
    return sorted(paths - {file.path for file in list_parts(storage) if file.size})


def _is_of(index: Index, catalog: Catalog) -> bool:
    seen, due = (
        {url.rpartition(f"/{DATA}/")[2] for url in _urls(tables)}
        for tables in (index.tables, table_urls(catalog))
    )
    return index.run_id == catalog.number and seen == due


def _urls(tables: Mapping[str, Sequence[str]]) -> set[str]:
    return {url for urls in tables.values() for url in urls}


def _database_fault(catalog: Catalog, index: Index) -> str | None:
    storage = catalog.storage
    if not storage.exists(DATABASE):
        return f"{DATABASE} is missing."
    if any(map(storage.exists, (DATABASE_LOG, f"{PUBLISHED_FOLDER}/{DATABASE_LOG}"))):
        return f"{DATABASE} has been written to."
    database = storage.read(DATABASE)
    if index.database_sha256 is None:
        is_sound = database_shows(database, catalog.number)
    else:
        is_sound = hashlib.sha256(database).hexdigest() == index.database_sha256
    return None if is_sound else f"{DATABASE} is damaged, or is not that of run {catalog.number}."


def _wrong_files(storage: Folder, index: Index) -> Iterator[str]:
    """The files that `published/` lacks, has in excess, or has in another size than their part."""
    originals = {f"{PUBLISHED_FOLDER}/{DATABASE}": DATABASE}
    for table, urls in index.tables.items():
        folder = f"{PUBLISHED_FOLDER}/{table}"
        for url in urls:
            _, source, name = url.rsplit("/", 2)
            originals[f"{folder}/{name}"] = f"{DATA}/{source}/{name}"
        if not urls and not _is_whole(storage.root / folder / EMPTY_TABLE):
            yield f"{folder}/{EMPTY_TABLE}"
        for name in sorted(glob("*.parquet", root_dir=storage.url(folder), include_hidden=True)):  # noqa: PTH207
            if f"{folder}/{name}" not in originals and (urls or name != EMPTY_TABLE):
                yield f"{folder}/{name}"
    for copy, original in originals.items():
        size = _size(storage.url(original))
        if size is not None and _size(storage.url(copy)) != size:
            yield copy


def _size(file: str | Path) -> int | None:
    try:
        return os.stat(file).st_size  # noqa: PTH116 (a Path for each of thousands costs more)
    except (FileNotFoundError, NotADirectoryError):
        return None


def _is_whole(file: Path) -> bool:
    """Whether a Parquet file has its ending. `amset verify` checks the rest."""
    if (_size(file) or 0) <= len(_PARQUET_END):
        return False
    with file.open("rb") as data:
        data.seek(-len(_PARQUET_END), os.SEEK_END)
        return data.read() == _PARQUET_END

"""Commits: numbered catalogs in JSON. Creating the next number is what makes a run live."""

import hashlib
import re
from collections.abc import Mapping
from dataclasses import replace
from datetime import date

from pydantic import BaseModel, ValidationError

from warehouse.catalog.catalog import FORMAT_VERSION, Catalog
from warehouse.catalog.months import Listing, by_month, month_path, read_month
from warehouse.catalog.parts import DATA, list_parts
from warehouse.errors import BusyError, DamageError, UserError
from warehouse.storage import FileInfo, Folder, Storage, storage_at

SETTINGS_FILE = "amset.toml"
COMMITS = "commits"
PUBLISHED_FOLDER = "published"
INDEX = f"{PUBLISHED_FOLDER}/tables.json"
_COMMIT_PATH = re.compile(rf"{COMMITS}/(\d+)\.json")


class _Header(BaseModel):
    """All that a commit of any format is sure to have."""

    format: int


class _Commit(Listing, _Header):
    requested_fits: Mapping[date, date]
    columns: Mapping[str, tuple[str, ...]] = {}
    months: Mapping[str, str] = {}
    """The hash of each past month's listing. Formats 1 and 2 list everything here."""


class Index(BaseModel):
    """What readers were last given: a commit's number, and each table's files."""

    run_id: int
    tables: dict[str, list[str]]
    database_sha256: str | None = None
    """Releases up to 0.2 did not record it."""


def open_storage(location: str) -> Storage:
    """The storage of an existing warehouse."""
    storage = storage_at(location)
    if not (storage.exists(SETTINGS_FILE) or storage.is_dangling_link(SETTINGS_FILE)):
        raise UserError(
            f"There is no warehouse at {storage.location}: it has no {SETTINGS_FILE}. "
            "Name one with -w, or make one with `amset init DIR`."
        )
    return storage


def list_commits(storage: Storage) -> dict[int, FileInfo]:
    matches = ((_COMMIT_PATH.fullmatch(file.path), file) for file in storage.list(COMMITS))
    return {int(match[1]): file for match, file in matches if match}


def read_index(storage: Storage) -> Index | None:
    """None if it is missing or damaged. Publishing writes it again."""
    try:
        return Index.model_validate_json(storage.read(INDEX)) if storage.exists(INDEX) else None
    except ValidationError:
        return None


def published_run(storage: Storage) -> int:
    """The number of the commit that readers see, or 0 if that is not known."""
    index = read_index(storage)
    return index.run_id if index else 0


def head(storage: Storage) -> Catalog:
    """The newest commit."""
    number = max(list_commits(storage), default=None)
    if number is not None:
        return read_commit(storage, number)
    if _has_lost_its_commits(storage):
        raise DamageError(
            f"{storage.url(COMMITS)} is missing, though the warehouse has data. Restore it from a "
            f"backup. Or, to start again from the inbox, delete {storage.url(DATA)}."
        )
    return Catalog(storage)


def read_commit(storage: Storage, number: int) -> Catalog:
    path = _path(number)
    try:
        data = storage.read(path)
        if (found := _Header.model_validate_json(data).format) > FORMAT_VERSION:
            raise UserError(
                f"{storage.location} has format version {found}, and this release "
                f"reads up to version {FORMAT_VERSION}. Upgrade amset-pipeline."
            )
        return _decode(storage, number, data)
    except (ValueError, LookupError) as error:
        raise DamageError(
            f"{storage.url(path)} is damaged. Restore it from a backup, or remove it to return "
            "to the commit before."
        ) from error


def write_commit(catalog: Catalog) -> Catalog:
    """Make the catalog live, unless another run has committed since it was read."""
    storage, number = catalog.storage, catalog.number + 1
    data, months = _encode(catalog)
    for path in sorted(months.keys() - catalog.committed_files):
        storage.put(path, months[path])
    files = frozenset([*months, *(file.path for file in catalog.files)])
    storage.flush(files - catalog.committed_files)
    try:
        # The next number can be free again after a vacuum, so look at the newest too.
        if max(list_commits(storage), default=0) > catalog.number:
            raise FileExistsError
        storage.create(_path(number), data)
    except FileExistsError:
        # A retried request may find its own first attempt.
        if not storage.exists(_path(number)) or storage.read(_path(number)) != data:
            raise BusyError(
                f"Another run committed to {storage.location} first, so this one changed "
                "nothing. Run it again."
            ) from None
    return replace(catalog, number=number, committed_files=files)


def _has_lost_its_commits(storage: Storage) -> bool:
    """As in a restore that is half done. A first run that failed leaves data too."""
    if storage.exists(COMMITS) or not list_parts(storage):
        return False
    # A run makes the folder before it writes, but a bucket has no folders.
    if isinstance(storage, Folder):
        return True
    index = read_index(storage)
    return index.run_id > 0 if index else storage.exists(INDEX)


def _path(number: int) -> str:
    return f"{COMMITS}/{number:08}.json"


def _encode(catalog: Catalog) -> tuple[bytes, dict[str, bytes]]:
    """The commit, and its past months' files by path."""
    past, rest = by_month(catalog.stages, catalog.parts)
    months = {month: listing.model_dump_json().encode() for month, listing in past.items()}
    hashes = {month: hashlib.sha256(data).hexdigest() for month, data in months.items()}
    record = _Commit(
        format=catalog.format,
        requested_fits=catalog.requested_fits,
        columns=catalog.columns,
        months=hashes,
        **dict(rest),
    )
    files = {month_path(month, hashes[month]): data for month, data in months.items()}
    return record.model_dump_json().encode(), files


def _decode(storage: Storage, number: int, data: bytes) -> Catalog:
    record = _Commit.model_validate_json(data)
    listings = [*(read_month(storage, *month) for month in record.months.items()), record]
    parts = tuple(part for listing in listings for part in listing.parts)
    files = [
        *(month_path(*month) for month in record.months.items()),
    ]
    files += [file.path for part in parts for file in part.files]
    return Catalog(
        storage,
        number,
        parts,
        {day: used for each in listings for day, used in each.settings_by_stage().items()},
        record.requested_fits,
        record.format,
        record.columns,
        committed_files=frozenset(files),
    )

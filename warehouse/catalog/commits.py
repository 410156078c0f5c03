"""Commits: numbered catalogs in JSON. Creating the next number is what makes a run live."""

import json
import re
from dataclasses import replace
from datetime import date
from typing import Any

from warehouse.catalog.catalog import Catalog
from warehouse.catalog.parts import Part
from warehouse.errors import BusyError, DamageError, UserError
from warehouse.storage import FileInfo, Storage, storage_at

FORMAT_VERSION = 1
SETTINGS_FILE = "amset.toml"
COMMITS = "commits"
_COMMIT_PATH = re.compile(rf"{COMMITS}/(\d+)\.json")


def open_storage(location: str) -> Storage:
    """The storage of an existing warehouse."""
    storage = storage_at(location)
    if not storage.exists(SETTINGS_FILE):
        raise UserError(
            f"There is no warehouse at {storage.location}: it has no {SETTINGS_FILE}. "
            "Name one with -w, or make one with `amset init DIR`."
        )
    return storage


def list_commits(storage: Storage) -> dict[int, FileInfo]:
    matches = ((_COMMIT_PATH.fullmatch(file.path), file) for file in storage.list(COMMITS))
    return {int(match[1]): file for match, file in matches if match}


def head(storage: Storage) -> Catalog:
    """The newest commit."""
    number = max(list_commits(storage), default=None)
    return Catalog(storage) if number is None else read_commit(storage, number)


def read_commit(storage: Storage, number: int) -> Catalog:
    path = _path(number)
    try:
        record = json.loads(storage.read(path))
        if record["format"] > FORMAT_VERSION:
            raise UserError(
                f"{storage.location} has format version {record['format']}, and this release "
                f"reads up to version {FORMAT_VERSION}. Upgrade amset-pipeline."
            )
        return _decode(storage, number, record)
    except (ValueError, LookupError, TypeError) as error:
        raise DamageError(
            f"{storage.url(path)} is damaged. Restore it from a backup, or remove it to return "
            "to the commit before."
        ) from error


def commit(catalog: Catalog) -> Catalog:
    """Make the catalog live, unless another run has committed since it was read."""
    storage, number = catalog.storage, catalog.number + 1
    data = json.dumps(_encode(catalog), separators=(",", ":")).encode()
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
    return replace(catalog, number=number)


def _path(number: int) -> str:
    return f"{COMMITS}/{number:08}.json"


def _encode(catalog: Catalog) -> dict[str, Any]:
    settings = list(dict.fromkeys(catalog.stages.values()))
    return {
        "format": FORMAT_VERSION,
        "settings": settings,
        "stages": {str(day): settings.index(used) for day, used in catalog.stages.items()},
        "requested_fits": {str(day): str(before) for day, before in catalog.requested_fits.items()},
        "parts": [
            {
                "table": part.table,
                "path": part.path,
                "sha256": part.sha256,
                "rows": part.rows,
                "day": part.day and str(part.day),
                "metrics": part.metrics,
                "since": str(part.since),
                "until": part.until and str(part.until),
            }
            for part in catalog.parts
        ],
    }


def _decode(storage: Storage, number: int, record: dict[str, Any]) -> Catalog:
    day = date.fromisoformat
    parts = tuple(
        Part(
            part["table"],
            part["path"],
            part["sha256"],
            part["rows"],
            part["day"] and day(part["day"]),
            part["metrics"] and tuple(part["metrics"]),
            day(part["since"]),
            part["until"] and day(part["until"]),
        )
        for part in record["parts"]
    )
    stages = {day(staged): record["settings"][used] for staged, used in record["stages"].items()}
    fits = {day(serves): day(before) for serves, before in record["requested_fits"].items()}
    return Catalog(storage, number, parts, stages, fits)

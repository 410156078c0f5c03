"""Where input comes from: the inbox, or files named on the command line."""

import re
from collections.abc import Callable, Collection, Iterable, Sequence
from contextlib import AbstractContextManager, nullcontext
from dataclasses import dataclass
from datetime import date as Date
from functools import cache, partial
from pathlib import Path, PurePosixPath

from pydantic import BaseModel

from warehouse.errors import UserError
from warehouse.inputs.inbox import is_data_file
from warehouse.inputs.keys.engines import is_part
from warehouse.inputs.keys.paths import stem_of
from warehouse.storage import INBOX, Bucket, FileInfo, Folder, Storage

FETCHED = f"{INBOX}/sources"
"""Each SQL source has a folder here, with a file for each day."""

_TABLE_LOGS = {"_delta_log": "a Delta", ".hoodie": "a Hudi"}
_LOG = re.compile(f".*/(?:{'|'.join(map(re.escape, _TABLE_LOGS))})/")


class FileOptions(BaseModel, frozen=True):
    """What `amset ingest` says about a file that the file does not say itself."""

    metric: str | None = None
    date: Date | None = None
    start_date: Date | None = None
    experiment: str | None = None
    final: bool = False

    def as_json(self) -> str:
        """Flags that earlier releases lacked are left out unless given, so their records match."""
        unused = {name for name in ("experiment", "final") if not getattr(self, name)}
        return self.model_dump_json(exclude=unused)


@dataclass(frozen=True)
class Source:
    name: str
    stamp: str
    fetch: Callable[[], AbstractContextManager[Path]]
    flags: FileOptions | None = None
    """None for a file found in the inbox, which keeps any flags that it was first read with."""
    is_local: bool = True
    """An object in a bucket appears whole. A local file may still be growing."""
    refusal: str | None = None
    """Why it must not be read, whatever it holds."""
    size: int = 0


def is_fetched(name: str) -> bool:
    """Whether a file is a SQL source's day."""
    return bool(re.fullmatch(rf"{FETCHED}/[^/]+/\d{{4}}-\d\d-\d\d\.parquet", name))


def inbox_sources(storage: Storage) -> list[Source]:
    """The inbox's data files, oldest first, so that a correction follows what it corrects."""
    files = sorted(storage.list(INBOX), key=lambda file: file.modified)
    is_local, logs = not isinstance(storage, Bucket), _logs(file.path for file in files)
    return [
        Source(
            _printable(file.path),
            file.stamp,
            partial(storage.local_copy, file.path),
            None,
            is_local,
            _table_format(file.path, logs),
            file.size,
        )
        for file in files
        if is_data_file(file.path.removeprefix(f"{INBOX}/")) and not _is_empty_part(file)
    ]


def named_sources(storage: Storage, paths: Sequence[Path], flags: FileOptions) -> list[Source]:
    """The files named, and the data files below each folder named."""
    sources, logs_in = [], cache(_logs_in)
    for path in paths:
        for file in _files_at(path):
            place = file.parent.resolve() / file.name
            if place.is_relative_to(storage.location):
                place = place.relative_to(storage.location)
            name = _printable(place.as_posix())
            info, fetch = FileInfo.of_local(file, name), partial(_in_place, file)
            sources.append(
                Source(name, info.stamp, fetch, flags, True, _in_table(file, logs_in), info.size)
            )
    return sources


def unchanged_source(storage: Storage, name: str, stamp: str) -> Source | None:
    """A file that was once named on the command line, if it is still as it was."""
    file = Path(storage.location, name)
    if not file.is_file() or FileInfo.of_local(file, name).stamp != stamp:
        return None
    return Source(name, stamp, partial(_in_place, file))


def _in_place(file: Path) -> AbstractContextManager[Path]:
    return nullcontext(file)


def _files_at(path: Path) -> list[Path]:
    if path.is_file():
        return [path]
    if not path.is_dir():
        raise UserError(f"{path} is not a file. Check its name.")
    found = (file for file in Folder(path).list(".") if not _is_empty_part(file))
    names = (file.path.removeprefix("./") for file in found)
    files = [path / name for name in names if is_data_file(name)]
    if not files:
        raise UserError(f"The folder {path} holds no data files.")
    return files


def _is_empty_part(file: FileInfo) -> bool:
    """An engine's worker that got no rows still writes its file."""
    return not file.size and is_part(stem_of(file.path))


def _logs(paths: Iterable[str]) -> set[str]:
    return {found[0] for path in paths if (found := _LOG.match(path))}


def _table_format(path: str, logs: Collection[str]) -> str | None:
    """Such a table's folder keeps the files that its log has removed."""
    for folder in PurePosixPath(path).parents if logs else ():
        for log, name in _TABLE_LOGS.items():
            if f"{folder / log}/" in logs:
                return (
                    f"it belongs to {name} table, whose folder also holds deleted rows. "
                    "Export the table as Parquet."
                )
    return None


def _in_table(file: Path, logs_in: Callable[[Path], set[str]]) -> str | None:
    file = file.resolve()
    return _table_format(file.as_posix(), set[str]().union(*map(logs_in, file.parents)))


def _logs_in(folder: Path) -> set[str]:
    return {f"{folder / log}/" for log in _TABLE_LOGS if (folder / log).is_dir()}


def _printable(name: str) -> str:
    """A file's name as valid text, even if its bytes are not UTF-8."""
    return name.encode(errors="surrogateescape").decode(errors="backslashreplace")

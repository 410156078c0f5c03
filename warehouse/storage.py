"""All access to a warehouse's files, in a local folder or under a bucket prefix.

Paths are relative to the warehouse and use forward slashes. Every write is all or nothing, and
`create` is the one operation that settles a race.
"""

import os
import shutil
import tempfile
import uuid
from abc import ABC, abstractmethod
from collections.abc import Iterator, Mapping
from contextlib import AbstractContextManager, contextmanager, nullcontext, suppress
from dataclasses import dataclass
from pathlib import Path
from typing import Any, Self

import pyarrow as pa

from warehouse.errors import BusyError, UserError

INBOX = "inbox"
EDITIONS = ".editions"


@dataclass(frozen=True)
class FileInfo:
    path: str
    size: int
    modified: float
    stamp: str
    """Changes whenever the file's content may have."""

    @classmethod
    def of_local(cls, file: Path, path: str) -> Self:
        stat = file.stat()
        stamp = f"{stat.st_size}-{stat.st_mtime_ns}-{stat.st_ctime_ns}"
        return cls(path, stat.st_size, stat.st_mtime, stamp)


class Storage(ABC):
    """A warehouse's files. Reading one that is not there raises FileNotFoundError."""

    location: str

    @property
    def filesystem(self) -> Any:
        """The fsspec file system that DuckDB needs to read `url`s, if it needs one."""
        return None

    def url(self, path: str) -> str:
        return f"{self.location}/{path}"

    def read(self, path: str) -> bytes:
        with self.open(path) as file:
            return bytes(file.read())

    def make_folder(self, path: str) -> None:  # noqa: B027
        """Only a file system has folders to make."""

    @abstractmethod
    def open(self, path: str) -> pa.NativeFile: ...

    @abstractmethod
    def exists(self, path: str) -> bool: ...

    @abstractmethod
    def list(self, folder: str) -> list[FileInfo]:
        """Every file below `folder`, sorted by path."""

    @abstractmethod
    def write(self, path: str, data: bytes | memoryview) -> None: ...

    @abstractmethod
    def create(self, path: str, data: bytes) -> None:
        """Write a file that must be new, or raise FileExistsError."""

    @abstractmethod
    def delete(self, path: str) -> None: ...

    @abstractmethod
    def local_copy(self, path: str) -> AbstractContextManager[Path]: ...

    @abstractmethod
    def lock(self) -> AbstractContextManager[object]:
        """Keep other writers out, where that is possible. Safety rests on `create` alone."""


class Folder(Storage):
    def __init__(self, root: Path) -> None:
        self.root = root.expanduser().resolve()
        self.location = self.root.as_posix()

    def make_folder(self, path: str) -> None:
        (self.root / path).mkdir(parents=True, exist_ok=True)

    def open(self, path: str) -> pa.NativeFile:
        return pa.OSFile(self.url(path))

    def exists(self, path: str) -> bool:
        return Path(self.url(path)).exists()

    def list(self, folder: str) -> list[FileInfo]:
        found = []
        for parent, _, names in os.walk(self.root / folder, followlinks=True):
            prefix = Path(parent).relative_to(self.root).as_posix()
            for name in names:
                # A file may be renamed away between the listing and the look at it.
                with suppress(FileNotFoundError):
                    found.append(FileInfo.of_local(Path(parent, name), f"{prefix}/{name}"))
        return sorted(found, key=lambda file: file.path)

    def write(self, path: str, data: bytes | memoryview) -> None:
        with self._beside(path, data) as draft:
            draft.replace(self.root / path)

    def create(self, path: str, data: bytes) -> None:
        with self._beside(path, data) as draft:
            (self.root / path).hardlink_to(draft)

    def delete(self, path: str) -> None:
        (self.root / path).unlink(missing_ok=True)

    def local_copy(self, path: str) -> AbstractContextManager[Path]:
        return nullcontext(self.root / path)

    @contextmanager
    def lock(self) -> Iterator[None]:
        import filelock

        # The system drops this lock with its process. One object per path makes it re-entrant.
        lock = filelock.FileLock(self.root / ".lock", is_singleton=True)
        try:
            lock.acquire(blocking=False)
        except filelock.Timeout:
            raise BusyError(
                f"Another run is writing to {self.location}. Try again when it has finished."
            ) from None
        try:
            yield
        finally:
            lock.release()

    def swap_in(
        self, folder: str, *, links: Mapping[str, str], files: Mapping[str, bytes], shortcut: str
    ) -> None:
        """Replace `folder` in one step, with read-only `files` and `links` to stored paths.

        `folder` is a symbolic link into `EDITIONS`, and the file `shortcut` also shows beside it.
        Old editions keep their top-level files, which someone may have open, until a vacuum.
        """
        edition = self.root / EDITIONS / uuid.uuid4().hex
        for parent in {name.rpartition("/")[0] for name in [*links, *files]}:
            (edition / parent).mkdir(parents=True, exist_ok=True)
        for name, path in links.items():
            os.link(self.url(path), f"{edition}/{name}")
        for name, data in files.items():
            self.write(f"{EDITIONS}/{edition.name}/{name}", data)
            (edition / name).chmod(0o444)
        self._point(shortcut, f"{folder}/{shortcut}")
        self._point(folder, f"{EDITIONS}/{edition.name}")
        for old in list(edition.parent.glob("*/*/")):
            if old.parent != edition and old.is_dir():
                shutil.rmtree(old)

    def _point(self, name: str, target: str) -> None:
        """Make `name` a symbolic link to `target`, whatever it was."""
        link, draft = self.root / name, self.root / EDITIONS / uuid.uuid4().hex
        if link.is_dir() and not link.is_symlink():  # a copy of the warehouse followed the link
            link.rename(draft.with_suffix(".copied"))
        draft.symlink_to(target)
        draft.replace(link)

    def drop_old_editions(self, folder: str, *, before: float) -> None:
        """Remove what `swap_in` replaced before a time."""
        current = (self.root / folder).resolve()
        for old in self.root.glob(f"{EDITIONS}/*"):
            if old != current and old.lstat().st_mtime < before:
                old.unlink() if old.is_symlink() else shutil.rmtree(old)

    @contextmanager
    def _beside(self, path: str, data: bytes | memoryview) -> Iterator[Path]:
        """Put `data` on disk under a temporary name, for the caller to give it its real one."""
        target = self.root / path
        target.parent.mkdir(parents=True, exist_ok=True)
        draft = target.with_name(f".{target.name}.{uuid.uuid4().hex}.tmp")
        try:
            with draft.open("xb") as file:
                file.write(data)
                file.flush()
                os.fsync(file.fileno())
            yield draft
            folder = os.open(target.parent, os.O_RDONLY)
            try:
                os.fsync(folder)
            finally:
                os.close(folder)
        finally:
            draft.unlink(missing_ok=True)


class Bucket(Storage):
    def __init__(self, url: str) -> None:
        self.location = url.rstrip("/")

    @property
    def filesystem(self) -> Any:
        try:
            import s3fs
        except ImportError:
            raise UserError(
                f"{self.location} needs the s3 extra: install amset-pipeline[s3]."
            ) from None
        # fsspec keeps one instance per set of arguments. A cached listing would hide commits.
        return s3fs.S3FileSystem(use_listings_cache=False)

    def open(self, path: str) -> pa.NativeFile:
        return pa.BufferReader(self.filesystem.cat_file(self.url(path)))

    def exists(self, path: str) -> bool:
        return bool(self.filesystem.exists(self.url(path)))

    def list(self, folder: str) -> list[FileInfo]:
        prefix = self.url("").removeprefix("s3://")
        objects = self.filesystem.find(self.url(folder), detail=True)
        return [
            FileInfo(
                key.removeprefix(prefix),
                info["size"],
                info["LastModified"].timestamp(),
                info["ETag"],
            )
            for key, info in sorted(objects.items())
            if not key.endswith("/")
        ]

    def write(self, path: str, data: bytes | memoryview) -> None:
        self.filesystem.pipe_file(self.url(path), bytes(data))

    def create(self, path: str, data: bytes) -> None:
        self.filesystem.pipe_file(self.url(path), data, mode="create")

    def delete(self, path: str) -> None:
        self.filesystem.rm_file(self.url(path))

    @contextmanager
    def local_copy(self, path: str) -> Iterator[Path]:
        with tempfile.TemporaryDirectory() as folder:
            copy = Path(folder, Path(path).name)
            self.filesystem.get_file(self.url(path), str(copy))
            yield copy

    def lock(self) -> AbstractContextManager[object]:
        return nullcontext()


class Rehearsal(Storage):
    """A warehouse as a dry run sees it: writes go to a scratch folder, and reads find them."""

    def __init__(self, real: Storage, scratch: Folder) -> None:
        self.location = real.location
        self._real = real
        self._scratch = scratch

    def _holder(self, path: str) -> Storage:
        return self._scratch if self._scratch.exists(path) else self._real

    @property
    def filesystem(self) -> Any:
        return self._real.filesystem

    def url(self, path: str) -> str:
        return self._holder(path).url(path)

    def open(self, path: str) -> pa.NativeFile:
        return self._holder(path).open(path)

    def exists(self, path: str) -> bool:
        return self._holder(path).exists(path)

    def list(self, folder: str) -> list[FileInfo]:
        return self._real.list(folder)

    def write(self, path: str, data: bytes | memoryview) -> None:
        self._scratch.write(path, data)

    def create(self, path: str, data: bytes) -> None:
        self._scratch.create(path, data)

    def delete(self, path: str) -> None:
        self._scratch.delete(path)

    def local_copy(self, path: str) -> AbstractContextManager[Path]:
        return self._holder(path).local_copy(path)

    def lock(self) -> AbstractContextManager[object]:
        return nullcontext()


def storage_at(location: str | Path) -> Storage:
    """The storage for a folder's path or an s3:// URL."""
    scheme, is_url, _ = str(location).partition("://")
    if not is_url:
        return Folder(Path(location))
    if scheme != "s3":
        raise UserError(f"A warehouse is a folder or an s3:// URL, not {location}.")
    return Bucket(str(location))


@contextmanager
def rehearsal(storage: Storage) -> Iterator[Storage]:
    with tempfile.TemporaryDirectory(prefix="amset-") as scratch:
        yield Rehearsal(storage, Folder(Path(scratch)))

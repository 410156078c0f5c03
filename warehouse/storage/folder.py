"""A warehouse on a file system."""

import os
import re
import uuid
from collections.abc import Collection, Iterator
from concurrent.futures import ThreadPoolExecutor
from contextlib import AbstractContextManager, contextmanager, nullcontext, suppress
from pathlib import Path, PurePosixPath

import pyarrow as pa

from warehouse.errors import BusyError, UserError
from warehouse.storage.base import FileInfo, Storage

# A larger file goes to disk at once, while other threads have work to do.
_MOST_BYTES_DEFERRED = 2**20
# A file system's journal serves all who are waiting with one write.
_SYNCS_AT_ONCE = 16


def is_draft(path: str) -> bool:
    """Whether a file is one that a write left when it was killed."""
    return bool(re.search(r"/\.[^/]+\.[0-9a-f]{32}\.tmp$", path))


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

    def is_dangling_link(self, path: str) -> bool:
        return Path(self.url(path)).is_symlink() and not self.exists(path)

    def list(self, folder: str) -> list[FileInfo]:
        if (self.root / folder).is_file():
            raise UserError(f"{self.url(folder)} must be a folder. Move that file into one.")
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

    def put(self, path: str, data: bytes | memoryview) -> None:
        # A commit may need the file that is there, which only one that is on disk may replace.
        is_there = self.exists(path)
        if is_there and self.read(path) == bytes(data):
            return
        with self._beside(path, data, sync=is_there or len(data) > _MOST_BYTES_DEFERRED) as draft:
            draft.replace(self.root / path)

    def flush(self, paths: Collection[str]) -> None:
        folders = {str(folder) for path in paths for folder in PurePosixPath(path).parents}
        with ThreadPoolExecutor(_SYNCS_AT_ONCE) as pool:
            list(pool.map(self._sync_file, paths))
            list(pool.map(_sync, map(self.url, folders)))

    def _sync_file(self, path: str) -> None:
        try:
            _sync(self.url(path))
        except OSError:
            # A second sync would succeed without writing anything, so a retry needs a new file.
            self.write(path, self.read(path))
            raise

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

    @contextmanager
    def _beside(self, path: str, data: bytes | memoryview, *, sync: bool = True) -> Iterator[Path]:
        """Write `data` under a temporary name, for the caller to give it its real one."""
        target = self.root / path
        if not target.parent.is_dir():
            target.parent.mkdir(parents=True, exist_ok=True)
        draft = target.with_name(f".{target.name}.{uuid.uuid4().hex}.tmp")
        try:
            with draft.open("xb") as file:
                file.write(data)
                if sync:
                    file.flush()
                    os.fsync(file.fileno())
            yield draft
            if sync:
                _sync(target.parent)
        finally:
            draft.unlink(missing_ok=True)


def _sync(path: str | Path) -> None:
    descriptor = os.open(path, os.O_RDONLY)
    try:
        os.fsync(descriptor)
    finally:
        os.close(descriptor)

"""A warehouse on a file system."""

import os
import re
import shutil
import time
import uuid
from collections.abc import Iterator, Mapping, Sequence
from contextlib import AbstractContextManager, contextmanager, nullcontext, suppress
from pathlib import Path

import pyarrow as pa

from warehouse.errors import BusyError, UserError
from warehouse.storage.base import FileInfo, Storage

EDITIONS = ".editions"
_SECONDS_FOR_READERS = 86_400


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
        An old edition stays whole for a day, for readers that have listed its files. It keeps
        its top-level files, which someone may have open, until a vacuum.
        """
        edition = self.root / EDITIONS / uuid.uuid4().hex
        for parent in {name.rpartition("/")[0] for name in [*links, *files]}:
            (edition / parent).mkdir(parents=True, exist_ok=True)
        for name, path in links.items():
            os.link(self.url(path), f"{edition}/{name}")
        for name, data in files.items():
            self.write(f"{EDITIONS}/{edition.name}/{name}", data)
            (edition / name).chmod(0o444)
        replaced = (self.root / folder).resolve()
        if replaced.parent == edition.parent and replaced.exists():
            os.utime(replaced)  # An old edition's age counts from when it was replaced.
        self._point(shortcut, f"{folder}/{shortcut}")
        self._point(folder, f"{EDITIONS}/{edition.name}")
        for old in self._old_editions(folder, before=time.time() - _SECONDS_FOR_READERS):
            for table in [] if old.is_symlink() else filter(Path.is_dir, list(old.iterdir())):
                shutil.rmtree(table)

    def _point(self, name: str, target: str) -> None:
        """Make `name` a symbolic link to `target`, whatever it was."""
        link, draft = self.root / name, self.root / EDITIONS / uuid.uuid4().hex
        if link.is_dir() and not link.is_symlink():  # a copy of the warehouse followed the link
            link.rename(draft.with_suffix(".copied"))
        draft.symlink_to(target)
        draft.replace(link)

    def drop_old_editions(self, folder: str, *, before: float) -> None:
        """Remove what `swap_in` replaced before a time."""
        for old in self._old_editions(folder, before=before):
            old.unlink() if old.is_symlink() else shutil.rmtree(old)

    def _old_editions(self, folder: str, *, before: float) -> Sequence[Path]:
        current = (self.root / folder).resolve()
        editions = self.root.glob(f"{EDITIONS}/*")
        return [old for old in editions if old != current and old.lstat().st_mtime < before]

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

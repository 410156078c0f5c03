"""A warehouse whose writes are thrown away, for dry runs and replays."""

from collections.abc import Collection, Iterator
from contextlib import AbstractContextManager, contextmanager, nullcontext
from pathlib import Path
from typing import Any

import pyarrow as pa

from warehouse.storage.base import FileInfo, Storage
from warehouse.storage.folder import Folder
from warehouse.storage.temporary import temporary_folder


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

    def make_folder(self, path: str) -> None:
        self._scratch.make_folder(path)

    def open(self, path: str) -> pa.NativeFile:
        return self._holder(path).open(path)

    def exists(self, path: str) -> bool:
        return self._holder(path).exists(path)

    def list(self, folder: str) -> list[FileInfo]:
        files = {
            file.path: file for own in (self._real, self._scratch) for file in own.list(folder)
        }
        return [files[path] for path in sorted(files)]

    def write(self, path: str, data: bytes | memoryview) -> None:
        self._scratch.write(path, data)

    def put(self, path: str, data: bytes | memoryview) -> None:
        self._scratch.put(path, data)

    def create(self, path: str, data: bytes) -> None:
        self._scratch.create(path, data)

    def delete(self, path: str) -> None:
        self._scratch.delete(path)

    def local_copy(self, path: str) -> AbstractContextManager[Path]:
        return self._holder(path).local_copy(path)

    def keep_only(self, paths: Collection[str]) -> None:
        """Throw away the rest of what has been written so far."""
        for file in self._scratch.list("."):
            if file.path not in paths:
                self._scratch.delete(file.path)

    def lock(self) -> AbstractContextManager[object]:
        return nullcontext()


@contextmanager
def rehearsal(storage: Storage) -> Iterator[Rehearsal]:
    with temporary_folder() as scratch:
        yield Rehearsal(storage, Folder(scratch))

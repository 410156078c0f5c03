"""What a warehouse asks of the place that holds it."""

from abc import ABC, abstractmethod
from collections.abc import Collection
from contextlib import AbstractContextManager
from dataclasses import dataclass
from pathlib import Path
from typing import Any, Self

import pyarrow as pa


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

    def is_dangling_link(self, path: str) -> bool:
        return False

    def put(self, path: str, data: bytes | memoryview) -> None:
        """Write a file that is named by its content. A power cut may harm it until `flush`."""
        self.write(path, data)

    def flush(self, paths: Collection[str]) -> None:  # noqa: B027
        """Make sure that these files, which were `put`, would survive a power cut."""

    @abstractmethod
    def make_folder(self, path: str) -> None: ...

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

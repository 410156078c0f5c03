"""A warehouse under an S3 prefix."""

import errno
from collections.abc import Iterator
from contextlib import AbstractContextManager, contextmanager, nullcontext
from pathlib import Path
from typing import Any

import pyarrow as pa

from warehouse.errors import ArchivedError, UnreachableError, UserError
from warehouse.storage.base import FileInfo, Storage
from warehouse.storage.temporary import temporary_folder

_LOST_RACE = ("PreconditionFailed", "ConditionalRequestConflict")
_PROBE = ".probe"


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

    def make_folder(self, path: str) -> None:
        """A bucket has no folders, but it must be there."""
        if not self.exists(path) and not self.filesystem.exists(self.location.split("/")[2]):
            raise UserError(f"The bucket of {self.location} does not exist. Create it first.")

    def open(self, path: str) -> pa.NativeFile:
        with self._request(path) as filesystem:
            return pa.BufferReader(filesystem.cat_file(self.url(path)))

    def exists(self, path: str) -> bool:
        with self._request(path) as filesystem:
            return bool(filesystem.exists(self.url(path)))

    def list(self, folder: str) -> list[FileInfo]:
        prefix = self.url("").removeprefix("s3://")
        with self._request(folder) as filesystem:
            objects = filesystem.find(self.url(folder), detail=True)
        return [
            FileInfo(
                key.removeprefix(prefix),
                info["size"],
                info["LastModified"].timestamp(),
                info["ETag"],
            )
            for key, info in sorted(objects.items())
            # An empty listing gives the folder itself, if its first file arrives just then.
            if info["type"] == "file" and not key.endswith("/")
        ]

    def glob(self, pattern: str) -> dict[str, int]:
        """The size of each file that matches."""
        prefix = self.url("").removeprefix("s3://")
        with self._request(pattern) as filesystem:
            objects = filesystem.glob(self.url(pattern), detail=True)
        return {
            key.removeprefix(prefix): info["size"]
            for key, info in objects.items()
            if info["type"] == "file"
        }

    def write(self, path: str, data: bytes | memoryview) -> None:
        with self._request(path) as filesystem:
            filesystem.pipe_file(self.url(path), bytes(data))

    def create(self, path: str, data: bytes) -> None:
        if not self._has_conditional_writes():
            raise UserError(
                f"The store of {self.location} does not support conditional writes "
                "(If-None-Match), so one run could overwrite another's commit. Upgrade the "
                "store, or keep the warehouse in a folder or on a store that does."
            )
        self._write_if_new(path, data)

    def _has_conditional_writes(self) -> bool:
        """Some stores ignore the condition, which shows only when one file is created twice."""
        try:
            self._write_if_new(_PROBE, b"")
            self._write_if_new(_PROBE, b"")
        except FileExistsError:
            return True
        except OSError as error:
            if error.errno != errno.ENOSYS:  # As s3fs passes on the answer NotImplemented.
                raise
        return False

    def _write_if_new(self, path: str, data: bytes) -> None:
        with self._request(path) as filesystem:
            filesystem.pipe_file(self.url(path), data, mode="create")

    def delete(self, path: str) -> None:
        with self._request(path) as filesystem:
            filesystem.rm_file(self.url(path))

    @contextmanager
    def local_copy(self, path: str) -> Iterator[Path]:
        with temporary_folder() as folder:
            copy = folder / Path(path).name
            with self._request(path) as filesystem:
                filesystem.get_file(self.url(path), str(copy))
            yield copy

    def lock(self) -> AbstractContextManager[object]:
        return nullcontext()

    @contextmanager
    def _request(self, path: str) -> Iterator[Any]:
        """The file system, with its libraries' faults turned into the ones that callers know."""
        filesystem = self.filesystem
        from aiohttp import ClientError
        from botocore.exceptions import BotoCoreError, NoCredentialsError

        try:
            yield filesystem
        except NoCredentialsError:
            raise UserError(
                f"There are no AWS credentials for {self.location}. Set AWS_PROFILE, or "
                "AWS_ACCESS_KEY_ID and AWS_SECRET_ACCESS_KEY."
            ) from None
        except (BotoCoreError, ClientError, TimeoutError) as error:
            raise UnreachableError(f"Cannot reach {self.location}: {error}") from error
        except OSError as error:
            # s3fs gives several of a store's answers one type, and keeps the answer as the cause.
            answer = getattr(error.__cause__, "response", None) or {}
            code = answer.get("Error", {}).get("Code")
            if code in _LOST_RACE:
                raise FileExistsError(self.url(path)) from error
            if code == "InvalidObjectState":
                raise ArchivedError(
                    f"{self.url(path)} is archived. Restore it, so that it can be read."
                ) from error
            raise

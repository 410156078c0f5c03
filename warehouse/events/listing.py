"""The files that a `files` setting names."""

import glob
import re
from dataclasses import dataclass
from datetime import date
from pathlib import Path

from warehouse.inputs.inbox import is_data_file
from warehouse.inputs.refusal import Refusal
from warehouse.storage import Bucket, Storage, storage_at

_WILDCARD = re.compile(r"[*?\[]")
_TABLE_LOGS = ("_delta_log", ".hoodie")
_PARTITION = re.compile(r"(?:^|/)(?:date|day|dt|ds|event_date)=(\d{4}-\d\d-\d\d)/")


@dataclass(frozen=True)
class LogFile:
    """`path` lies within `folder`, which is the part of the pattern that has no wildcard."""

    folder: Storage
    path: str
    size: int

    @property
    def url(self) -> str:
        return self.folder.url(self.path)

    def is_before(self, day: date) -> bool:
        """Whether a folder such as `date=2026-03-02` shows it. A file's name may be a week's."""
        partition = _PARTITION.search(self.path)
        return bool(partition and partition[1] < day.isoformat())


def list_files(warehouse: Storage, pattern: str) -> list[LogFile]:
    """A folder stands for all the files below it."""
    pattern = pattern.removeprefix("file://").rstrip("/")
    scheme, is_url, _ = pattern.partition("://")
    if is_url and scheme != "s3":
        raise Refusal(f"`files` must be a path or an s3:// URL, and not {scheme}://.")
    base = "" if is_url or pattern.startswith("/") else f"{warehouse.location}/"
    plain = _WILDCARD.split(pattern)[0].rpartition("/")
    folder, rest = storage_at(base + plain[0] + plain[1]), pattern.removeprefix(plain[0] + plain[1])
    sizes = _matches(folder, rest) | _matches(folder, f"{rest}/**/*")
    files = [
        LogFile(folder, path, size)
        for path, size in sorted(sizes.items())
        if size and (path == rest or is_data_file(path))
    ]
    if not files:
        raise Refusal(f"there is no file with data at {base}{pattern}.")
    for log in (path for name in _TABLE_LOGS for path in (name, f"{rest}/{name}")):
        if not _WILDCARD.search(log) and folder.exists(log):
            raise Refusal(
                "it is a Delta or Hudi table, whose folder also holds deleted rows. "
                "Export it as Parquet."
            )
    return files


def _matches(folder: Storage, pattern: str) -> dict[str, int]:
    if isinstance(folder, Bucket):
        return folder.glob(pattern)
    paths = glob.glob(pattern, root_dir=folder.location, recursive=True)  # noqa: PTH207
    files = {path: Path(folder.location, path) for path in paths}
    return {path: file.stat().st_size for path, file in files.items() if file.is_file()}

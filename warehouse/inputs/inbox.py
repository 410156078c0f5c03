"""Which files in a folder are data, and whether their writers have finished."""

import os
import re
import signal
import sys
import tempfile
import time
from pathlib import Path

_HIDDEN = re.compile(r"(^|/)[._~#]")
_TEMPORARY = re.compile(
    r"(~|\.(tmp|temp|part|partial|crdownload|download|filepart|inprogress|uploading|swp|bak|lock"
    r"|_copying_))($|/)|\.(tmp|temp|partial)\.\w+(\.gz)?$"
    # The AWS command line downloads to the real name with a random ending.
    r"|\.(csv|tsv|gz|parquet|jsonl|xlsx)\.[0-9a-f]{8}$",
    re.IGNORECASE,
)
_COMPANION = re.compile(
    r"(^|/)(readme[^/]*|thumbs\.db|desktop\.ini|([0-9a-f-]{36}-)?manifest(\.json|\.csv)?)$"
    r"|\.(md|log|sql|py|sh|pdf|png|crc|md5|sha256|done|ok|metadata)$|_\$folder\$$",
    re.IGNORECASE,
)
_QUIET_SECONDS = 0.5


def is_data_file(path: str) -> bool:
    """False for what is known not to be data. Anything else is read, or else reported."""
    return not any(pattern.search(path) for pattern in (_HIDDEN, _TEMPORARY, _COMPANION))


def is_being_written(path: Path) -> bool:
    """Whether a process has the file open for writing, or it is fresh, ends mid-line and grows."""
    before = path.stat()
    with path.open("rb") as file:
        if _is_lease_denied(file.fileno()) and _grants_leases(path.parent):
            return True
        packed = file.read(2) in (b"PA", b"PK", b"\x1f\x8b")
        file.seek(max(before.st_size - 2, 0))
        if packed or b"\n" in file.read():
            return False
    if abs(age := time.time() - before.st_mtime) < _QUIET_SECONDS:
        time.sleep(_QUIET_SECONDS - age)
    return path.stat().st_size != before.st_size


def _grants_leases(folder: Path) -> bool:
    """NFS may deny every lease. A file of our own, which nobody is writing, shows whether."""
    try:
        descriptor, probe = tempfile.mkstemp(prefix=".amset-", dir=folder)
    except OSError:
        return False
    try:
        os.close(descriptor)
        with Path(probe).open("rb") as file:
            return not _is_lease_denied(file.fileno())
    finally:
        Path(probe).unlink()


def _is_lease_denied(descriptor: int) -> bool:
    """Linux denies a read lease on a file that is open for writing. Elsewhere we cannot tell."""
    if sys.platform != "linux":
        return False
    import fcntl

    try:
        # A writer that arrives during the lease is announced by a signal, by default a fatal one.
        fcntl.fcntl(descriptor, fcntl.F_SETSIG, signal.SIGURG)
        fcntl.fcntl(descriptor, fcntl.F_SETLEASE, fcntl.F_RDLCK)
        fcntl.fcntl(descriptor, fcntl.F_SETLEASE, fcntl.F_UNLCK)
    except OSError as error:
        return isinstance(error, BlockingIOError)
    return False

"""The machine's temporary folder, which may be on another disk than the warehouse."""

import errno
import os
import tempfile
from collections.abc import Iterator
from contextlib import contextmanager
from pathlib import Path

from warehouse.errors import AmsetError

# DuckDB and Arrow pass the system's error on only as text.
_NO_ROOM = [os.strerror(code) for code in (errno.ENOSPC, errno.EDQUOT, errno.EFBIG)]


@contextmanager
def temporary_folder() -> Iterator[Path]:
    """An empty folder, for work that writes nowhere else. It is removed afterwards."""
    try:
        with tempfile.TemporaryDirectory(prefix="amset-") as folder:
            yield Path(folder)
    except Exception as error:
        if not any(text in str(error) for text in _NO_ROOM):
            raise
        raise AmsetError(
            f"The temporary folder {tempfile.gettempdir()} is full. Make room there, or set "
            "TMPDIR to another folder, and try again."
        ) from error

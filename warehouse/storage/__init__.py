"""All access to a warehouse's files, in a local folder or under a bucket prefix.

Paths are relative to the warehouse and use forward slashes. Every write is all or nothing, and
`create` is the one operation that settles a race.
"""

from pathlib import Path

from warehouse.errors import UserError
from warehouse.storage.base import FileInfo, Storage
from warehouse.storage.bucket import Bucket
from warehouse.storage.folder import Folder
from warehouse.storage.scratch import rehearsal
from warehouse.storage.temporary import temporary_folder

__all__ = [
    "INBOX",
    "Bucket",
    "FileInfo",
    "Folder",
    "Storage",
    "rehearsal",
    "storage_at",
    "temporary_folder",
]

INBOX = "inbox"


def storage_at(location: str | Path) -> Storage:
    """The storage for a folder's path or an s3:// URL."""
    scheme, is_url, _ = str(location).partition("://")
    if not is_url:
        return Folder(Path(location))
    if scheme != "s3":
        raise UserError(f"A warehouse is a folder or an s3:// URL, not {location}.")
    return Bucket(str(location))

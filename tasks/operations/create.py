"""Making a new warehouse."""

from tasks.publish.step import publish_commit
from warehouse.catalog.commits import SETTINGS_FILE, head
from warehouse.errors import UserError
from warehouse.storage import INBOX, Storage


def create_warehouse(storage: Storage, settings: str) -> None:
    """Write the settings, an inbox, and empty tables that analysts can already query."""
    try:
        storage.make_folder(INBOX)
    except (FileExistsError, NotADirectoryError):
        raise UserError(f"A file is in the way of the folder {storage.url(INBOX)}.") from None
    try:
        storage.create(SETTINGS_FILE, settings.encode())
    except FileExistsError:
        raise UserError(
            f"{storage.location} is already a warehouse, and stays as it is. "
            f"To change its settings, edit {SETTINGS_FILE}."
        ) from None
    with storage.lock():
        publish_commit(head(storage))

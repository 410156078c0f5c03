"""A settings file that has lost its content, as after a failed deployment or a full disk.

Taken at its word, it would make every guardrail a goal.
"""

from tasks.settings.changes import keys_of, last_keys, last_settings
from tasks.settings.details import DETAILS_FILE
from tasks.settings.schema import Settings
from warehouse.catalog.commits import SETTINGS_FILE, head
from warehouse.errors import SettingsError
from warehouse.storage import Storage

_WAYS_TO_CLEAR = {
    SETTINGS_FILE: "To run on the defaults on purpose, write the one line [defaults] in it.",
    DETAILS_FILE: "To clear it on purpose, delete it, or leave only its header.",
}


def read_unless_blank(storage: Storage, file: str) -> bytes | None:
    """None if the file is absent, or says nothing and never did."""
    if storage.is_dangling_link(file):
        raise _refusal(storage, file, "is a link to a file that is not there")
    if not storage.exists(file):
        return None
    if not _is_blank(data := storage.read(file)):
        return data
    if _had_content(storage, file):
        raise _refusal(storage, file, "is empty or has only comments, though it had content")
    return None


def _is_blank(data: bytes) -> bool:
    text = data.decode(
        "utf-16" if data[:2] in (b"\xff\xfe", b"\xfe\xff") else "utf-8-sig", "replace"
    )
    # A spreadsheet whose cells were cleared still saves its separators.
    lines = (line.strip(' \t\0,;"') for line in text.splitlines())
    return all(not line or line.startswith("#") for line in lines)


def _had_content(storage: Storage, file: str) -> bool:
    catalog = head(storage)
    if file == SETTINGS_FILE:
        return last_keys(catalog) not in (None, keys_of(Settings()))
    before = last_settings(catalog)
    return bool(before and before.details)


def _refusal(storage: Storage, file: str, fault: str) -> SettingsError:
    return SettingsError(
        f"{storage.url(file)} {fault}, so nothing was run. Restore it. {_WAYS_TO_CLEAR[file]}"
    )

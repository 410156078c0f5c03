"""Editions: what readers of a folder see, replaced in one step by a symbolic link."""

import os
import shutil
import time
import uuid
from collections.abc import Collection, Mapping
from contextlib import suppress
from pathlib import Path

from warehouse.storage.folder import Folder

EDITIONS = ".editions"
_SECONDS_FOR_READERS = 86_400


def swap_in(
    storage: Folder,
    folder: str,
    *,
    links: Mapping[str, str],
    files: Mapping[str, bytes],
    shortcut: str,
) -> None:
    """Replace `folder` in one step, with read-only `files` and `links` to stored paths.

    `folder` is a symbolic link into `EDITIONS`, and the file `shortcut` also shows beside it.
    """
    root = storage.root
    edition = root / EDITIONS / uuid.uuid4().hex
    for parent in {name.rpartition("/")[0] for name in [*links, *files]}:
        (edition / parent).mkdir(parents=True, exist_ok=True)
    for name, path in links.items():
        os.link(storage.url(path), f"{edition}/{name}")
    for name, data in files.items():
        storage.write(f"{EDITIONS}/{edition.name}/{name}", data)
        (edition / name).chmod(0o444)
    replaced = (root / folder).resolve()
    if replaced.parent == edition.parent and replaced.exists():
        os.utime(replaced)  # An old edition's age counts from when it was replaced.
    _point(root, shortcut, f"{folder}/{shortcut}")
    _point(root, folder, f"{EDITIONS}/{edition.name}")
    # A reader may have just followed the link to the one that was replaced.
    for old in old_editions(storage, folder):
        if old != replaced and not old.is_symlink():
            with suppress(PermissionError):  # Another account's edition can wait for a vacuum.
                _trim(old, ours=files)


def old_editions(storage: Folder, folder: str, *, before: float = float("inf")) -> list[Path]:
    """What `swap_in` replaced before a time."""
    current = (storage.root / folder).resolve()
    entries = storage.root.glob(f"{EDITIONS}/*")
    editions = [entry for entry in entries if entry.is_dir() or entry.is_symlink()]
    return [old for old in editions if old != current and old.lstat().st_mtime < before]


def remove_edition(edition: Path) -> None:
    edition.unlink() if edition.is_symlink() else shutil.rmtree(edition)


def _trim(edition: Path, *, ours: Collection[str]) -> None:
    """Its top-level files go at once, since the system keeps a file for whoever has it open.

    Its folders stay for a day, for readers that have listed them. If someone has put a file of
    their own there, such as a database's log, the top-level files wait for a vacuum.
    """
    replaced_at, entries = edition.stat().st_mtime, list(edition.iterdir())
    files = [entry for entry in entries if not entry.is_dir()]
    if all(file.name in ours for file in files):
        for file in files:
            file.unlink()
    if replaced_at < time.time() - _SECONDS_FOR_READERS:
        for table in filter(Path.is_dir, entries):
            shutil.rmtree(table)
    if any(edition.iterdir()):
        os.utime(edition, (replaced_at, replaced_at))
    else:
        edition.rmdir()


def _point(root: Path, name: str, target: str) -> None:
    """Make `name` a symbolic link to `target`, whatever it was."""
    link, draft = root / name, root / EDITIONS / uuid.uuid4().hex
    if link.is_dir() and not link.is_symlink():  # a copy of the warehouse followed the link
        link.rename(draft.with_suffix(".copied"))
    draft.symlink_to(target)
    draft.replace(link)

"""Removing the files that no live or retained commit needs."""

import time
from dataclasses import dataclass
from datetime import timedelta
from itertools import pairwise

from warehouse.catalog.commits import COMMITS, list_commits, read_commit
from warehouse.catalog.parts import DATA
from warehouse.sql.published import PUBLISHED_FOLDER, published_run
from warehouse.storage import FileInfo, Folder, Storage

# A bucket has no lock, so a file that nothing refers to may belong to a run in progress.
_LONGEST_RUN = timedelta(days=1)


@dataclass(frozen=True)
class Garbage:
    commits: list[FileInfo]
    files: list[FileInfo]

    @property
    def size(self) -> int:
        return sum(file.size for file in (*self.commits, *self.files))


def collect_garbage(storage: Storage, *, keep: timedelta, dry_run: bool = False) -> Garbage:
    """Drop the commits that were replaced more than `keep` ago, and whatever only they needed."""
    with storage.lock():
        cutoff = time.time() - keep.total_seconds()
        garbage = _find(storage, cutoff)
        if not dry_run:
            # Commits go first, so that a crash never leaves one without its files.
            for file in (*garbage.commits, *garbage.files):
                storage.delete(file.path)
            if isinstance(storage, Folder):
                storage.drop_old_editions(PUBLISHED_FOLDER, before=cutoff)
        return garbage


def _find(storage: Storage, cutoff: float) -> Garbage:
    files = storage.list(DATA) + [file for file in storage.list(COMMITS) if _is_draft(file)]
    commits = list_commits(storage)
    numbers = sorted(commits)
    expired = [old for old, new in pairwise(numbers) if commits[new].modified <= cutoff]
    # After a crash before publication, readers still see an earlier commit.
    expired = [number for number in expired if number < published_run(storage)]
    needed = {
        part.path
        for number in set(numbers) - set(expired)
        for part in read_commit(storage, number).parts
    }
    settled = time.time() - (0 if isinstance(storage, Folder) else _LONGEST_RUN.total_seconds())
    unneeded = [file for file in files if file.path not in needed and file.modified <= settled]
    return Garbage([commits[number] for number in expired], unneeded)


def _is_draft(file: FileInfo) -> bool:
    return file.path.endswith(".tmp")

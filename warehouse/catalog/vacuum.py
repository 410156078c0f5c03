"""Removing the files that no live or retained commit needs."""

import time
from collections import Counter
from dataclasses import dataclass
from datetime import timedelta
from itertools import pairwise
from pathlib import Path
from stat import S_ISREG

import pyarrow as pa
import pyarrow.parquet as pq

from warehouse.catalog.catalog import Catalog
from warehouse.catalog.commits import (
    COMMITS,
    PUBLISHED_FOLDER,
    head,
    list_commits,
    published_run,
    read_commit,
)
from warehouse.catalog.months import list_months
from warehouse.catalog.parts import DATA, list_parts
from warehouse.errors import DamageError
from warehouse.storage import FileInfo, Folder, Storage
from warehouse.storage.editions import old_editions, remove_edition
from warehouse.storage.folder import is_draft
from warehouse.tables.logs import RUNS

# A bucket has no lock, so a file that nothing refers to may belong to a run in progress.
_LONGEST_RUN = timedelta(days=1)


@dataclass(frozen=True)
class Garbage:
    commits: list[FileInfo]
    files: list[FileInfo]
    editions: list[Path]
    size: int
    """The bytes that removing all of it frees."""


def collect_garbage(storage: Storage, *, keep: timedelta, dry_run: bool = False) -> Garbage:
    """Drop the commits that were replaced more than `keep` ago, and whatever only they needed."""
    with storage.lock():
        cutoff = time.time() - keep.total_seconds()
        garbage = _find(storage, cutoff)
        if not dry_run:
            # Commits go first, so that a crash never leaves one without its files.
            for file in (*garbage.commits, *garbage.files):
                storage.delete(file.path)
            for edition in garbage.editions:
                remove_edition(edition)
        return garbage


def _find(storage: Storage, cutoff: float) -> Garbage:
    parts, commits = list_parts(storage) + list_months(storage), list_commits(storage)
    if doubt := _doubt(head(storage), parts):
        raise DamageError(f"{doubt} Nothing was removed.")
    numbers = sorted(commits)
    expired = [old for old, new in pairwise(numbers) if commits[new].modified <= cutoff]
    # After a crash before publication, readers still see an earlier commit.
    expired = [number for number in expired if number < published_run(storage)]
    needed = {
        path
        for number in set(numbers) - set(expired)
        for path in read_commit(storage, number).committed_files
    }
    drafts = [f for folder in (DATA, COMMITS) for f in storage.list(folder) if is_draft(f.path)]
    settled = time.time() - (0 if isinstance(storage, Folder) else _LONGEST_RUN.total_seconds())
    unneeded = [f for f in parts + drafts if f.path not in needed and f.modified <= settled]
    old = [commits[number] for number in expired]
    if not isinstance(storage, Folder):
        return Garbage(old, unneeded, [], sum(file.size for file in old + unneeded))
    editions = old_editions(storage, PUBLISHED_FOLDER, before=cutoff)
    names = [storage.root / file.path for file in old + unneeded]
    names += [name for each in editions if not each.is_symlink() for name in each.rglob("*")]
    return Garbage(old, unneeded, editions, _freed(names))


def _freed(names: list[Path]) -> int:
    """Editions link to the parts, and a file's bytes are freed only with its last name."""
    files = [stat for stat in map(Path.lstat, names) if S_ISREG(stat.st_mode)]
    removed = Counter((stat.st_ino, stat.st_nlink, stat.st_size) for stat in files)
    return sum(size for (_, links, size), number in removed.items() if number == links)


def _doubt(catalog: Catalog, files: list[FileInfo]) -> str | None:
    """Why the commits at hand may not be all of them, so that no file is provably unneeded."""
    storage, stored = catalog.storage, {file.path for file in files}
    live = {file.path for file in catalog.files}
    if lost := live - stored:
        return f"{storage.url(min(lost))} is missing. `amset verify` lists all such files."
    if stored and not catalog.number:
        return f"{storage.url(COMMITS)} is empty. Restore it, or let a run complete."
    if (shown := published_run(storage)) > catalog.number:
        return f"Run {shown} is published, but its commit is missing. Restore it."
    # Each commit has its own copy of `runs`, with a row for every commit up to it.
    for path in sorted(stored - live):
        is_log = path.startswith(f"{DATA}/{RUNS.name}/")
        if is_log and (last := _last_run(storage.read(path))) > catalog.number:
            return (
                f"{storage.url(path)} tells of run {last}, whose commit is missing. Restore "
                "that. If the run failed or was undone, delete this file or run again."
            )
    return None


def _last_run(runs: bytes) -> int:
    """Zero for a file that a power cut left unfinished, whose run cannot have committed."""
    try:
        return int(pq.read_table(pa.BufferReader(runs), columns=["run_id"])["run_id"][-1].as_py())
    except (pa.ArrowInvalid, OSError):
        return 0

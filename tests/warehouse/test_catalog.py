"""Commits, their months, editions and what a vacuum frees, with no pipeline around them."""

import os
import random
from dataclasses import replace
from datetime import timedelta

import pyarrow as pa
import pytest

from tests.world import day
from warehouse.catalog.catalog import Catalog, Change
from warehouse.catalog.commits import head, write_commit
from warehouse.catalog.vacuum import collect_garbage
from warehouse.errors import DamageError
from warehouse.sql.published import publish_tables
from warehouse.storage import Folder
from warehouse.tables.inputs import OBSERVATIONS
from warehouse.tables.launches import LAUNCH_AUDIT


def with_days(catalog, numbers, launches=0):
    for number in numbers:
        rows = pa.table({"date": [day(number)], "launches": [launches]})
        catalog = catalog.overwrite(LAUNCH_AUDIT, rows, day=day(number))
        catalog = catalog.with_stage(day(number), f'{{"night": {number}}}')
    return catalog


def stored_bytes(folder):
    stats = (file.stat() for file in folder.rglob("*") if file.is_file() and not file.is_symlink())
    return sum({stat.st_ino: stat.st_size for stat in stats}.values())


@pytest.fixture
def catalog(tmp_path):
    (tmp_path / "commits").mkdir()
    return Catalog(Folder(tmp_path))


def test_a_night_adds_as_little_to_an_old_warehouse_as_to_a_young_one(catalog, tmp_path):
    added = []
    for last in (20, 385):  # The same day of the month.
        catalog = write_commit(with_days(catalog, range(len(catalog.stages) + 1, last)))
        before = stored_bytes(tmp_path)
        catalog = write_commit(with_days(head(catalog.storage), [last]))
        added.append(stored_bytes(tmp_path) - before)
    assert added[1] < 1.2 * added[0]
    assert head(catalog.storage).same_as(catalog)
    assert list(head(catalog.storage).stages) == [day(number) for number in range(1, 386)]


@pytest.mark.parametrize("harm", ["missing", "damaged"])
def test_a_harmed_month_is_named(catalog, tmp_path, harm):
    write_commit(with_days(catalog, range(29, 33)))
    [month] = tmp_path.glob("data/months/*")
    month.unlink() if harm == "missing" else month.write_bytes(month.read_bytes() + b" ")
    with pytest.raises(DamageError, match=f"{month.name} is {harm}"):
        head(catalog.storage)


def test_a_commit_comes_after_all_of_its_new_files_are_on_disk(catalog, tmp_path, monkeypatch):
    synced, fsync = set(), os.fsync

    def noting(descriptor):
        if not any(tmp_path.glob("commits/*.json")):
            synced.add(os.fstat(descriptor).st_ino)
        fsync(descriptor)

    monkeypatch.setattr(os, "fsync", noting)
    write_commit(with_days(catalog, range(29, 33)))
    assert {file.stat().st_ino for file in tmp_path.glob("data/**/*")} <= synced


def test_writing_a_part_again_mends_it(catalog, tmp_path):
    [part] = with_days(catalog, [1]).parts
    (file := tmp_path / part.path).write_bytes(b"")
    with_days(catalog, [1])
    assert file.stat().st_size


def test_a_derived_catalog_finds_what_a_fresh_one_does(catalog):
    rng, [part] = random.Random(0), with_days(catalog, [1]).parts
    tables = (LAUNCH_AUDIT, OBSERVATIONS)
    for number in range(200):
        table, when = rng.choice(tables), rng.choice([None, day(1), day(2)])
        new = replace(part, table=table.name, path=str(number), day=when, since=day(number // 3))
        old = rng.sample(catalog.parts, min(len(catalog.parts), rng.randrange(2)))
        if rng.random() < 0.3:
            catalog = catalog.without(old)
        else:
            catalog = catalog.apply(Change([new], old), stage=day(number // 3))
        own = [each for each in catalog.parts if each.table == table.name]
        assert catalog.recorded(table) == own
        assert catalog.of_day(table, when) == [p for p in own if p.day == when and not p.until]


def test_only_two_editions_have_a_database_unless_someone_wrote_to_theirs(catalog, tmp_path):
    catalog = write_commit(with_days(catalog, [1]))
    publish_tables(catalog, b"theirs")
    (tmp_path / "published/amset.duckdb.wal").write_text("log")
    for number in range(4):
        publish_tables(catalog, str(number).encode())
    databases = {file.read_text() for file in tmp_path.glob(".editions/*/amset.duckdb")}
    assert databases == {"theirs", "2", "3"}

    for edition in tmp_path.glob(".editions/*"):
        os.utime(edition, (0, 0))
    publish_tables(catalog, b"4")
    assert len(list(tmp_path.glob(".editions/*"))) == 3


@pytest.mark.parametrize("is_linked", [False, True])
def test_vacuum_reports_what_it_frees(catalog, tmp_path, is_linked):
    for launches in (1, 2):
        catalog = write_commit(with_days(catalog, range(29, 33), launches))
        publish_tables(catalog, b"database" * 1000)
    # The first commit is due to go. Its edition, which links to its parts, may not be.
    os.utime(tmp_path / "commits/00000002.json", (0, 0))
    before, keep = stored_bytes(tmp_path), timedelta(is_linked)
    foreseen = collect_garbage(catalog.storage, keep=keep, dry_run=True)
    garbage = collect_garbage(catalog.storage, keep=keep)
    assert foreseen.size == garbage.size == before - stored_bytes(tmp_path) > 0
    assert len(garbage.editions) == (not is_linked)
    assert len(list(tmp_path.glob("data/months/*"))) == 1
    assert head(catalog.storage).same_as(catalog)

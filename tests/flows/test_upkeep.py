"""amset status, verify and vacuum."""

import json
import os
import time
from dataclasses import replace

import pyarrow as pa
import pytest

from tests.world import day, drop_all, files, flipped, results, world
from warehouse.catalog.catalog import Change
from warehouse.catalog.commits import head, read_commit, write_commit
from warehouse.storage import Folder
from warehouse.tables.results import STAGES

pytestmark = pytest.mark.slow

TABLES = world(days=5)


@pytest.fixture
def house(house):
    drop_all(house, TABLES).run("--date", day(4))
    return house


def status(house, *flags):
    result = house.amset("status", "--json", *flags, check=False)
    facts = json.loads(result.stdout)
    assert result.exit_code == (0 if facts["healthy"] else 1)
    assert house.amset("status", *flags, check=False).exit_code == result.exit_code
    return facts


def test_status_of_a_healthy_warehouse(house):
    facts = status(house)
    assert (facts["healthy"], facts["last_stage"]) == (True, str(day(4)))
    assert facts["days_waiting"] == [facts["newest_data"]] == [str(day(5))]
    assert set(facts["prior_age_days"]) == {"clicks", "orders"}
    assert (facts["last_run"]["command"], facts["settings_changed"]) == ("run", False)
    assert status(house.configure("[defaults]\nalpha = 0.1"))["settings_changed"]


def test_status_fails_when_no_stage_has_run_for_too_long(house):
    assert "No stage has run for" in status(house, "--max-age", 0)["problems"][0]


def test_status_gives_the_command_that_mends_a_stale_day(house, amset):
    house.configure("[input]\nlate_days = 0")
    house.amset("ingest", house.drop(f"{day(2)}.csv", flipped(TABLES[day(2)])))
    facts = status(house)
    assert (facts["healthy"], facts["stale_days"]) == (False, [str(day(2))])
    amset(*facts["backfill"].split()[1:], "--direct")
    assert status(house)["healthy"]


def test_status_fails_until_a_refused_file_is_taken_away(house):
    bad = house.drop("bad.csv", "date,metric\n2026-03-06,clicks\n")
    assert house.run(check=False).exit_code == 2
    assert status(house)["refused_files"] == ["inbox/bad.csv"]
    bad.unlink()
    assert status(house)["healthy"]


@pytest.mark.parametrize("table", ["observations", "stages", "priors", "runs"])
@pytest.mark.parametrize("harm", ["missing", "damaged"])
def test_verify_names_a_harmed_file(house, table, harm):
    part = next(part for part in head(Folder(house.path)).parts if part.table == table)
    file = house.path / part.path
    data = file.read_bytes()
    file.unlink()
    if harm == "damaged":
        file.write_bytes(data[:20] + bytes([data[20] ^ 1]) + data[21:])
    result = house.amset("verify", check=False)
    assert (result.exit_code, f"{file} is {harm}" in result.stderr) == (1, True)


def test_verify_replays_and_so_catches_a_decision_with_a_valid_hash(house):
    catalog = head(Folder(house.path))
    parts = catalog.of_day(STAGES, day(4))
    rows = catalog.read(STAGES, parts, columns=STAGES.schema.names)
    forged = pa.array(["discovery"] * len(rows))
    rows = rows.set_column(rows.column_names.index("status"), "status", forged)
    [written] = catalog.write(STAGES, rows, day=day(4), since=day(4))
    write_commit(catalog.without(parts).apply(Change([replace(written, state=parts[0].state)])))
    result = house.amset("verify", check=False)
    assert (result.exit_code, f"{day(4)}, table stages: `status`" in result.stderr) == (1, True)


def test_stray_files_stop_neither_a_vacuum_nor_a_publication(house):
    (cut_short := house.path / f"data/runs/all-{'0' * 20}.parquet").write_bytes(b"")
    (stray := house.path / ".editions/.DS_Store").write_text("not ours")
    house.amset("publish")
    house.amset("vacuum", "--keep-days", 0)
    assert (cut_short.exists(), stray.exists()) == (False, True)


def test_vacuum_keeps_what_live_and_retained_commits_need(house):
    storage = Folder(house.path)
    for number in (2, 3):
        house.drop(f"{day(number)}.csv", flipped(TABLES[day(number)]))
        house.backfill(day(number))
    # Commit 1 was replaced 40 days ago, and commit 2 only now.
    os.utime(house.path / "commits/00000002.json", (time.time() - 40 * 86_400,) * 2)
    needed = {n: {file.path for file in read_commit(storage, n).files} for n in (1, 2, 3)}
    published, before = results(house), files(house)

    house.amset("vacuum", "--dry-run", "--keep-days", 0)
    assert files(house) == before
    house.amset("vacuum")
    assert {file.path for file in storage.list("data")} == needed[2] | needed[3]
    assert needed[1] - needed[2] - needed[3]
    house.amset("vacuum", "--keep-days", 0)
    assert {file.path for file in storage.list("data")} == needed[3]
    assert results(house) == published
    house.amset("verify")


def test_vacuum_keeps_what_readers_see_when_a_commit_was_never_published(house):
    published, catalog = results(house), head(Folder(house.path))
    write_commit(write_commit(replace(catalog, parts=(), stages={})))
    assert "amset publish" in status(house)["problems"][0]
    house.amset("vacuum", "--keep-days", 0)
    assert results(house) == published

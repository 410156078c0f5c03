"""The copies that people read: what harms them is named, and mended."""

import json
import os
import re
import resource
import shutil
import subprocess

import pytest

import tasks.report
from tests.conftest import built_once
from tests.driver import AMSET, Driver
from tests.world import day, drop_all, flipped, results, world
from warehouse.storage import Folder

pytestmark = pytest.mark.slow

TABLES = world(days=4, experiments=6)
INDEX = "published/tables.json"


@pytest.fixture
def earlier(shared_folder):
    """A warehouse after day 2."""
    path = shared_folder / "copies"
    return built_once(path, lambda: drop_all(Driver.init(path), TABLES).run("--date", day(2)))


@pytest.fixture
def house(earlier, tmp_path):
    house = Driver(shutil.copytree(earlier.path, tmp_path / "house", symlinks=True))
    house.run("--date", day(3))
    return house


def rewrite(file, data):
    """As a restore or an editor does it, which leaves any other link to the file alone."""
    file = file.resolve()
    file.unlink(missing_ok=True)
    file.write_bytes(data)


def harm(file, how, earlier_file):
    data = file.read_bytes()
    if how == "missing":
        file.unlink()
    elif how == "earlier":
        rewrite(file, earlier_file.read_bytes())
    else:
        rewrite(file, data[: len(data) // 2] if how == "truncated" else b"")


def problems(house):
    return " ".join(json.loads(house.amset("status", "--json", check=False).stdout)["problems"])


def report_day(house):
    return re.search(r"dated up to ([\d-]+)", (house.path / "report.html").read_text())[1]


@pytest.mark.parametrize("how", ["missing", "truncated", "emptied", "earlier"])
@pytest.mark.parametrize("name", ["amset.duckdb", "report.html", INDEX])
def test_a_harmed_copy_is_named_and_rebuilt(house, earlier, name, how):
    before = results(house)
    for mend in (("run", "--direct", "--date", day(3)), ("publish",)):
        harm(house.path / name, how, earlier.path / name)
        assert name in problems(house)
        verified = house.amset("verify", check=False)
        assert name in verified.stderr
        # Without an index of this commit, it is as a backup or a crash leaves it.
        assert verified.exit_code == (name != INDEX or how in ("truncated", "emptied"))
        house.amset(*mend)
        assert (problems(house), results(house), report_day(house)) == ("", before, str(day(3)))


@pytest.mark.parametrize("how", ["missing", "truncated", "extra", "no folder", "no empty table"])
def test_harm_to_the_plain_parquet_is_named_and_mended(house, how):
    folder = house.path / "published"
    before = {file.relative_to(folder): file.read_bytes() for file in folder.glob("*/*.parquet")}
    file = next(folder.glob("decisions/*.parquet"))
    if how == "extra":
        shutil.copy(file, file.with_name("copy.parquet"))
    elif how == "no folder":
        shutil.rmtree(file.parent)
    else:
        file = next(folder.glob("*/empty.parquet")) if how == "no empty table" else file
        harm(file, "truncated" if how == "truncated" else "missing", None)
    assert f"published/{file.parent.name}/" in problems(house)
    assert house.amset("verify", check=False).exit_code == 1
    house.run("--date", day(3))
    after = {file.relative_to(folder): file.read_bytes() for file in folder.glob("*/*.parquet")}
    assert (problems(house), after) == ("", before)


def test_a_file_that_was_cut_through_its_link_needs_a_backup(house):
    file = next(house.path.glob("published/decisions/*.parquet"))
    backup = file.read_bytes()
    file.write_bytes(backup[:100])
    assert re.search(f"{file.name}.*backup", problems(house))
    assert file.name in house.amset("publish", check=False).stderr
    rewrite(next(house.path.glob(f"data/*/{file.name}")), backup)
    house.amset("publish")
    assert (problems(house), file.read_bytes()) == ("", backup)


def test_a_database_that_was_written_to_is_named(house):
    rewrite(house.path / "published/amset.duckdb.wal", b"an analyst's changes")
    assert "amset.duckdb has been written to" in problems(house)
    house.amset("publish")
    assert not problems(house)


def test_a_report_from_before_a_backfill_is_named_and_one_from_before_an_ingest_is_not(house):
    page = (house.path / "report.html").read_bytes()
    house.amset("ingest", house.drop(f"{day(3)}.csv", flipped(TABLES[day(3)])))
    assert (problems(house), (house.path / "report.html").read_bytes()) == ("", page)
    house.backfill(day(3))
    rewrite(house.path / "report.html", page)
    assert "report.html is left from another run" in problems(house)


def unseal(house):
    """Leave the copies as release 0.2 published them."""
    index = json.loads((house.path / INDEX).read_text())
    del index["database_sha256"]
    rewrite(house.path / INDEX, json.dumps(index).encode())
    report = house.path / "report.html"
    rewrite(report, re.sub(rb"<!-- results .*\n", b"", report.read_bytes()))


def test_copies_with_no_hash_are_judged_by_their_content(house, earlier):
    unseal(house)
    assert not problems(house)
    house.amset("verify")
    for name in ("amset.duckdb", "report.html"):
        sound = (house.path / name).read_bytes()
        for how in ("truncated", "emptied", "earlier"):
            harm(house.path / name, how, earlier.path / name)
            assert name in problems(house), how
            rewrite(house.path / name, sound)
    house.amset("ingest", house.drop(f"{day(4)}.csv", flipped(TABLES[day(4)])))
    assert not problems(house)


@pytest.mark.parametrize("moment", ["drawn", "written"])
def test_a_night_that_finishes_during_an_audit_keeps_its_report(house, monkeypatch, moment):
    owner, name = (tasks.report, "render_report") if moment == "drawn" else (Folder, "write")
    original = getattr(owner, name)

    def after_a_night(*arguments):
        monkeypatch.undo()
        subprocess.run([AMSET, "run", "--direct", "-w", house.path], check=True)
        return original(*arguments)

    monkeypatch.setattr(owner, name, after_a_night)
    house.amset("audit")
    assert (report_day(house), problems(house)) == (str(day(4)), "")


@pytest.mark.parametrize(
    "content",
    [
        *(b"", b'{"run_id": 1, "tab', b"\xff\xfe", b"null", b"[]", b'"text"', b"{}"),
        b'{"run_id": "x", "tables": [], "listed": ["a"], "alerts": 5}',
        b'{"run_id": 2, "tables": {"runs": 1}, "received": {"a": 1}, "alerts": "text"}',
    ],
)
def test_a_side_file_of_any_shape_stops_no_command(house, monkeypatch, content):
    monkeypatch.delenv("AMSET_ALERTS", raising=False)
    house.configure('[alerts]\nurls_env = "AMSET_ALERTS"')
    for command in (
        *(("status",), ("verify",), ("alerts",), ("vacuum", "--keep-days", 0), ("audit",)),
        *(("publish",), ("run", "--direct")),
    ):
        for name in (INDEX, "alerts.json", "faults.json"):
            rewrite(house.path / name, content)
        result = house.amset(*command, check=False)
        assert result.exit_code == (command[0] in ("status", "verify", "alerts")), command
    assert problems(house).startswith("The environment variable AMSET_ALERTS is not set")
    house.amset("verify")


def test_status_does_not_take_a_damaged_record_of_faults_for_none(house):
    (house.path / "faults.json").write_text('{"alerts": ["Destination 1 did n')
    assert not problems(house)
    assert "faults.json was damaged" in problems(house.configure('[alerts]\nurls_env = "URLS"'))


def test_a_full_temporary_folder_is_named(house, tmp_path):
    def with_small_files():
        resource.setrlimit(resource.RLIMIT_FSIZE, (1000, 1000))

    new = Driver.init(tmp_path / "new")
    for command, where in (("verify", house), ("publish", new)):
        done = subprocess.run(
            [AMSET, command, "-w", where.path],
            env=os.environ | {"PYTHONDONTWRITEBYTECODE": "1"},
            preexec_fn=with_small_files,
            capture_output=True,
            text=True,
        )
        (message,) = done.stderr.splitlines()
        assert (done.returncode, "set TMPDIR to another folder" in message) == (1, True)

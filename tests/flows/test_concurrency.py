"""Writers against each other, and against analysts who hold the database open."""

import json
import subprocess
import sys

import pytest

from tests.driver import AMSET, Driver
from tests.world import day, drop_all, results, world
from warehouse.catalog.commits import head, write_commit
from warehouse.errors import BusyError
from warehouse.storage import Folder

pytestmark = pytest.mark.slow

TABLES = world(days=6)

ANALYST = """
import json, sys, duckdb
connection = duckdb.connect(sys.argv[1], read_only=sys.argv[2] == "read-only")
for query in sys.stdin:
    print(json.dumps(connection.execute(query).fetchall(), default=str), flush=True)
"""
HOLDER = """
import sys, pathlib
from warehouse.storage import Folder
with Folder(pathlib.Path(sys.argv[1])).lock():
    print("locked", flush=True)
    sys.stdin.read()
"""


def python(program, *arguments):
    command = [sys.executable, "-c", program, *map(str, arguments)]
    return subprocess.Popen(command, stdin=subprocess.PIPE, stdout=subprocess.PIPE, text=True)


def ask(analyst, query):
    print(query, file=analyst.stdin, flush=True)
    return json.loads(analyst.stdout.readline())


@pytest.fixture
def expected(tmp_path):
    house = drop_all(Driver.init(tmp_path / "undisturbed"), TABLES)
    house.run()
    return results(house)


def test_of_two_runs_started_together_one_does_the_work(house, expected):
    command = [AMSET, "run", "--direct", "-w", drop_all(house, TABLES).path]
    runs = [subprocess.Popen(command, stderr=subprocess.PIPE, text=True) for _ in range(2)]
    for run in runs:
        errors = run.communicate()[1]
        assert run.returncode == 0 or (run.returncode == 1 and "Another run is writing" in errors)
    assert len(house.table("runs")) == 1
    assert results(house) == expected


def test_a_second_writer_is_told_and_a_killed_one_leaves_no_lock(house):
    drop_all(house, TABLES)
    with python(HOLDER, house.path) as holder:
        assert holder.stdout.readline() == "locked\n"
        for refused in (
            house.run(check=False),
            house.amset("run", check=False),
            house.amset("vacuum", check=False),
        ):
            assert (refused.exit_code, "Another run is writing" in refused.stderr) == (1, True)
        house.amset("sql", "FROM decisions")
        holder.kill()
    house.run()


def test_a_commit_from_a_stale_catalog_is_refused_even_without_the_lock(house):
    stale = head(Folder(house.path))
    drop_all(house, TABLES).run()
    with pytest.raises(BusyError, match="Another run committed"):
        write_commit(stale)
    assert head(Folder(house.path)).last_stage == day(6)


@pytest.mark.parametrize("mode", ["read-only", "read-write"])
@pytest.mark.parametrize("leaves", ["politely", "killed"])
def test_an_analyst_neither_blocks_the_night_nor_sees_it_change(house, expected, mode, leaves):
    drop_all(house, TABLES).run("--date", day(3))
    if mode == "read-write":
        (house.path / "amset.duckdb").chmod(0o644)
    with python(ANALYST, house.path / "amset.duckdb", mode) as analyst:
        for number in (4, 5):
            if mode == "read-write":
                ask(analyst, f"CREATE TABLE mine_{number} AS FROM decisions")
            assert ask(analyst, "SELECT max(date) FROM stages") == [[str(day(3))]]
            house.run("--date", day(number))
            assert house.sql("SELECT max(date) AS last FROM stages") == [{"last": day(number)}]
        if leaves == "killed":
            analyst.kill()
    assert house.sql("SELECT max(date) AS last FROM stages") == [{"last": day(5)}]
    house.run()
    assert results(house) == expected
    house.amset("verify")

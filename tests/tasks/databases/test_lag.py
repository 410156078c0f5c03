"""What `amset status` says of the export."""

import json
import signal
import socket
import subprocess
import sys
import time
from functools import partial
from pathlib import Path

import pytest

from tasks.databases import connection
from tests.servers import free_port
from tests.tasks.databases.company import EXPORT, TABLES, assert_exported, needs_mariadb
from tests.world import day, drop_all, files

pytestmark = pytest.mark.slow


# A night that kills itself, either before its export begins or when some tables are written.
KILLED = """
import os, signal, sys
from amset_pipeline.cli import amset
from tasks.databases import export

name, calls = sys.argv[1], iter(range(int(sys.argv[2])))
original = getattr(export, name)

def mortal(*arguments, **options):
    if next(calls, None) is None:
        os.kill(os.getpid(), signal.SIGKILL)
    return original(*arguments, **options)

setattr(export, name, mortal)
amset(sys.argv[3:])
"""


def status(house):
    result = house.amset("status", "--json", check=False)
    facts = json.loads(result.stdout)
    assert result.exit_code == bool(facts["problems"])
    return " ".join(facts["problems"]), facts["export_checked"]


@pytest.fixture
def night(house):
    return partial(drop_all(house.configure(EXPORT), TABLES).run, "--date")


@pytest.mark.parametrize(
    "mishap",
    [
        "DELETE FROM decisions",
        "DELETE FROM decisions WHERE metric = 'clicks'",
        "INSERT INTO decisions SELECT * FROM decisions",
        "DROP TABLE decisions",
    ],
)
def test_rows_that_were_lost_or_doubled_are_reported_and_mended(house, sqlite, night, mishap):
    night(day(1))
    sqlite.sql(mishap)
    assert "The export of decisions is out of date. Run: amset publish" in status(house)[0]
    night(day(1))
    assert status(house) == ("", True)
    assert_exported(house, sqlite)


def test_publish_fills_an_emptied_table_and_status_writes_nothing(house, company, night):
    night(day(1))
    company.sql("DELETE FROM experiments")
    before = files(house)
    assert "The export of experiments is out of date" in status(house)[0]
    assert (files(house), company.table("experiments")) == (before, [])
    house.amset("publish")
    assert status(house) == ("", True)
    assert_exported(house, company)


@pytest.mark.parametrize(
    ("company", "function", "calls"),
    [
        ("sqlite", "with_engine", 0),
        ("sqlite", "insert_rows", 3),
        ("duckdb", "insert_rows", 3),
        pytest.param("mariadb", "insert_rows", 3, marks=needs_mariadb),
    ],
    indirect=["company"],
)
def test_a_killed_export_is_reported_with_or_without_the_url(
    house, company, night, monkeypatch, function, calls
):
    night(day(1))
    before = company.table("decisions")
    command = [function, calls, "run", "--direct", "--date", day(2), "-w", house.path]
    killed = subprocess.run([sys.executable, "-c", KILLED, *map(str, command)])
    assert killed.returncode == -signal.SIGKILL
    assert "is out of date" in status(house)[0]
    assert company.table("decisions") == before
    with monkeypatch.context() as monitor:
        monitor.delenv("COMPANY_DB")
        assert "is not known to be up to date" in status(house)[0]
    house.amset("publish")
    assert status(house) == ("", True)
    assert_exported(house, company)


def test_without_the_url_status_goes_by_the_last_export(house, sqlite, night, monkeypatch):
    night(day(1))
    monkeypatch.delenv("COMPANY_DB")
    assert status(house) == ("", False)
    assert "its database was not checked" in house.amset("status").stdout
    assert "not known to be up to date" in status(house.configure(f'{EXPORT}schema = "new"'))[0]
    (house.configure(EXPORT).path / "exported.json").write_text("[1")
    assert "not known to be up to date" in status(house)[0]


@pytest.mark.parametrize("company", ["sqlite", "duckdb"], indirect=True)
def test_a_databases_file_that_is_gone_is_reported_and_not_created(house, company, night):
    night(day(1))
    (file := Path(company.engine.url.database)).unlink()
    problems, checked = status(house)
    assert ("could not be checked" in problems, "amset publish" in problems) == (True, True)
    assert (checked, file.exists()) == (False, False)
    house.amset("publish")
    assert status(house) == ("", True)


@pytest.mark.parametrize("hangs", [False, True])
def test_status_does_not_wait_for_a_database_that_is_down(house, sqlite, night, monkeypatch, hangs):
    night(day(1))
    monkeypatch.setattr(connection, "RETRY_DELAYS", (60,))
    monkeypatch.setattr(connection, "GLANCE_SECONDS", 0.5 if hangs else 60)
    with socket.create_server(("127.0.0.1", 0)) as silent:
        port = silent.getsockname()[1] if hangs else free_port()
        monkeypatch.setenv("COMPANY_DB", f"mysql+pymysql://me:pa55word@127.0.0.1:{port}/company")
        started = time.monotonic()
        problems, checked = status(house)
    assert time.monotonic() - started < 30
    assert ("did not answer" if hangs else "Can't connect") in problems
    assert (checked, "pa55word" in problems) == (False, False)

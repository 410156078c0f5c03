"""Segments through a database, a withdrawal and an upgrade."""

import shutil
import sqlite3
from contextlib import closing
from pathlib import Path

import pytest

from tests.driver import Driver
from tests.tasks.test_segments import HARMED, SETTINGS, SOUND, START, advice, day, rows

pytestmark = pytest.mark.slow

RELEASED = Path(__file__).parents[1] / "frozen" / "segments-in-format-2"
"""As release 0.2 left it, but without the file `gone.csv`."""
DATABASE = f"""
[sources.db]
url_env = "COMPANY_DB"
start = {START}
query = "SELECT * FROM daily WHERE date = :day"

[export]
url_env = "COMPANY_DB"
tables = ["segment_effects", "segment_audit"]
"""


def test_segments_are_fetched_exported_and_withdrawn(house, tmp_path, monkeypatch):
    monkeypatch.setenv("COMPANY_DB", f"sqlite:///{tmp_path}/company.db")
    given = rows(HARMED, range(1, 4)) + rows(SOUND, range(1, 5), name="sound")
    exported = (
        "SELECT experiment, count(*), sum(verdict = 'differs') FROM segment_effects GROUP BY 1"
    )
    with closing(sqlite3.connect(tmp_path / "company.db", isolation_level=None)) as database:
        database.execute(f"CREATE TABLE daily ({', '.join(given[0])})")
        values = [list(map(str, row.values())) for row in given]
        database.executemany("INSERT INTO daily VALUES (?, ?, ?, ?, ?, ?, ?)", values)

        house.configure(SETTINGS + DATABASE).run("--date", day(3))
        assert database.execute(exported).fetchall() == [("search", 3, 1), ("sound", 3, 0)]

        database.execute("DELETE FROM daily WHERE experiment = 'search'")
        told = house.amset("withdraw", "db", "--experiment", "search")
        assert "12 stored rows of search" in told.stdout + told.stderr
        house.run("--date", day(4))
        assert database.execute(exported).fetchall() == [("sound", 3, 0)]
    assert len(house.sql("FROM superseded_rows WHERE segment IS NOT NULL")) == 9
    house.amset("verify")


def test_a_backfill_gives_an_earlier_release_its_segments(tmp_path):
    house = Driver(shutil.copytree(RELEASED, tmp_path / "house"))
    house.amset("publish")
    assert advice(house) == dict.fromkeys(["banner", "gone", "search"], "ship") | {"menu": "review"}

    assert "inbox/gone.csv" in house.backfill(START).stderr
    assert advice(house) == {
        **{"banner": "no_effect_found", "gone": "ship"},
        **{"menu": "review", "search": "review"},
    }
    assert len(house.table("segment_effects")) == 7
    assert {row["file"] for row in house.table("superseded_rows")} == {"inbox/gone.csv"}
    assert house.table("rejected_rows") == house.table("withdrawn_rows") == []
    house.amset("verify")


def test_it_restores_the_overall_rows_that_files_of_one_segment_had_replaced(tmp_path):
    house = Driver(shutil.copytree(RELEASED.with_name("segment-files-in-format-2"), tmp_path / "w"))
    house.backfill(START)
    overall = {row["file"] for row in house.table("observations")}
    assert overall == {"inbox/all.csv", "inbox/menu-corrected.csv"}
    assert [row["file"] for row in house.table("superseded_rows")] == ["inbox/menu.csv"]
    assert (len(house.table("segment_effects")), advice(house)["search"]) == (3, "review")
    house.amset("verify")

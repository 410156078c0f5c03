"""`impact` reads only the months that have changed, and still follows every change."""

import pytest

from tasks.impact.tables import with_impact
from tasks.recommend.history import experiments_on
from tasks.settings.details import read_details
from tasks.settings.file import load_settings
from tests.tasks.finished import daily, describe, lone
from tests.world import day
from warehouse.catalog.commits import head
from warehouse.storage import Folder
from warehouse.tables.launches import WINS

pytestmark = pytest.mark.slow

MARCH, APRIL = day(28).replace(day=1), day(33).replace(day=1)


def by_month(house):
    query = "SELECT month, sum(tests) AS tests, sum(wins) AS wins, sum(effect) AS effect"
    rows = house.sql(f"{query} FROM impact GROUP BY month")
    listed = head(Folder(house.path)).read(WINS)["month"].to_pylist()
    assert sorted(listed) == sorted(row["month"] for row in rows for _ in range(row["wins"]))
    return {row["month"]: (row["tests"], row["wins"], round(row["effect"], 1)) for row in rows}


@pytest.fixture
def house(house):
    house.drop("final=true/march.csv", lone("win", 0.11, on=28) + lone("flat", 0.1, on=28))
    house.drop("final=true/april.csv", lone("later", 0.12, on=33))
    house.run()
    assert by_month(house) == {MARCH: (2, 1, 0.1), APRIL: (1, 1, 0.2)}
    return house


def test_a_month_that_has_not_changed_is_not_read_even_for_a_holdout(house):
    describe(house, "experiment,kind\nheld,holdout\n")
    house.drop("held.csv", daily("held", 0.13, 2, first=32))
    house.backfill(day(32))
    assert [row["launches"] for row in house.table("holdouts")] == [1]
    catalog = head(Folder(house.path))
    for file in (*house.path.glob("data/settled/*"), *house.path.glob("data/launches/2026-03-*")):
        file.unlink()
    details = read_details(catalog, load_settings(catalog.storage).details)
    advice = experiments_on(catalog, day(33))
    assert with_impact(catalog, advice, details).same_as(catalog)


def test_a_backfill_that_changes_nothing_commits_nothing(house):
    house.run("--date", day(34), check=False)
    house.backfill(day(28), check=False)
    assert [run["command"] for run in house.table("runs")] == ["run", "run"]


def test_an_old_month_follows_its_outcomes_and_its_rows(house):
    header = "experiment,outcome,ended_on\n"
    describe(house, f"{header}win,stopped,\n").run()
    assert by_month(house) == {MARCH: (2, 0, 0), APRIL: (1, 1, 0.2)}
    describe(house, f"{header}win,shipped,\n").run()
    assert by_month(house) == {MARCH: (2, 1, 0.1), APRIL: (1, 1, 0.2)}
    describe(house, f"{header}win,shipped,{day(32)}\n").run()
    assert by_month(house) == {MARCH: (1, 0, 0), APRIL: (2, 2, 0.3)}

    describe(house, header).run()
    house.drop("final=true/march.csv", lone("win", 0.13, on=28) + lone("flat", 0.1, on=28))
    house.backfill(day(28))
    assert by_month(house) == {MARCH: (2, 1, 0.3), APRIL: (1, 1, 0.2)}

"""Whole nights that fetch from a database and export to it."""

import pytest

from tasks.databases import inserts, query
from tests.driver import Driver
from tests.servers import Postgres, eventually
from tests.tasks.databases.company import (
    EXPORT,
    SOURCE,
    TABLES,
    assert_exported,
    needs_postgres,
    once,
)
from tests.world import day, drop_all, flipped, results


@pytest.mark.slow
def test_nights_from_a_source_equal_nights_from_files(house, tmp_path, company):
    by_file = Driver.init(tmp_path / "files").configure("")
    house.configure(SOURCE + EXPORT)
    for number in range(1, 8):
        news = {day(number): TABLES[day(number)]} | (
            {day(4): flipped(TABLES[day(4)])} if number == 6 else {}
        )
        for rows in news.values():
            company.load(rows)
        house.run("--date", day(number))
        drop_all(by_file, news).run("--date", day(number))
        if number == 1:
            company.sql(
                "CREATE VIEW clicks AS SELECT experiment FROM decisions WHERE metric = 'clicks'"
            )
    assert results(house) == results(by_file)
    assert_exported(house, company)
    assert (
        len(company.sql("SELECT * FROM clicks"))
        == len(house.sql("FROM decisions WHERE metric = 'clicks'"))
        > 0
    )

    company.sql("DROP TABLE daily")
    for each in (house, by_file):
        each.backfill(day(1))
    assert results(house) == results(by_file)
    assert_exported(house, company)


@pytest.mark.parametrize(
    "stopped_in", [pytest.param(each, marks=needs_postgres) for each in ("fetch", "export")]
)
def test_a_server_that_stops_loses_nothing(house, tmp_path, postgres, monkeypatch, stopped_in):
    for number in (1, 2, 3):
        postgres.load(TABLES[day(number)])
    house.configure(SOURCE + EXPORT).run("--date", day(2))
    postgres.sql("CREATE ROLE analyst; GRANT SELECT ON decisions TO analyst")
    before = postgres.table("decisions"), postgres.table("experiments")

    monkeypatch.setattr(query, "_BATCH_ROWS", 2)
    place = (query, "_number") if stopped_in == "fetch" else (inserts, "_portable")
    once(monkeypatch, *place, postgres.server.stop, after=3 if stopped_in == "fetch" else 400)
    failed = house.run("--date", day(3), check=False)
    assert (failed.exit_code, "its export failed" in failed.stderr) == (1, True)
    assert ("gave nothing" in failed.stderr) == (stopped_in == "fetch")
    assert Postgres.PASSWORD not in failed.stdout + failed.stderr
    house.amset("verify")

    postgres.server.start()
    assert (postgres.table("decisions"), postgres.table("experiments")) == before
    house.run("--date", day(3)) if stopped_in == "fetch" else house.amset("publish")
    assert len(house.table("observations")) == sum(len(TABLES[day(n)]) for n in (1, 2, 3))
    assert_exported(house, postgres)
    assert postgres.sql("SELECT has_table_privilege('analyst', 'decisions', 'SELECT')") == [(True,)]


@pytest.mark.slow
@pytest.mark.xdist_group("prefect")
def test_fetch_and_export_are_tasks_that_keep_the_url_from_prefect(prefect, house, sqlite):
    sqlite.load(TABLES[day(1)])
    house.configure(SOURCE + EXPORT)
    done = prefect.run("amset", "run", "--date", day(1), "-w", house.path, COMPANY_DB=sqlite.url)
    assert done.returncode == 0, done.stderr
    assert_exported(house, sqlite)
    (run,) = prefect.runs_on(house)
    eventually(
        lambda: (
            {"fetch", "export"} <= {task["name"] for task in prefect.belonging_to(run, "task_runs")}
        )
    )
    logs = prefect.call("POST", "/logs/filter", logs={"flow_run_id": {"any_": [run["id"]]}})
    assert logs
    assert "company.db" not in str([run, logs, prefect.belonging_to(run, "task_runs")])

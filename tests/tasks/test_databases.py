"""SQL sources and the export, against SQLite and a real PostgreSQL server."""

import re
from concurrent.futures import ThreadPoolExecutor
from decimal import Decimal
from functools import partial
from pathlib import Path

import pytest
import sqlalchemy as sa

from tasks.databases import connection, export, query
from tasks.settings.databases import ExportSettings
from tests.driver import Driver
from tests.servers import POSTGRES, Postgres, eventually, free_port, postgres_server, webhook
from tests.world import day, drop_all, files, flipped, results, world
from warehouse.catalog.commits import head
from warehouse.storage import Folder
from warehouse.tables.results import DECISIONS

TABLES = world(days=14, experiments=10)
QUERY = "SELECT * FROM daily -- note: one day\\nWHERE date = :day AND metric <> ':none'"
SOURCE = f'[sources.daily]\nurl_env = "COMPANY_DB"\nquery = "{QUERY}"\nstart = {day(1)}\n'
EXPORT = '[export]\nurl_env = "COMPANY_DB"\n'
DAILY = sa.Table(
    "daily",
    sa.MetaData(),
    sa.Column("date", sa.Date),
    *(sa.Column(name, sa.Text) for name in ("metric", "experiment")),
    *(sa.Column(name, sa.Numeric(12, 6, asdecimal=False)) for name in ("estimate", "se")),
    sa.Column("planned_days", sa.Integer),
)
needs_postgres = [
    pytest.mark.slow,
    pytest.mark.skipif(not POSTGRES, reason="needs Debian's `postgresql`"),
]


class Company:
    def __init__(self, url, server=None):
        self.url, self.server = url, server
        self.engine = sa.create_engine(url, poolclass=sa.NullPool)
        DAILY.create(self.engine)

    def load(self, rows):
        with self.engine.begin() as session:
            session.execute(DAILY.delete().where(DAILY.c.date == rows[0]["date"]))
            session.execute(DAILY.insert(), rows)

    def sql(self, query):
        with self.engine.begin() as session:
            result = session.exec_driver_sql(query)
            return result.all() if result.returns_rows else None

    def table(self, name):
        with self.engine.connect() as session:
            rows = session.execute(sa.Table(name, sa.MetaData(), autoload_with=session).select())
            return sorted(
                (
                    {k: float(v) if isinstance(v, Decimal) else v for k, v in row.items()}
                    for row in rows.mappings()
                ),
                key=str,
            )


@pytest.fixture(autouse=True)
def no_waits(monkeypatch):
    monkeypatch.setattr(connection, "RETRY_DELAYS", (0, 0))


@pytest.fixture
def sqlite(tmp_path, monkeypatch):
    monkeypatch.setenv("COMPANY_DB", url := f"sqlite:///{tmp_path}/company.db")
    return Company(url)


@pytest.fixture
def postgres(monkeypatch):
    with postgres_server() as server:
        monkeypatch.setenv("COMPANY_DB", server.url)
        yield Company(server.url, server)


def assert_exported(house, company):
    for name in ("decisions", "experiments", "launch_audit", "audit_checks", "impact"):
        assert company.table(name) == sorted(house.table(name), key=str), name


def once(monkeypatch, module, name, action, *, after):
    """Do something in the middle of a function's calls."""
    calls, original = iter(range(10**9)), getattr(module, name)

    def counted(value):
        if next(calls) == after:
            action()
        return original(value)

    monkeypatch.setattr(module, name, counted)


@pytest.mark.slow
@pytest.mark.parametrize("database", ["sqlite", pytest.param("postgres", marks=needs_postgres)])
def test_nights_from_a_source_equal_nights_from_files(house, tmp_path, database, request):
    company, by_file = (
        request.getfixturevalue(database),
        Driver.init(tmp_path / "files").configure(""),
    )
    house.configure(SOURCE + EXPORT)
    for number in range(1, 15):
        news = {day(number): TABLES[day(number)]} | (
            {day(4): flipped(TABLES[day(4)])} if number == 6 else {}
        )
        for rows in news.values():
            company.load(rows)
        house.run("--date", day(number))
        drop_all(by_file, news).run("--date", day(number))
        if number == 1:
            company.sql(
                "CREATE VIEW winners AS SELECT experiment FROM decisions WHERE verdict = 'better'"
            )
    assert results(house) == results(by_file)
    assert_exported(house, company)
    assert (
        len(company.sql("SELECT * FROM winners"))
        == len(house.sql("FROM decisions WHERE verdict = 'better'"))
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
    place = (query, "_number") if stopped_in == "fetch" else (export, "_portable")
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


@pytest.mark.parametrize("page", [pytest.param("databases.md", marks=needs_postgres)])
def test_the_manuals_query_is_safe_with_integers(house, postgres, page):
    text = (Path(__file__).parents[2] / "docs/guides" / page).read_text()
    (house.path / "daily.sql").write_text(re.search(r"```sql\n(.*?)```", text, re.DOTALL)[1])
    postgres.sql(
        """CREATE TABLE exposures AS SELECT 'e' AS experiment, i AS user_id,
            CASE WHEN i <= 4 THEN 'control' ELSE 'b' END AS variant,
            timestamptz '2026-03-02 23:00Z' AS exposed_at
        FROM generate_series(1, 8) AS i;
        CREATE TABLE orders AS SELECT i AS user_id, 50001 AS amount,
            timestamptz '2026-03-02 23:30Z' AS ordered_at
        FROM unnest(ARRAY[1, 5, 6]) AS i"""
    )
    house.configure(
        f'[sources.revenue]\nurl_env = "COMPANY_DB"\nquery_file = "daily.sql"\nstart = {day(1)}'
    )
    house.run("--date", day(1))
    [row] = house.table("observations")
    assert (row["baseline"], row["estimate"], row["variance_c"]) == pytest.approx(
        (12500.25, 12500.25, 50001**2 / 4)
    )


def test_a_source_that_is_empty_or_broken_is_missing_data(house, sqlite):
    sqlite.load(TABLES[day(1)])
    assert f"has no rows for {day(2)}" in house.configure(SOURCE).run("--date", day(2)).stderr
    sqlite.sql("DROP TABLE daily")
    assert "no such table" in house.run("--date", day(3)).stderr
    assert {row["status"] for row in house.table("runs")} == {"missing_data"}
    assert len(house.table("observations")) == len(TABLES[day(1)])
    assert "no such table" in house.amset("status", check=False).stdout
    assert house.configure("").amset("status").exit_code == 0


@pytest.mark.parametrize(
    ("query", "words"),
    [
        ("SELECT * FROM daily -- :day", "must use :day"),
        ("SELECT * FROM daily WHERE date <= :day", f"gave rows dated {day(1)}"),
        ("SELECT *, se AS SE FROM daily WHERE date = :day", "the same name"),
        ("SELECT date FROM daily WHERE date = :day", "no column of results"),
    ],
)
def test_a_wrong_query_is_named(house, sqlite, query, words):
    sqlite.load(TABLES[day(1)])
    refused = house.configure(SOURCE.replace(QUERY, query)).run("--date", day(2), check=False)
    assert (refused.exit_code, words in refused.stderr) == (2, True)
    assert words in house.amset("status", check=False).stdout


def test_a_column_renamed_upstream_is_news_and_stops_no_other_data(house, sqlite, monkeypatch):
    sqlite.load(TABLES[day(1)])
    house.configure(SOURCE + '[alerts]\nurls_env = "ALERTS"')
    sqlite.sql("ALTER TABLE daily RENAME COLUMN se TO spread")
    house.drop("a.csv", [row | {"metric": "other"} for row in TABLES[day(1)][:1]])
    with webhook() as server:
        monkeypatch.setenv("ALERTS", server.url)
        monkeypatch.setenv("NO_PROXY", "127.0.0.1")
        assert [house.run("--date", day(n), check=False).exit_code for n in (1, 2)] == [2, 2]
    assert server.text.count("the column `se` is missing") == 1
    assert [row["metric"] for row in house.table("decisions")] == ["other"]


def test_an_old_day_is_fetched_again_if_it_was_refused_or_deleted(house, sqlite):
    for number in range(1, 8):
        sqlite.load(TABLES[day(number)])
    sqlite.load([row | {"se": -1} for row in TABLES[day(1)]])
    assert house.configure(SOURCE).run("--date", day(7), check=False).exit_code == 2
    sqlite.load(TABLES[day(1)])
    sqlite.load(flipped(TABLES[day(2)]))
    house.run("--date", day(7))

    def estimates(number):
        rows = house.sql(f"FROM observations WHERE date = '{day(number)}'")
        return sorted(row["estimate"] for row in rows)

    first, second, corrected = (
        sorted(row["estimate"] for row in rows)
        for rows in (TABLES[day(1)], TABLES[day(2)], flipped(TABLES[day(2)]))
    )
    assert "delete its file" in house.backfill(day(1)).stdout
    assert (estimates(1), estimates(2)) == (first, second)
    (file := house.path / f"inbox/sources/daily/{day(2)}.parquet").unlink()
    assert "from 1 file" in house.backfill(day(1), "--dry-run").stdout
    assert not file.exists()
    house.backfill(day(1))
    assert estimates(2) == corrected


def test_a_source_names_its_metric_whatever_it_is_called(house, sqlite):
    sqlite.load(TABLES[day(1)][:1])
    source = SOURCE.replace("sources.daily", "sources.results")
    house.configure(source.replace("*", "experiment, estimate, se")).run("--date", day(1))
    assert [row["metric"] for row in house.table("decisions")] == ["results"]


@pytest.mark.parametrize("zone", [pytest.param("Asia/Tokyo", marks=needs_postgres)])
def test_a_day_is_the_warehouses_and_not_the_servers(house, postgres, zone):
    postgres.load(TABLES[day(1)])
    midnight = f"date::timestamp AT TIME ZONE '{zone}'"
    postgres.sql(f"ALTER TABLE daily ALTER date TYPE timestamptz USING {midnight}")
    house.configure(f'timezone = "{zone}"\n{SOURCE}').run("--date", day(1))
    assert [row["date"] for row in house.table("observations")] == [day(1)] * len(TABLES[day(1)])


def test_a_day_that_a_source_has_lost_is_told(house, sqlite):
    for number in (1, 2):
        sqlite.load(TABLES[day(number)])
    house.configure(SOURCE).run("--date", day(1))
    sqlite.sql(f"DELETE FROM daily WHERE date = '{day(1)}'")
    assert f"no longer has rows for {day(1)}" in house.run("--date", day(2)).stderr


@pytest.mark.parametrize("_", [pytest.param("postgres", marks=needs_postgres)])
def test_exports_that_overlap_leave_each_row_once(house, postgres, monkeypatch, _):
    drop_all(house.configure(EXPORT), TABLES).run("--date", day(2))
    house.configure("").run("--date", day(3))
    settings = ExportSettings(url_env="COMPANY_DB")
    send = partial(export.export_tables, head(Folder(house.path)), settings)
    waiting = "SELECT 1 FROM pg_stat_activity WHERE wait_event_type = 'Lock'"
    with ThreadPoolExecutor(1) as other:

        def overlap():
            other.submit(send)
            eventually(lambda: postgres.sql(waiting), seconds=60)

        once(monkeypatch, export, "_portable", overlap, after=1)
        send()
    assert_exported(house, postgres)


def test_a_companys_own_table_is_never_touched(house, sqlite):
    sqlite.sql("CREATE TABLE experiments AS SELECT 'theirs' AS experiment")
    drop_all(house.configure(EXPORT), {day(1): TABLES[day(1)]})
    refused = house.run(check=False)
    assert (refused.exit_code, "that amset did not create" in refused.stderr) == (2, True)
    assert sqlite.sql("SELECT * FROM experiments") == [("theirs",)]
    assert set(sa.inspect(sqlite.engine).get_table_names()) == {"daily", "experiments"}
    assert "its export failed" in house.amset("status", check=False).stdout
    sqlite.sql("DROP TABLE experiments")
    house.amset("publish")
    assert house.amset("status").exit_code == 0


def test_a_table_that_an_earlier_release_exported_gains_its_new_columns(house, sqlite):
    drop_all(house.configure(EXPORT), {day(1): TABLES[day(1)]}).run()
    sqlite.sql(f"ALTER TABLE decisions DROP COLUMN {DECISIONS.columns[-1].name}")
    house.amset("publish")
    assert_exported(house, sqlite)


@pytest.mark.parametrize(
    "url",
    [
        "postgresql+psycopg://me:pa55word@127.0.0.1:{port}/db?application_name=t0ken",
        "postgresql+psycopg://me:pa55word@127.0.0.1:t0ken/db",
        "postgresql+psycopg://me:pa55word@127.0.0.1:{port}/db?connect_timeout=t0ken",
        "postgresql+pg8000://me:pa55word@127.0.0.1:{port}/db?token=t0ken",
        "nosuchbase://me:pa55word@127.0.0.1/db?token=t0ken",
        "me:pa55word t0ken",
    ],
)
@pytest.mark.parametrize("section", [SOURCE, EXPORT], ids=["source", "export"])
@pytest.mark.slow
def test_no_failure_shows_a_secret(house, monkeypatch, caplog, url, section):
    monkeypatch.setenv("COMPANY_DB", url := url.format(port=free_port()))
    house.configure(section).drop("a.csv", TABLES[day(1)])
    result = house.run("--date", day(1), check=False)
    assert result.stderr
    shown = [
        result.stdout.encode(),
        result.stderr.encode(),
        caplog.text.encode(),
        *files(house).values(),
    ]
    misplaced = house.configure(section.replace("COMPANY_DB", url)).run(check=False)
    assert "environment variable" in misplaced.stderr
    assert not any(
        secret in each
        for each in [*shown, misplaced.stderr.encode()]
        for secret in (b"pa55word", b"t0ken")
    )


@pytest.mark.parametrize(
    "section",
    [pytest.param(each, marks=needs_postgres) for each in (SOURCE, EXPORT)],
    ids=["source", "export"],
)
def test_a_wrong_password_is_told_and_not_shown(house, postgres, monkeypatch, section):
    monkeypatch.setenv("COMPANY_DB", postgres.url.replace(Postgres.PASSWORD, "pa55word"))
    house.configure(section).drop("a.csv", TABLES[day(1)])
    said = house.run("--date", day(1), check=False).stderr
    assert ("password authentication failed" in said, "pa55word" in said) == (True, False)


def test_what_a_database_may_not_hold_is_left_out_of_an_export():
    values = [float("nan"), float("-inf"), 1e300, "a\0b"]
    assert list(map(export._portable, values)) == [None, None, 1e300, "ab"]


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

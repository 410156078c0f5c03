"""The same logs give the same observations, wherever they are and however they were saved."""

import pandas as pd
import pytest
import sqlalchemy as sa
import sqlglot

from tasks.databases import connection
from tasks.measure import database
from tests.driver import Driver
from tests.servers import postgres_server
from tests.tasks.measure.logs import FILES, FIVE_METRICS, assert_same, day, observations, simulate
from warehouse.events import files
from warehouse.events.sql import translate

pytestmark = pytest.mark.slow


LOGS = simulate(6, users=60, days=4, shares=(0.3, 0.5))
METRICS = """
[metrics.spend]
events = "orders"
measure = "sum"
column = "amount"
where = "status = 'paid' AND amount > 5"
window_days = 1
"""
DAYS = """
[metrics.active]
events = "requests"
measure = "days"
where = "kind LIKE '%ie%'"
window_days = 2
"""


def in_database(settings, *names):
    for name in names:
        settings = settings.replace(
            f'files = "raw/{name}"', f'url_env = "COMPANY_DB"\ntable = "shop.{name}"'
        )
    return settings


def load(url, logs):
    with sa.create_engine(url, poolclass=sa.NullPool).begin() as session:
        session.exec_driver_sql("CREATE SCHEMA shop")
        for name, rows in vars(logs).items():
            rows.to_sql(name, session, schema="shop", index=False, method="multi", chunksize=2000)


def test_postgresql_and_files_give_the_same_observations(tmp_path, monkeypatch):
    """The clocks change on day 7, and each log has another kind of time."""
    logs = simulate(7, users=150, days=9, shares=(0.2, 0.5)).but(
        exposures=lambda rows: rows.assign(timestamp=rows.timestamp.dt.tz_localize("UTC")),
        orders=lambda rows: rows.assign(timestamp=rows.timestamp.dt.as_unit("ms").astype("int64")),
    )
    settings = 'timezone = "America/New_York"\n' + FILES + FIVE_METRICS + DAYS
    settings = settings.replace("[exposures]", '[exposures]\nsegments = ["platform"]')

    def measured(*names):
        house = logs.write(Driver.init(tmp_path / "-".join(["house", *names])))
        house.configure(in_database(settings, *names)).amset("measure", "--date", day(9))
        return house

    expected = measured()
    assert observations(expected).groupby("metric").z.count().min() > 0
    with postgres_server() as server:
        monkeypatch.setenv("COMPANY_DB", server.url)
        load(server.url, logs)
        for names in (["exposures", "orders", "requests"], ["orders"], ["exposures"]):
            house = measured(*names)
            for table in ("observations", "segment_observations"):
                assert_same(observations(house, table), observations(expected, table))

        bad = '[metrics.bad]\nevents = "orders"\nmeasure = "sum"\ncolumn = "status"'
        house.configure(in_database(settings + bad, "orders"))
        result = house.amset("measure", "--date", day(9), check=False)
        assert result.stderr.count("its query failed") == 1
        assert "paid" not in result.stderr

        monkeypatch.setenv("COMPANY_DB", server.url.replace("postgresql+psycopg", "postgres"))
        house.configure(in_database(settings, "exposures").replace("shop.exposures", "shop.Seen"))
        said = house.amset("measure", "--dry-run", check=False).stderr
        assert said.endswith(
            """"shop.seen" does not exist. To keep a name's capitals, write """
            """table = '"shop"."Seen"'.\n"""
        )
        house.configure(in_database(settings, "orders"))

    monkeypatch.setattr(connection, "RETRY_DELAYS", ())
    result = house.amset("measure", "--date", day(9))
    assert "[events.orders] could not be read" in result.stderr
    assert server.PASSWORD not in result.stderr
    house.configure(in_database(settings, "exposures"))
    assert house.amset("measure", "--dry-run", check=False).exit_code == 2


def test_the_queries_compile_for_other_databases(tmp_path, monkeypatch):
    """They are sent to DuckDB, as to a database. No other dialect is run."""
    monkeypatch.setenv("COMPANY_DB", url := f"duckdb:///{tmp_path}/company.duckdb")
    load(url, LOGS)
    asked, stream = [], database.Database.stream
    monkeypatch.setattr(
        database.Database, "stream", lambda self, sql: asked.append(sql) or stream(self, sql)
    )
    expected = LOGS.house(tmp_path / "files", FIVE_METRICS + DAYS)
    house = Driver.init(tmp_path / "house").configure(
        in_database(FILES + FIVE_METRICS + DAYS, *vars(LOGS))
    )
    for each in (expected, house):
        each.amset("measure")
    assert_same(observations(house), observations(expected))
    for dialect in ("bigquery", "databricks", "redshift", "snowflake", "trino"):
        for sql in asked:
            assert isinstance(
                sqlglot.parse_one(translate(sql, dialect), dialect), sqlglot.exp.Query
            )


def as_text(rows, pattern):
    return rows.assign(timestamp=rows.timestamp.dt.strftime(pattern))


def as_csv(change=lambda rows: rows, **options):
    return lambda rows, path: change(rows).to_csv(path / "log.csv", **options)


def in_athens(rows):
    later = rows.assign(timestamp=rows.timestamp + pd.Timedelta(hours=2))
    return as_text(later, "%Y-%m-%dT%H:%M:%S+02:00")


SAVED = {
    "plain": as_csv(index=False),
    "gzip in two files": lambda rows, path: [
        rows[half::2].to_csv(path / f"{half}.csv.gz", index=False) for half in (0, 1)
    ],
    "unix": as_csv(lambda rows: rows.assign(timestamp=rows.timestamp.dt.as_unit("s").astype(int))),
    "zoned": as_csv(in_athens),
    "german": as_csv(
        lambda rows: as_text(rows, "%d.%m.%Y %H:%M:%S"),
        sep=";",
        decimal=",",
        encoding="utf-8-sig",
        lineterminator="\r\n",
    ),
    "unicode text": as_csv(
        lambda rows: rows.rename(columns=lambda name: name.replace("_", " ").title()),
        sep="\t",
        encoding="utf-16",
    ),
    "workbook": lambda rows, path: rows.to_excel(path / "log.xlsx", index=False, startrow=2),
    "json": lambda rows, path: rows.to_json(
        path / "log.jsonl", orient="records", lines=True, date_format="iso"
    ),
}


def saved(path, save, logs=LOGS):
    house = Driver.init(path).configure(FILES + METRICS)
    for name in ("exposures", "orders"):
        (path / "raw" / name).mkdir(parents=True)
        save(getattr(logs, name), path / "raw" / name)
    return house


@pytest.fixture(scope="module")
def expected(tmp_path_factory):
    house = LOGS.house(tmp_path_factory.mktemp("parquet"), METRICS)
    house.amset("measure")
    return observations(house)


@pytest.mark.parametrize("way", SAVED)
def test_files_as_people_save_them(tmp_path, expected, way):
    house = saved(tmp_path, SAVED[way])
    house.amset("measure")
    assert_same(observations(house), expected)


@pytest.mark.parametrize("way", ["gzip in two files", "unix", "zoned"])
def test_long_text_is_streamed(tmp_path, expected, way, monkeypatch):
    monkeypatch.setattr(files, "_SMALL_BYTES", 0)
    house = saved(tmp_path, SAVED[way])
    house.amset("measure")
    assert_same(observations(house), expected)


@pytest.mark.parametrize(
    ("spoil", "message"),
    [
        (lambda rows: as_text(rows, "%d/%m/%Y %H:%M"), "Give the order under [input]"),
        (lambda rows: as_text(rows, "%M:%S.0"), "line 2: `timestamp` cannot be read as a time"),
        (lambda rows: rows.assign(user_id="1.23457E+15"), "a spreadsheet has rounded its ids"),
        (lambda rows: rows.rename(columns={"user_id": "who"}), 'columns = { user = "its name" }'),
        (
            lambda rows: rows.rename(columns={"user_id": "who", "timestamp": "when"}),
            'columns = { user = "its name", time = "its name" }',
        ),
        (lambda rows: rows.replace("control", "A"), "no arm is called `control`"),
    ],
)
def test_a_file_that_cannot_be_trusted_is_refused_with_the_cause(tmp_path, spoil, message):
    result = saved(tmp_path, SAVED["plain"], LOGS.each(spoil)).amset("measure", check=False)
    assert result.exit_code == 2
    assert message in result.stderr

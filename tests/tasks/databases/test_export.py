"""The export, on real databases."""

from concurrent.futures import ThreadPoolExecutor
from functools import partial

import numpy as np
import pytest
import sqlalchemy as sa

from tasks.databases import export, inserts
from tasks.databases.statements import Statements
from tasks.databases.targets import prepare
from tasks.settings.databases import ExportSettings
from tests.servers import eventually, free_port
from tests.tasks.databases.company import (
    DATABASES,
    EVERY_TYPE,
    EXPORT,
    TABLES,
    assert_exported,
    awkward_rows,
    needs_mariadb,
    needs_postgres,
    once,
)
from tests.world import day, drop_all
from warehouse.catalog.commits import head
from warehouse.storage import Folder
from warehouse.tables.results import DECISIONS

pytestmark = pytest.mark.slow


@pytest.mark.parametrize("_", [pytest.param("postgres", marks=needs_postgres)])
def test_exports_that_overlap_leave_each_row_once(house, postgres, monkeypatch, _):
    drop_all(house.configure(EXPORT), TABLES).run("--date", day(2))
    house.configure("[defaults]").run("--date", day(3))
    settings = ExportSettings(url_env="COMPANY_DB")
    send = partial(export.export_tables, head(Folder(house.path)), settings)
    waiting = "SELECT 1 FROM pg_stat_activity WHERE wait_event_type = 'Lock'"
    with ThreadPoolExecutor(1) as other:

        def overlap():
            other.submit(send)
            eventually(lambda: postgres.sql(waiting), seconds=60)

        once(monkeypatch, inserts, "_portable", overlap, after=1)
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


def test_a_table_that_an_earlier_release_exported_gains_its_new_columns(house, company):
    drop_all(house.configure(EXPORT), {day(1): TABLES[day(1)]}).run()
    company.sql(f"ALTER TABLE decisions DROP COLUMN {DECISIONS.columns[-1].name}")
    assert "The export of decisions is out of date" in house.amset("status", check=False).stdout
    house.amset("publish")
    assert_exported(house, company)


def write_every_type(company, rows):
    with company.engine.connect() as session:
        sql = Statements([EVERY_TYPE], None, session.dialect)
        prepare(session, sql)
        target = sql.targets[EVERY_TYPE.name]
        inserts.insert_rows(session, target, iter(rows), count=len(rows))
        return list(map(tuple, session.execute(target.select().order_by("id"))))


@pytest.mark.parametrize("is_large", [False, True])
def test_every_value_arrives_exactly(company, monkeypatch, is_large):
    monkeypatch.setattr(inserts, "_LARGE_TABLE_ROWS", 1000 if is_large else 10_000)
    rows = [*awkward_rows(2500), (2**63 - 1, "長" * 200_000, 5e-324, None, None, None)]
    assert write_every_type(company, rows) == rows


def test_what_a_database_may_not_hold_is_left_out(sqlite):
    rows = [(1, "a\0b", np.nan, None, None, None), (2, None, -np.inf, None, None, None)]
    assert [row[1:3] for row in write_every_type(sqlite, rows)] == [("ab", None), (None, None)]


def test_the_demo_takes_under_a_hundred_statements(demo_house, tmp_path, company):
    house, sent = demo_house.copy(tmp_path / "demo").configure(EXPORT), []

    def count(_connection, _cursor, _statement, parameters, _context, is_many):
        sent.append(len(parameters) if is_many else 1)

    sa.event.listen(sa.Engine, "before_cursor_execute", count)
    try:
        house.amset("publish")
    finally:
        sa.event.remove(sa.Engine, "before_cursor_execute", count)
    # SQLAlchemy sends a few more on connecting, which it does not announce.
    assert 0 < sum(sent) < 90
    assert_exported(house, company)


@pytest.mark.parametrize("setting", [pytest.param("innodb_force_primary_key", marks=needs_mariadb)])
def test_a_server_that_requires_keys_gets_one_that_readers_do_not_see(house, mariadb, setting):
    mariadb.sql(f"SET GLOBAL {setting} = ON")
    drop_all(house.configure(EXPORT), TABLES).run("--date", day(1))
    house.run("--date", day(2))
    assert_exported(house, mariadb)
    assert len(mariadb.sql("SELECT * FROM decisions")[0]) == len(DECISIONS.columns)


@pytest.mark.parametrize(
    "keys", [pytest.param(each, marks=needs_mariadb) for each in ("ON", "OFF")]
)
def test_latin1_tables_of_an_earlier_release_get_their_characters_back(house, mariadb, keys):
    rows = [row | {"experiment": f"実験 α {row['experiment']}"} for row in TABLES[day(1)]]
    drop_all(house.configure(EXPORT), {day(1): rows}).run()
    mariadb.sql("SET STATEMENT sql_mode = '' FOR ALTER TABLE decisions CONVERT TO CHARSET latin1")
    mariadb.sql(f"SET GLOBAL innodb_force_primary_key = {keys}")
    assert mariadb.table("decisions")[0]["experiment"].startswith("?? ?")
    house.amset("publish")
    assert_exported(house, mariadb)
    assert "latin1" in mariadb.sql("SHOW CREATE TABLE daily")[0][1]


def test_a_table_of_the_same_name_in_another_schema_is_no_obstacle(house, duckdb):
    duckdb.sql("CREATE SCHEMA theirs; CREATE TABLE theirs.decisions AS SELECT 1 AS id")
    drop_all(house.configure(EXPORT), {day(1): TABLES[day(1)]}).run()
    assert_exported(house, duckdb)
    assert duckdb.sql("FROM theirs.decisions") == [(1,)]


@pytest.mark.parametrize("company", DATABASES[1:], indirect=True)
def test_a_schemas_name_stays_a_name(house, company):
    name = "A/B :tests 100%"
    with company.engine.begin() as session:
        session.execute(sa.schema.CreateSchema(name))
    drop_all(house.configure(f'{EXPORT}schema = "{name}"'), TABLES).run("--date", day(1))
    house.run("--date", day(2))
    assert company.table("decisions", name) == sorted(house.table("decisions"), key=str)


@pytest.mark.parametrize("scheme", ["clickhouse+native", "clickhousedb"])
def test_clickhouse_is_refused_by_name(house, monkeypatch, scheme):
    monkeypatch.setenv("COMPANY_DB", f"{scheme}://127.0.0.1:{free_port()}/company")
    refused = drop_all(house.configure(EXPORT), {day(1): TABLES[day(1)]}).run(check=False)
    assert (refused.exit_code, "ClickHouse cannot take an export" in refused.stderr) == (2, True)
    assert house.table("decisions")

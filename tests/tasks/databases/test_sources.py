"""SQL sources, on real databases."""

import re
from pathlib import Path

import numpy as np
import pytest

from tests.servers import webhook
from tests.tasks.databases.company import QUERY, SOURCE, TABLES, needs_mariadb, needs_postgres
from tests.world import day, flipped

pytestmark = pytest.mark.slow


@pytest.mark.parametrize("page", [pytest.param("databases.md", marks=needs_postgres)])
def test_the_manuals_query_is_safe_with_integers(house, postgres, page):
    text = (Path(__file__).parents[3] / "docs/guides" / page).read_text()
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
    assert house.configure("[defaults]").amset("status").exit_code == 0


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


def fetch_one_day(house, text, encoding="utf-8"):
    (house.path / "daily.sql").write_text(text, encoding=encoding)
    source = f'[sources.orders]\nurl_env = "COMPANY_DB"\nquery_file = "daily.sql"\nstart = {day(1)}'
    return house.configure(source).run("--date", day(1), check=False)


def test_a_query_file_is_read_as_utf16_and_refused_in_a_code_page(house, sqlite):
    sqlite.load(TABLES[day(1)])
    text = "SELECT * FROM daily\n-- Données du jour\nWHERE date = :day"
    refused = fetch_one_day(house, text, "cp1252")
    assert refused.exit_code == 2
    assert "daily.sql, line 2: not UTF-8. Save the file as UTF-8." in refused.stderr
    assert fetch_one_day(house, text, "utf-16").exit_code == 0
    assert len(house.table("observations")) == len(TABLES[day(1)])


def test_a_databases_own_comments_and_strings_hide_nothing(house, company):
    company.load(TABLES[day(1)])
    start = {
        "sqlite": "SELECT *, 1 AS [it's :day] FROM daily WHERE '\\' <> ':x'",
        "duckdb": "SELECT * FROM daily WHERE $$it's :x$$ <> E'it\\'s :y' AND '\\' <> ':x'",
        "postgresql": "SELECT * FROM daily WHERE 1 # 2 = 3 AND $a$it's :x$a$ <> E'it\\'s :y'",
        "mysql": "SELECT *, 1 AS `it's` # the day's :rows\nFROM daily WHERE 'it\\'s :x' <> ''",
    }[company.engine.dialect.name]
    assert fetch_one_day(house, f"{start} AND date = :day AND metric NOT LIKE '%:z'").stderr == ""
    assert len(house.table("observations")) == len(TABLES[day(1)])


@pytest.mark.parametrize("kind", [pytest.param("BIT(1)", marks=needs_mariadb)])
def test_a_bit_names_the_control(house, mariadb, kind):
    mariadb.sql(
        f"""CREATE TABLE arms (experiment TEXT, variant TEXT, is_control {kind}, is_aa {kind},
        n INT, conversions INT)"""
    )
    mariadb.sql("INSERT INTO arms VALUES ('e', 'x', 0, 0, 1000, 130), ('e', 'y', 1, 0, 1000, 100)")
    fetch_one_day(house, "SELECT * FROM arms WHERE :day IS NOT NULL")
    [row] = house.table("observations")
    assert (row["variant"], row["estimate"]) == ("x", pytest.approx(0.03))


USERS, BUYERS = 70_001, {"control": 10, "b": 11}
SUMMARY = """SELECT 'e' AS experiment, variant, count(*) AS n, avg(bought) AS mean,
    var_samp(bought) AS variance FROM users GROUP BY variant"""


@pytest.fixture
def rare_purchases(mariadb):
    """The right z, for two rates that lie either side of 0.00015."""
    arms = (
        f"SELECT '{variant}' AS variant, seq <= {buyers} AS bought FROM seq_1_to_{USERS}"
        for variant, buyers in BUYERS.items()
    )
    mariadb.sql(f"CREATE TABLE users AS {' UNION ALL '.join(arms)}")
    rates = np.array(list(BUYERS.values())) / USERS
    return (rates[1] - rates[0]) / np.sqrt(np.sum(rates * (1 - rates)) / (USERS - 1))


@pytest.mark.parametrize(
    "made_as", [pytest.param(each, marks=needs_mariadb) for each in ("query", "view")]
)
def test_mariadb_does_not_round_the_average_of_integers(house, mariadb, rare_purchases, made_as):
    mariadb.sql(f"CREATE VIEW summary AS {SUMMARY}")
    rows = "summary" if made_as == "view" else f"({SUMMARY}) AS summary"
    fetch_one_day(house, f"SELECT * FROM {rows} WHERE :day IS NOT NULL")
    [row] = house.table("observations")
    assert row["z"] == pytest.approx(rare_purchases, rel=1e-6)


@pytest.mark.parametrize(
    "rounded", [pytest.param(each, marks=needs_mariadb) for each in ("mean", "variance")]
)
def test_a_summary_that_was_stored_rounded_is_refused(house, mariadb, rare_purchases, rounded):
    summary = SUMMARY if rounded == "mean" else SUMMARY.replace("avg(bought)", "avg(bought * 1e0)")
    mariadb.sql(f"CREATE TABLE summary AS {summary}")
    ask = "SELECT * FROM summary WHERE :day IS NOT NULL"
    refused = fetch_one_day(house, ask)
    assert (refused.exit_code, f"rounded `{rounded}` to 4 decimals" in refused.stderr) == (2, True)

    as_advised = SUMMARY.replace("(bought)", "(bought * 1e0)")
    mariadb.sql(f"CREATE OR REPLACE TABLE summary AS {as_advised}")
    fetch_one_day(house, ask)
    [row] = house.table("observations")
    assert row["z"] == pytest.approx(rare_purchases, rel=1e-6)


@pytest.mark.parametrize(("se", "exit_code"), [(0.0002, 2), (0.002, 0)])
def test_decimals_are_refused_only_where_they_are_too_few(house, duckdb, se, exit_code):
    text = f"""SELECT 'e' AS experiment, 0.0003::DECIMAL(9, 4) AS estimate, {se}::DOUBLE AS se
        WHERE :day IS NOT NULL"""
    assert fetch_one_day(house, text).exit_code == exit_code

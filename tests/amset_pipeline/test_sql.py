import csv
import io
import json

import pytest

from tests.driver import Driver
from warehouse.sql.database import literal
from warehouse.tables import PUBLISHED

HOSTILE = ["=1+1", "+1", "-2+3", "@SUM(A1)", "'; drop table x; --", "<script>", "../x", "007"]


@pytest.fixture(scope="module")
def small(tmp_path_factory):
    # Glob characters and a quote in the warehouse's own path must not confuse the views.
    house = Driver.init(tmp_path_factory.mktemp("sql") / "it's [a] house")
    rows = [{"date": "2026-03-01", "metric": "m", "experiment": e, "z": -1.5} for e in HOSTILE]
    house.drop("a.csv", rows)
    house.run()
    return house


def answer(house, query):
    return json.loads(house.amset("sql", query, "--format", "json").stdout)


def test_no_query_lists_every_table_with_its_rows(small):
    listed = json.loads(small.amset("sql", "--format", "json", check=False).stdout)
    assert [row["table"] for row in listed] == [table.name for table in PUBLISHED]
    for row in listed:
        assert answer(small, f"SELECT count(*) n FROM {row['table']}") == [{"n": row["rows"]}]


def test_every_column_has_a_comment(small):
    query = "SELECT comment FROM duckdb_columns() WHERE NOT internal"
    comments = [row["comment"] for row in answer(small, query)]
    assert len(comments) == sum(len(table.columns) for table in PUBLISHED)
    assert all(comments)


def test_csv_carries_no_formula_and_keeps_negative_numbers(small):
    query = """SELECT experiment, z AS "=z", -3 AS i, -0.5 AS d, ' =x' AS t FROM decisions"""
    header, *rows = csv.reader(
        io.StringIO(small.amset("sql", query, "--format", "csv", check=False).stdout)
    )
    assert header[1] == "'=z"
    assert {row[0] for row in rows} == {f"'{e}" for e in HOSTILE[:4]} | set(HOSTILE[4:])
    assert {tuple(row[1:]) for row in rows} == {("-1.5", "-3", "-0.5", "' =x")}


def test_csv_quotes_whatever_could_start_a_new_cell(small):
    query = """SELECT 'a;=1' s, 'a' || chr(13) || '=1' r, 'a"b' q, NULL n, true b"""
    assert small.amset("sql", query, "--format", "csv", check=False).stdout == (
        's,r,q,n,b\n"a;=1","a\r=1","a""b",,true\n'
    )


def test_json_is_exact_and_valid(small):
    assert {row["experiment"] for row in answer(small, "FROM decisions")} == set(HOSTILE)
    query = "SELECT 'nan'::DOUBLE a, 1.5 a, DATE '2026-03-01' d, [1, 2] l"
    assert answer(small, query) == [{"a": None, "a_1": 1.5, "d": "2026-03-01", "l": [1, 2]}]


@pytest.mark.parametrize(
    "query",
    [
        "DESCRIBE decisions",
        "SHOW TABLES;",
        "SELECT 1 AS copy",
        "SUMMARIZE decisions",
        "PIVOT decisions ON status USING count(*) GROUP BY metric",
        "-- é; copy\n(SELECT 'copy; x' AS \"copy\") UNION (SELECT metric FROM Decisions)",
        "EXPLAIN ANALYZE FROM decisions",
        "SELECT now(), count(*) FROM decisions_as_of('2026-03-01')",
    ],
)
def test_reading_statements_run(small, query):
    assert answer(small, query)


@pytest.mark.parametrize(
    ("query", "message"),
    [
        ("COPY (SELECT 1) TO '{house}/data/x.csv'", "read-only"),
        ("EXPLAIN ANALYZE COPY (SELECT 1) TO '{house}/data/x.csv'", "read-only"),
        ("ATTACH '{house}/data/x.duckdb'", "read-only"),
        ("DELETE FROM decisions", "read-only"),
        ("SELECT 1; DROP VIEW decisions", "one query at a time"),
        ("FROM read_text('{house}/amset.toml')", "only the warehouse's tables"),
        ("SELEC 1", "syntax error"),
        ("FROM decision", "The tables are: decisions,"),
        ("SELECT lfd FROM decisions", "lfdr"),
        ("SELECT experiment::INT FROM decisions", "Could not convert"),
        (" ", "empty"),
    ],
)
def test_a_bad_query_gets_a_message_and_changes_nothing(small, query, message):
    before = sorted(small.path.rglob("*"))
    result = small.amset("sql", query.format(house=str(small.path).replace("'", "''")), check=False)
    assert (result.exit_code, result.stdout) == (2, "")
    assert message in result.stderr
    assert sorted(small.path.rglob("*")) == before


def test_a_copy_inside_a_with_clause_is_refused(small):
    target = small.path / "data" / "x.csv"
    result = small.amset(
        "sql", f"WITH x AS (/**/ COPY (SELECT 1) TO {literal(str(target))}) FROM x", check=False
    )
    assert (result.exit_code, result.stdout, target.exists()) == (2, "", False)
    # DuckDB 1's own parser refuses it first.
    assert "read-only" in result.stderr or "A CTE needs a SELECT" in result.stderr


def test_a_long_table_says_that_it_is_cut(small):
    result = small.amset("sql", "FROM range(25000)", check=False)
    assert "first 1,000 rows" in result.stderr
    assert len(answer(small, "FROM range(25000)")) == 25_000


def test_a_missing_file_is_damage_and_not_the_querys_fault(house):
    house.drop("a.csv", "date,metric,experiment,z\n2026-03-01,m,e,1\n")
    house.run()
    next(house.path.glob("data/stages/*")).unlink()
    result = house.amset("sql", "FROM decisions", check=False)
    assert result.exit_code == 1
    assert "amset verify" in result.stderr

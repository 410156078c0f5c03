"""Our statements for the databases that cannot be run here, as their own dialects compile them.

No engine is made, so nothing connects or looks for credentials. sqlglot stands in for each
database's parser.
"""

import re
import sys
from concurrent.futures import ProcessPoolExecutor
from dataclasses import dataclass
from multiprocessing import get_context
from pathlib import Path

import pytest
import sqlalchemy as sa
import sqlglot

from tasks.databases.binding import bind_day
from tasks.databases.inserts import inserts
from tasks.databases.statements import Statements
from tasks.settings.databases import ExportSettings
from tests.tasks.databases.company import EVERY_TYPE, awkward_rows
from warehouse.tables import PUBLISHED

DIALECTS = Path(sys.prefix) / "dialects"
pytestmark = [
    pytest.mark.slow,
    pytest.mark.xdist_group("dialects"),
    pytest.mark.skipif(not DIALECTS.exists(), reason="needs `make .venv/dialects`"),
]


@dataclass(frozen=True)
class Database:
    """What a database's and its driver's own documents say."""

    scheme: str
    paramstyle: str
    grammar: str
    text_type: str = ""
    max_parameters: int = 32_767
    own_syntax: str = "-- it's :x"
    """A comment or a quoted name that has an apostrophe and a colon."""


EXPORTED_TO = [
    Database("bigquery", "pyformat", "bigquery", "STRING", 10_000, "# it's :x"),
    Database("databricks", "named", "databricks", "STRING", 256, "AS `it's :x`"),
    Database("mssql+pyodbc", "qmark", "tsql", "NVARCHAR(max)", 2_098, "AS [it's :x]"),
    Database("redshift+psycopg2", "pyformat", "redshift", "VARCHAR(65535)"),
    Database("redshift+redshift_connector", "format", "redshift", "VARCHAR(65535)"),
    Database("snowflake", "pyformat", "snowflake", "TEXT", own_syntax="+ v:day // it's :x"),
    Database("trino", "qmark", "trino", "VARCHAR"),
]
CLICKHOUSE = Database("clickhousedb", "pyformat", "clickhouse", own_syntax="AS `it's :x`")
MARKER = re.compile(r"%\([\w:]+\)s|%s|:`\w+`")


def each(databases):
    return pytest.mark.parametrize("database", databases, ids=lambda database: database.scheme)


def dialect_of(database):
    if str(DIALECTS) not in sys.path:
        sys.path.append(str(DIALECTS))
    return sa.make_url(f"{database.scheme}://").get_dialect()(paramstyle=database.paramstyle)


def compiled(statement, dialect):
    """Its SQL, and the values that go with that."""
    if isinstance(statement, str):
        return statement, []
    if isinstance(statement, sa.schema.CreateTable):
        return str(statement.compile(dialect=dialect)), []
    done = statement.compile(dialect=dialect, compile_kwargs={"render_postcompile": True})
    values = done.params
    return str(done), [values[name] for name in done.positiontup or values]


def compile_source(database):
    dialect = dialect_of(database)
    text = f"SELECT 1 {database.own_syntax}\nFROM daily WHERE d = :day AND m <> 'a'"
    return compiled(bind_day(text, dialect.name).bindparams(day=None), dialect)


def compile_upkeep(database):
    """Every statement of an export but its rows, by what it does."""
    dialect = dialect_of(database)
    sql = Statements([*PUBLISHED, EVERY_TYPE], "amset", dialect)
    statements = {
        "create claims": sa.schema.CreateTable(sql.claims),
        **{f"create {name}": sql.create(name, with_key=False) for name in sql.targets},
        "columns": sql.no_rows(sql.targets["decisions"]),
        "claims": sql.claims.select(),
        **dict(zip(("unclaim", "claim"), sql.claim(["decisions", "impact"]), strict=True)),
        "add": sql.add_column("every_type", "order"),
        "wait": sql.wait_for_other_exports(),
        "count": sql.count_rows(sql.targets),
        "empty": sql.empty("decisions"),
        "record": sql.record(7, {"decisions": "a", "impact": "b"}),
    }
    if sql.traits.narrow_text:
        statements |= {"narrow": sql.find_narrow_text(), "widen": sql.widen("decisions", "metric")}
    return {purpose: compiled(each, dialect)[0] for purpose, each in statements.items()}


def compile_inserts(database, rows_by_table):
    dialect = dialect_of(database)
    targets = Statements([*PUBLISHED, EVERY_TYPE], "amset", dialect).targets
    return [
        compiled(statement, dialect)
        for name, rows in rows_by_table.items()
        for statement in inserts(targets[name], rows, dialect)
    ]


def parsed(sql, database):
    tree = sqlglot.parse_one(MARKER.sub("?", sql), read=database.grammar)
    assert not isinstance(tree, sqlglot.exp.Command), sql  # Its name for what it cannot read.
    return tree


@pytest.fixture(scope="module")
def apart():
    """Calls a function in a process of its own, so that no other test meets these packages."""
    with ProcessPoolExecutor(1, mp_context=get_context("spawn")) as process:
        yield lambda *call: process.submit(*call).result()


@each([*EXPORTED_TO, CLICKHOUSE])
def test_a_sources_query_has_the_day_as_its_one_parameter(apart, database):
    sql, values = apart(compile_source, database)
    assert (len(values), database.own_syntax in sql) == (1, True)
    assert len(list(parsed(sql, database).find_all(sqlglot.exp.Placeholder))) == 1


@each(EXPORTED_TO)
def test_the_exports_statements_are_in_the_databases_own_sql(apart, database):
    statements = apart(compile_upkeep, database)
    for sql in statements.values():
        if isinstance(tree := parsed(sql, database), sqlglot.exp.Delete | sqlglot.exp.Update):
            assert tree.args["where"]
    assert f" {database.text_type}" in statements["create decisions"]
    assert f" {database.text_type}" in statements["add"]
    assert ("ADD COLUMN" in statements["add"]) == (database.grammar != "tsql")
    if database.grammar in ("tsql", "redshift"):
        assert statements["widen"].endswith(database.text_type)


@each(EXPORTED_TO)
def test_each_insert_keeps_to_the_limits_and_no_row_is_lost(apart, database):
    long = [(at, f"{at}" + "'" * 60_000, None, None, None, None) for at in range(20)]
    rows, ids = [*awkward_rows(2500), *long], []
    for sql, values in apart(compile_inserts, database, {"every_type": rows}):
        own = parsed(sql, database).expression.expressions
        ids += [int(row.expressions[0].this) for row in own]
        assert (len(own) <= 1000, len(values) <= database.max_parameters) == (True, True)
        assert len(sql) + sum(2 * len(str(value).encode()) for value in values) < 1_000_000
        assert "DROP TABLE" not in sql
    assert ids == [row[0] for row in rows]


@each(EXPORTED_TO)
def test_the_demos_rows_take_few_statements(apart, database, demo_house):
    rows = {
        name: [tuple(row.values()) for row in demo_house.table(name)]
        for name in ExportSettings(url_env="COMPANY_DB").tables
    }
    # The rest of an export takes three statements a table, and a dozen more.
    assert len(rows) <= len(apart(compile_inserts, database, rows)) < 100 - 3 * len(rows) - 12

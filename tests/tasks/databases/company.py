"""A company's database, and the settings that name it."""

from datetime import datetime

import numpy as np
import pytest
import sqlalchemy as sa

from tasks.databases.statements import Statements
from tests.servers import MARIADB, POSTGRES
from tests.world import day, world
from warehouse.tables import PUBLISHED
from warehouse.tables.schema import DATE, FLAG, INTEGER, NUMBER, TEXT, TIMESTAMP, Column, Table

TABLES = world(days=7, experiments=10)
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
needs_mariadb = [
    pytest.mark.slow,
    pytest.mark.skipif(not MARIADB, reason="needs Debian's `mariadb-server`"),
]
DATABASES = [
    "sqlite",
    "duckdb",
    pytest.param("postgres", marks=needs_postgres),
    pytest.param("mariadb", marks=needs_mariadb),
]
EVERY_TYPE = Table.of(
    "every_type",
    "",
    Column("id", INTEGER, ""),
    Column("order", TEXT, ""),
    Column("amount", NUMBER, ""),
    Column("flag", FLAG, ""),
    Column("date", DATE, ""),
    Column("moment", TIMESTAMP, ""),
)


def awkward_rows(count):
    """Rows of EVERY_TYPE, with doubles of every size and text that looks like SQL."""
    rng = np.random.default_rng(0)
    texts = ["α 実験 🧪", "'); DROP TABLE daily; --", "\\", ":p0 %s %(p0)s ? $1", "", "1", None]
    doubles = (rng.normal(size=count) * 10.0 ** rng.integers(-300, 300, count)).tolist()
    return [
        (
            2**62 + at,
            texts[at % 7] if at % 2 else f"text {at}",
            (doubles[at], rng.random(), 1.0, None)[at % 4],
            (True, False, None)[at % 3],
            day(at % 9) if at % 5 else None,
            datetime.fromisoformat("2026-03-02 23:59:59.999999"),
        )
        for at in range(count)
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

    def table(self, name, schema=None):
        with self.engine.connect() as session:
            target = Statements(PUBLISHED, schema, session.dialect).targets[name]
            return sorted(map(dict, session.execute(target.select()).mappings()), key=str)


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

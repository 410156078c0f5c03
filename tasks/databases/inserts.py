"""Rows as a few large INSERT statements, since many drivers send a statement for each row."""

import math
from collections.abc import Iterable, Iterator, Sequence
from dataclasses import dataclass, field
from itertools import islice
from typing import Any

import sqlalchemy as sa

from tasks.databases.dialects import traits_of

_MAX_ROWS = 1_000  # SQL Server takes no more.
# BigQuery, Snowflake and Trino take a megabyte, and a driver's escapes can double a text.
_MAX_BYTES = 400_000
# What a value takes beside any text: the digits of a double, or a marker with its type.
_BYTES_OF_A_VALUE = 26
# These send a list of rows well by themselves. On a large table that is several times faster.
_DRIVERS_THAT_BATCH = ("mysqldb", "psycopg", "psycopg2", "pymysql", "pysqlite")
_LARGE_TABLE_ROWS = 10_000

Row = Sequence[Any]


def insert_rows(
    connection: sa.Connection, table: sa.Table, rows: Iterator[Row], *, count: int
) -> None:
    if count > _LARGE_TABLE_ROWS and connection.dialect.driver in _DRIVERS_THAT_BATCH:
        names = table.columns.keys()
        while some := list(islice(rows, _LARGE_TABLE_ROWS)):
            records = [dict(zip(names, map(_portable, row), strict=True)) for row in some]
            connection.execute(table.insert(), records)
        return
    for statement in inserts(table, rows, connection.dialect):
        # None comes twice, so keeping them compiled would only take memory.
        connection.execute(statement, execution_options={"compiled_cache": None})


def inserts(table: sa.Table, rows: Iterable[Row], dialect: sa.Dialect) -> Iterator[sa.Insert]:
    """Statements that hold these rows, each within the database's limits."""
    traits = traits_of(dialect.name)
    max_parameters = traits.max_parameters or dialect.insertmanyvalues_max_parameters
    max_rows = _MAX_ROWS if dialect.supports_multivalues_insert else 1
    batch = _Batch(table, traits.reads_doubles)
    for row in rows:
        values = list(map(_portable, row))
        size = sum(map(_size, values))
        # Markers such as `?` need a value each, while a named parameter can be used again.
        parameters = batch.markers if dialect.positional else len(batch.parameters)
        if batch.rows and (
            len(batch.rows) == max_rows
            or batch.size + size > _MAX_BYTES
            or parameters + len(values) > max_parameters
        ):
            yield batch.statement()
            batch = _Batch(table, traits.reads_doubles)
        batch.add(values, size)
    if batch.rows:
        yield batch.statement()


@dataclass
class _Batch:
    """Only nulls and numbers are written into the SQL. Text is always a parameter."""

    table: sa.Table
    writes_numbers: bool
    rows: list[str] = field(default_factory=list)
    parameters: dict[tuple[type, Any], sa.BindParameter[Any]] = field(default_factory=dict)
    markers: int = 0
    size: int = 0

    def add(self, values: Row, size: int) -> None:
        self.rows.append(f"({', '.join(map(self._sql, self.table.columns, values))})")
        self.size += size

    def statement(self) -> sa.Insert:
        # As text, since insert().values() would make a parameter of every cell.
        values = sa.text(f"VALUES {', '.join(self.rows)}").bindparams(*self.parameters.values())
        return self.table.insert().from_select(list(self.table.columns), values.columns())

    def _sql(self, column: sa.Column[Any], value: Any) -> str:
        if value is None:
            return "NULL"
        kind = type(value)
        if kind is int:
            return str(value)
        if kind is float and self.writes_numbers:
            digits = repr(value)
            return digits if "e" in digits else f"{digits}e0"  # Without it, that is a decimal.
        if (kind, value) not in self.parameters:
            name = f"p{len(self.parameters)}"
            self.parameters[kind, value] = sa.bindparam(name, value, column.type)
        self.markers += 1
        return f":{self.parameters[kind, value].key}"


def _size(value: object) -> int:
    return _BYTES_OF_A_VALUE + (len(value.encode()) if isinstance(value, str) else 0)


def _portable(value: object) -> object:
    if isinstance(value, float) and not math.isfinite(value):
        return None
    return value.replace("\0", "") if isinstance(value, str) else value

"""Logs in a company's database, which adds them up itself."""

from collections.abc import Callable, Iterable, Iterator, Mapping
from contextlib import contextmanager
from datetime import date, datetime
from decimal import Decimal
from functools import partial
from itertools import count
from typing import Any, TypeVar

import pyarrow as pa
import sqlalchemy as sa
import sqlglot

from tasks.databases.connection import (
    DatabaseDown,
    DatabaseError,
    database_name,
    describe,
    with_engine,
    without_echo,
)
from warehouse.errors import SettingsError
from warehouse.events.clock import Times, unix_times
from warehouse.events.columns import find_keys
from warehouse.events.log import Log, as_text
from warehouse.events.settings import LogSettings
from warehouse.events.sql import Engine, QueryError, quoted, translate, without_cells
from warehouse.inputs.refusal import Refusal

Result = TypeVar("Result")

# Where sqlglot's name for a dialect is not SQLAlchemy's.
_DIALECTS = {"postgresql": "postgres", "clickhousedb": "clickhouse", "awsathena": "athena"}
# These lack COVAR_SAMP, or even VAR_SAMP.
_UNFIT = ("mariadb", "mssql", "mysql", "sqlite")
_PIECE_ROWS = 50_000


class Database(Engine):
    def __init__(self, variable: str, dialect: str, connection: sa.Connection) -> None:
        super().__init__(dialect)
        self._variable, self._connection = variable, connection
        self._names = (f"amset_units_{number}" for number in count(1))

    def open(self, label: str, settings: LogSettings) -> Log:
        try:
            table = sqlglot.exp.to_table(settings.table or "", dialect=self.dialect)
        except sqlglot.errors.SqlglotError:
            raise Refusal("`table` must name a table or a view, as shop.orders does.") from None
        source = table.sql("duckdb")
        try:
            header = self.query(f"SELECT * FROM {source} WHERE 1 = 0").column_names
        except QueryError as error:
            if source == source.lower() or '"' in source:
                raise
            exact = table.sql(self.dialect, identify=True)
            raise Refusal(f"{error} To keep a name's capitals, write table = '{exact}'.") from None
        keys = find_keys(settings, header)
        ids = {key: as_text(name) for key, name in keys.items() if key != "time"}
        return Log(label, self, source, header, keys, ids, self._times(source, keys["time"]))

    def load(self, columns: Mapping[str, str], pieces: Iterable[pa.Table]) -> str:
        name, typed = next(self._names), ", ".join(map(" ".join, columns.items()))
        create = translate(f"CREATE TEMPORARY TABLE {name} ({typed})", self.dialect)
        self.asked.append(create)
        try:
            self._attempt(lambda: self._connection.exec_driver_sql(create))
        except QueryError as error:
            raise Refusal(
                f"the exposures are elsewhere, and cannot be copied to a temporary table. {error} "
                "Let the account make one. Or, if both logs are in this database, give them the "
                "same `url_env`."
            ) from None
        for piece in filter(len, pieces):
            self._attempt(partial(self._insert, name, piece))
        if self.dialect == "postgres":  # It never looks at a temporary table's size by itself.
            self._attempt(lambda: self._connection.exec_driver_sql(f"ANALYZE {name}"))
        self._connection.commit()
        return f"SELECT * FROM {name}"

    def _insert(self, name: str, rows: pa.Table) -> None:
        if self._connection.dialect.driver != "psycopg":
            table = sa.table(name, *map(sa.column, rows.column_names))
            self._connection.execute(sa.insert(table), rows.to_pylist())
            return
        driver: Any = self._connection.connection.driver_connection
        with driver.cursor() as cursor, cursor.copy(f"COPY {name} FROM STDIN") as copy:
            for row in zip(*rows.to_pydict().values(), strict=True):
                copy.write_row(row)

    def _fetch(self, text: str) -> Iterator[pa.Table]:
        options = {"no_parameters": True}  # A % in a `where` is no placeholder.
        result = self._attempt(lambda: self._connection.exec_driver_sql(text, None, options))
        names = list(result.keys())
        yield pa.table([pa.nulls(0)] * len(names), names)
        while rows := self._attempt(lambda: result.fetchmany(_PIECE_ROWS)):
            yield pa.table([list(map(_plain, cells)) for cells in zip(*rows, strict=True)], names)

    def _attempt(self, work: Callable[[], Result]) -> Result:
        """A failure leaves the connection fit for the next metric's query."""
        try:
            return work()
        except Exception as error:  # noqa: BLE001 (a driver may raise anything)
            fault = without_echo(describe(error, self._variable))
            is_lost = self._connection.invalidated
        self._connection.rollback()
        raise DatabaseDown(fault) if is_lost else QueryError(without_cells(fault))

    def _times(self, source: str, name: str) -> Times:
        """Drivers share no way to tell a column's type, so one of its values is asked for."""
        column = quoted(name)
        found = self.query(f"SELECT {column} AS t FROM {source} WHERE {column} IS NOT NULL LIMIT 1")
        match found["t"][0].as_py() if len(found) else date.min:
            case datetime(tzinfo=zone):
                return Times(column, f"EPOCH({column})", "instant" if zone else "local")
            case date():
                return Times(column, f"EPOCH(CAST({column} AS TIMESTAMP))", "local")
            case int() | float():
                some = f"SELECT {column} AS t FROM {source} WHERE {column} > 0 LIMIT 1000"
                (typical,) = self.query(f"SELECT MAX(t) AS t FROM ({some}) AS s")["t"].to_pylist()
                return unix_times(column, typical or 0)
        raise Refusal(f"`{name}` must be a timestamp, a date or a Unix time. Cast it in a view.")


@contextmanager
def database_engine(variable: str) -> Iterator[Database]:
    """One connection serves a run, since a temporary table belongs to its connection."""
    name = database_name(variable)
    dialect = _DIALECTS.get(name, name)
    try:
        connection = with_engine(variable, sa.Engine.connect)
    except DatabaseError as error:
        raise DatabaseDown(str(error)) from None
    with connection:
        if name in _UNFIT or sqlglot.Dialect.get(dialect) is None:
            raise SettingsError(
                f"The database in {variable} is {name}, in which events cannot be added up. "
                "Export the table as Parquet, and give `files`."
            )
        if dialect == "postgres":
            # It takes a step's rows for a handful, and would join them in loops. And it would take
            # longer to compile a wide query than to run it.
            connection.exec_driver_sql("SET enable_nestloop = off; SET jit = off")
            connection.commit()
        yield Database(variable, dialect, connection)


def _plain(value: object) -> object:
    return float(value) if isinstance(value, Decimal) else value

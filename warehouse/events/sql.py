"""Queries are written once, as DuckDB reads them, and translated for each database."""

import re
from abc import ABC, abstractmethod
from collections.abc import Iterable, Iterator, Mapping, Sequence

import pyarrow as pa
import sqlglot
from sqlglot import exp

from warehouse.errors import UserError
from warehouse.sql.database import literal

WRITTEN_IN = "duckdb"
_VERBATIM = "VERBATIM"
_ABOUT_A_VALUE = re.compile(r"conver|invalid.*(input|text|value)|range|overflow|pars|recogni", re.I)
# PostgreSQL quotes whole rows after these words.
_DETAILS = re.compile(r"\s+(?:DETAIL|CONTEXT):")
_FILE = re.compile(r"\bfile\b", re.I)


class QueryError(UserError):
    """A query failed. The message holds no cell of a log."""


class Engine(ABC):
    """A place where logs are, and where their queries run.

    Attributes:
        dialect: As sqlglot names it.
        asked: Each query so far, as it was sent.
    """

    def __init__(self, dialect: str) -> None:
        self.dialect = dialect
        self.asked: list[str] = []

    def query(self, sql: str) -> pa.Table:
        return pa.concat_tables(self.stream(sql), promote_options="permissive")

    def stream(self, sql: str) -> Iterator[pa.Table]:
        """A query's rows in at least one piece."""
        self.asked.append(
            text := sql if self.dialect == WRITTEN_IN else translate(sql, self.dialect)
        )
        return self._fetch(text)

    def readable(self) -> list[str]:
        """The queries so far, laid out for a person."""
        if self.dialect != WRITTEN_IN:
            return self.asked
        return [translate(sql, WRITTEN_IN) for sql in self.asked]

    def keep(self, sql: str) -> str:
        """A query for the rows of one that will be needed several times."""
        return sql

    @abstractmethod
    def load(self, columns: Mapping[str, str], pieces: Iterable[pa.Table]) -> str:
        """A query for rows from elsewhere, which last until the engine is closed.

        Args:
            columns: Each one's SQL type.
        """

    @abstractmethod
    def _fetch(self, text: str) -> Iterator[pa.Table]: ...


def translate(sql: str, dialect: str) -> str:
    tree = sqlglot.parse_one(sql, read=WRITTEN_IN)
    for call in list(tree.find_all(exp.Anonymous)):
        if call.name == _VERBATIM:
            call.replace(exp.Paren(this=exp.Var(this=call.expressions[0].name)))
    return tree.sql(dialect, pretty=True, copy=False)


def without_cells(fault: str) -> str:
    """A database's message, without the value that it could not use. That may be a user's id."""
    fault = _DETAILS.split(fault)[0]
    if _ABOUT_A_VALUE.search(fault) and not _FILE.search(fault):
        return re.sub(r"""(['"]).*\1""", "'…'", fault)
    return fault


def verbatim(expression: str, dialect: str) -> str:
    """An expression that is already in the engine's dialect, and must not be translated."""
    return f"({expression})" if dialect == WRITTEN_IN else f"{_VERBATIM}({literal(expression)})"


def quoted(name: str) -> str:
    return '"' + name.replace('"', '""') + '"'


def double(number: float) -> str:
    """A plain 0.1 would be a decimal, which some databases round when they compute with it."""
    return f"CAST({float(number)!r} AS DOUBLE)"


def named(columns: Mapping[str, object]) -> str:
    return ", ".join(f"{expression} AS {name}" for name, expression in columns.items())


def union(queries: Iterable[str]) -> str:
    return " UNION ALL ".join(queries)


def values(rows: Sequence[Mapping[str, object]]) -> str:
    """A query for a few rows of expressions. Not every database has VALUES."""
    return union(f"SELECT {named(row)}" for row in rows)


def with_steps(steps: Mapping[str, str], query: str) -> str:
    return f"WITH {', '.join(f'{name} AS ({step})' for name, step in steps.items())} {query}"


def count_if(condition: str) -> str:
    return f"COUNT(CASE WHEN {condition} THEN 1 END)"

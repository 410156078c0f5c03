"""Analysts' queries on the published tables. They can read those tables, and do nothing else."""

import glob
import re
from collections.abc import Iterator, Sequence
from contextlib import contextmanager
from dataclasses import dataclass
from itertools import chain, pairwise
from typing import Any

import duckdb
import pyarrow as pa

from warehouse.catalog.catalog import Catalog
from warehouse.catalog.parts import DATA
from warehouse.errors import DamageError, UserError
from warehouse.sql.database import connect, create_views, fetch, literal
from warehouse.tables import PUBLISHED

_BATCH = 10_000
_WORD = re.compile(rb"\w+|[;(]")
_READING = {
    *("SELECT", "FROM", "WITH", "VALUES", "TABLE", "PIVOT", "UNPIVOT"),
    *("DESCRIBE", "DESC", "SHOW", "SUMMARIZE"),
}


@dataclass(frozen=True)
class Result:
    columns: Sequence[str]
    rows: Iterator[tuple[Any, ...]]


@contextmanager
def run_query(catalog: Catalog, query: str) -> Iterator[Result]:
    """The result of one reading statement. An error while it is read is the query's, too."""
    with _reading(catalog, query) as connection:
        cursor = connection.execute(query)
        # Fetched now, so that most failures come before any output.
        first = cursor.fetchmany(_BATCH)
        rest = iter(lambda: cursor.fetchmany(_BATCH), [])
        columns = [column[0] for column in cursor.description]
        yield Result(columns, chain(first, chain.from_iterable(rest)))


def query_table(catalog: Catalog, query: str) -> pa.Table:
    with _reading(catalog, query) as connection:
        return fetch(connection, query)


@contextmanager
def _reading(catalog: Catalog, query: str) -> Iterator[duckdb.DuckDBPyConnection]:
    try:
        with connect(catalog) as connection:
            _check_reads_only(connection, query)
            _confine(connection, catalog)
            create_views(connection, catalog, query=query)
            yield connection
    except duckdb.PermissionException as error:
        raise UserError(
            "`amset sql` reads only the warehouse's tables. To join other files, open "
            "amset.duckdb in DuckDB itself."
        ) from error
    except (duckdb.Error, pa.ArrowException) as error:
        raise _explain(catalog, query, str(error).strip()) from error


def _check_reads_only(connection: duckdb.DuckDBPyConnection, query: str) -> None:
    """Go by keywords: EXPLAIN ANALYZE runs what it explains, and PIVOT is several statements."""
    connection.extract_statements(query)  # A syntax error is best told by the parser.
    text = query.encode()
    kinds = (duckdb.token_type.keyword, duckdb.token_type.operator)
    found = (_WORD.match(text, at) for at, kind in duckdb.tokenize(query) if kind in kinds)
    words = " ".join(word[0].decode().upper() for word in found if word).strip("; ").split()
    if ";" in words:
        raise UserError("Give one query at a time.")
    verbs = [word for word in words if word not in ("EXPLAIN", "ANALYZE", "ANALYSE", "(")]
    if not verbs:
        raise UserError("The query is empty. With no query at all, `amset sql` lists the tables.")
    # DuckDB 2 also runs a COPY inside a WITH clause.
    verb = "COPY" if ("(", "COPY") in pairwise(words) else verbs[0]
    if verb not in _READING:
        raise UserError(
            f"`amset sql` is read-only, so it does not run {verb}. To save a result, use "
            "--format csv and redirect it to a file."
        )


def _confine(connection: duckdb.DuckDBPyConnection, catalog: Catalog) -> None:
    """Some functions write files even from a SELECT, such as the one that turns on logging."""
    folder = catalog.storage.url(DATA) + "/"
    connection.execute(
        f"""SET allowed_directories = [{literal(folder)}, {literal(glob.escape(folder))}];
        SET enable_external_access = false;
        SET python_enable_replacements = false;
        SET lock_configuration = true"""
    )


def _explain(catalog: Catalog, query: str, message: str) -> Exception:
    if catalog.storage.url(DATA) in message and catalog.storage.url(DATA) not in query:
        return DamageError(f"A file is missing or damaged; `amset verify` lists them. {message}")
    if message.startswith("Catalog Error: Table with name"):
        tables = ", ".join(table.name for table in PUBLISHED)
        message = f"{message.splitlines()[0]} The tables are: {tables}."
    return UserError(f"The query failed. {message}")

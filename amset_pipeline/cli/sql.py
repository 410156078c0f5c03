"""amset sql: query the published tables."""

import io
import json
import math
import re
import sys
from collections.abc import Iterable, Iterator, Sequence
from decimal import Decimal
from itertools import chain, islice
from typing import Any

import click

from amset_pipeline.cli.display import print_table
from amset_pipeline.cli.options import warehouse_option

Rows = Iterable[Sequence[Any]]

_TABLE_ROWS = 1000
_FORMULA = re.compile(r"[\t\r]|\s*[-=+@]")
# Some spreadsheets also split at semicolons, tabs and lone returns, which `csv` leaves unquoted.
_SEPARATOR = re.compile(r'[,;"\t\r\n]')


# A query may start with a `--` comment, which is no option.
@click.command(context_settings={"ignore_unknown_options": True})
@click.argument("query", required=False)
@click.option(
    "--format",
    "output",
    type=click.Choice(["table", "csv", "json"]),
    default="table",
    show_default=True,
    help="In csv, text that a spreadsheet would run as a formula gets an apostrophe before it.",
)
@warehouse_option
def sql(query: str | None, output: str, warehouse: str) -> None:
    """Query the published tables, read-only. With no QUERY, list them; with -, read it from stdin.

    \b
    amset sql "SELECT * FROM experiments WHERE recommendation = 'ship'"
    """
    from warehouse.catalog.commits import head, open_storage
    from warehouse.sql.query import run_query
    from warehouse.tables import PUBLISHED

    catalog = head(open_storage(warehouse))
    write = {"table": _write_table, "csv": _write_csv, "json": _write_json}[output]
    if query is None:
        tables = [
            (table.name, sum(part.rows for part in catalog.live(table)), table.comment)
            for table in PUBLISHED
        ]
        write(["table", "rows", "comment"], tables)
        return
    with run_query(catalog, sys.stdin.read() if query == "-" else query) as result:
        write(result.columns, result.rows)


def _write_table(names: Sequence[str], rows: Rows) -> None:
    shown = list(islice(rows, _TABLE_ROWS + 1))
    print_table(names, shown[:_TABLE_ROWS])
    if len(shown) > _TABLE_ROWS:
        click.echo(
            f"Only the first {_TABLE_ROWS:,} rows are shown. --format csv gives all.", err=True
        )


def _write_csv(names: Sequence[str], rows: Rows) -> None:
    if isinstance(sys.stdout, io.TextIOWrapper):
        sys.stdout.reconfigure(encoding="utf-8")  # A file must not depend on the locale.
    sys.stdout.writelines(
        (",".join(map(_cell, row)) or '""') + "\n" for row in chain([names], rows)
    )


def _cell(value: object) -> str:
    """Only text can be a formula, so numbers keep their minus sign."""
    if value is None or isinstance(value, int | float | Decimal):
        return "" if value is None else str(value).lower()
    text = f"'{value}" if _FORMULA.match(str(value)) else str(value)
    return '"' + text.replace('"', '""') + '"' if _SEPARATOR.search(text) else text


def _write_json(names: Sequence[str], rows: Rows) -> None:
    keys = list(_distinct(names))
    sys.stdout.write("[")
    for number, row in enumerate(rows):
        record = json.dumps(dict(zip(keys, map(_plain, row), strict=True)), default=str)
        sys.stdout.write(f"{',' if number else ''}\n{record}")
    sys.stdout.write("\n]\n")


def _distinct(names: Sequence[str]) -> Iterator[str]:
    """A join can repeat a name, and an object would keep only the last of them."""
    seen: set[str] = set()
    for name in names:
        while name in seen:
            name += "_1"
        seen.add(name)
        yield name


def _plain(value: object) -> object:
    """JSON has no NaN, no infinity and no decimals."""
    if isinstance(value, list | tuple):
        return [_plain(each) for each in value]
    if isinstance(value, dict):
        return {str(key): _plain(each) for key, each in value.items()}
    if isinstance(value, float | Decimal):
        return float(value) if math.isfinite(value) else None
    return value

"""A per-user file as the DuckDB view `users`, whose columns are named by field."""

import io
from glob import escape
from pathlib import Path

import duckdb
import numpy as np
import pyarrow as pa
import pyarrow.compute as pc
import pyarrow.parquet as pq

from warehouse.inputs.columns import TEXT_FIELDS, Layout, Vocabulary
from warehouse.inputs.formats import read_cells
from warehouse.inputs.formats.cells import Cells
from warehouse.inputs.formats.delimited import find_header, read_delimited
from warehouse.inputs.formats.json_lines import is_json
from warehouse.inputs.formats.text import Text, is_gzipped, unpacked
from warehouse.inputs.parsing.labels import Labels
from warehouse.inputs.parsing.numbers import read_numbers
from warehouse.inputs.refusal import LINE_BYTES, Refusal
from warehouse.inputs.settings import InputSettings
from warehouse.inputs.users.columns import UserColumns
from warehouse.sql.database import literal

# Text up to this size is read as forgivingly as any table. More is streamed.
_SMALL_BYTES = 16 * 2**20


class NotPlain(Refusal):
    """The file may be sound, but not as a stream can read it."""


def is_small(path: Path) -> bool:
    return path.stat().st_size <= _SMALL_BYTES


def is_long_text(path: Path) -> bool:
    """Gzip is unpacked to its end, since DuckDB would read one that is cut short as whole."""
    with unpacked(path) as file:
        is_text = file.read(4) not in (b"PAR1", b"PK\x03\x04")
        return is_text and file.seek(0, io.SEEK_END) > _SMALL_BYTES


def open_users(
    connection: duckdb.DuckDBPyConnection,
    path: Path,
    columns: UserColumns,
    settings: InputSettings,
    *,
    stream: bool,
) -> tuple[Layout, str]:
    """The file's layout, and its format in words. Parquet is streamed in any case."""
    with path.open("rb") as file:
        is_parquet = file.read(4) == b"PAR1"
    url = literal(escape(str(path)))
    if is_parquet:
        layout, dialect = columns.recognise(pq.read_schema(path).names), "Parquet"
        source = f"read_parquet({url}, hive_partitioning = false)"
    elif stream:
        start, options = start_of_text(path, columns, settings)
        layout, dialect = start.layout, start.dialect
        source = f"read_csv({url}, auto_detect = false, hive_partitioning = false, {options})"
    else:
        cells = read_cells(path, settings, columns)
        connection.register("users", _plain(cells, settings))
        return cells.layout, cells.dialect
    cells_of = {field: f"#{at + 1}" for field, at in layout.positions.items()}
    if settings.decimal == "," and not is_parquet:
        # DuckDB would read 1.200 as 1.2. As junk, it has the file refused.
        for field in cells_of.keys() - TEXT_FIELDS:
            cells_of[field] = f"replace({cells_of[field]}, '.', '?')"
    fields = ", ".join(f"{cell} AS {field}" for field, cell in cells_of.items())
    connection.execute(f"CREATE VIEW users AS SELECT {fields} FROM {source}")
    return layout, dialect


def _plain(cells: Cells, settings: InputSettings) -> pa.Table:
    """Text, with each number as DuckDB reads one, and without rows that are wholly empty."""
    for row, damage in cells.damage.items():
        if not (damage.may_be_remark and damage.text.startswith("#")):
            raise Refusal(damage.reason, line=int(cells.lines[row]))
    texts = {field: Labels.of(column) for field, column in cells.columns.items()}
    rows = np.flatnonzero(~np.all([labels.empty for labels in texts.values()], axis=0))
    table = {field: labels.take(rows) for field, labels in texts.items()}
    for field, numbers in read_numbers(cells, settings.decimal).items():
        table[field] = pc.coalesce(
            pa.array(numbers[rows], from_pandas=True).cast(pa.string()), table[field]
        )
    return pa.table(table)


def start_of_text(path: Path, columns: Vocabulary, settings: InputSettings) -> tuple[Cells, str]:
    """The first rows as any table's are read, and DuckDB's options for reading them all."""
    with unpacked(path) as file:
        start = file.read(LINE_BYTES)
    lines = list(io.StringIO(start.decode("utf-8-sig", errors="replace"), newline=None))
    if len(start) == LINE_BYTES and len(lines) > 1:
        lines.pop()  # It is cut short.
    text = Text("".join(lines).encode(), "UTF-8" + ", gzipped" * is_gzipped(path) + ", streamed")
    if b"\0" in start or is_json(text):
        raise NotPlain("a file this large must be Parquet, or CSV in UTF-8.")
    cells = read_delimited(text, columns)
    read_numbers(cells, settings.decimal)  # It refuses a 1.200 that may be a thousand and more.
    delimiter, number = find_header(iter(lines), columns)
    names = ", ".join(f"c{at}: 'VARCHAR'" for at in range(len(cells.layout.header)))
    return cells, (
        f"header = false, skip = {number}, columns = {{{names}}}, delim = {literal(delimiter)}, "
        f"""quote = '"', escape = '"', compression = '{"gzip" if is_gzipped(path) else "none"}'"""
    )

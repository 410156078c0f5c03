"""A per-user file as the DuckDB view `users`, whose columns are named by field."""

import io
from collections.abc import Iterable, Mapping, Sequence
from dataclasses import dataclass, replace
from glob import escape
from pathlib import Path

import duckdb
import numpy as np
import pyarrow as pa
import pyarrow.compute as pc
import pyarrow.parquet as pq

from warehouse.inputs.columns import TEXT_FIELDS, Layout, fold, spellings_of
from warehouse.inputs.formats import read_cells
from warehouse.inputs.formats.cells import Cells
from warehouse.inputs.formats.delimited import find_header, split_line
from warehouse.inputs.parsing.labels import Labels
from warehouse.inputs.parsing.numbers import read_numbers
from warehouse.inputs.refusal import Refusal, listed
from warehouse.inputs.settings import InputSettings
from warehouse.inputs.shapes import SHAPES
from warehouse.sql.database import literal
from warehouse.wording import did_you_mean

# A text file up to this size is read as forgivingly as any table. A larger one is streamed.
_SMALL_BYTES = 16 * 2**20
_KEYS = ("experiment", "variant", "phase", "user_id")


@dataclass(frozen=True)
class UserColumns:
    """The vocabulary of such a file. Its `values` get the fields x0, x1 and so on."""

    values: Sequence[str]
    mapping: Mapping[str, str]

    def known(self, cells: Iterable[str]) -> int:
        return len(self._positions(list(cells)))

    def recognise(self, header: Sequence[str]) -> Layout:
        positions, folded = self._positions(header), list(map(fold, header))
        for field, name in {"variant": "variant", **self._fields}.items():
            if field not in positions:
                hint = (
                    did_you_mean(name, header, "`{}`".format)
                    or f"The header has {listed(list(header), 20)}."
                )
                raise Refusal(f"the column `{name}` is missing. {hint}")
        for at in (at for at in positions.values() if folded.count(folded[at]) > 1):
            raise Refusal(f"two columns are called `{header[at]}`. Rename or remove one.")
        return Layout(SHAPES[0], header, positions)

    @property
    def _fields(self) -> dict[str, str]:
        return {f"x{at}": name for at, name in enumerate(self.values)}

    def _positions(self, header: Sequence[str]) -> dict[str, int]:
        places = {fold(name): at for at, name in enumerate(header)}
        wanted = {key: (self.mapping.get(key, key), *spellings_of(key)) for key in _KEYS}
        wanted |= {field: (name,) for field, name in self._fields.items()}
        found = {
            field: [places[fold(each)] for each in names if fold(each) in places]
            for field, names in wanted.items()
        }
        return {field: at[0] for field, at in found.items() if at}


def open_users(
    connection: duckdb.DuckDBPyConnection, path: Path, columns: UserColumns, settings: InputSettings
) -> Layout:
    with path.open("rb") as file:
        is_parquet, is_workbook = (magic := file.read(4)) == b"PAR1", magic == b"PK\x03\x04"
    url = literal(escape(str(path)))
    if is_parquet:
        layout = columns.recognise(pq.read_schema(path).names)
        source = f"read_parquet({url}, hive_partitioning = false)"
    elif is_workbook or path.stat().st_size <= _SMALL_BYTES:
        cells = read_cells(path, settings, columns)
        connection.register("users", _plain(cells, settings))
        return cells.layout
    else:
        layout, options = _text_layout(path, columns)
        source = f"read_csv({url}, auto_detect = false, hive_partitioning = false, {options})"
    cells_of = {field: f"#{at + 1}" for field, at in layout.positions.items()}
    if settings.decimal == "," and not is_parquet:
        # DuckDB would read 1.200 as 1.2. As junk, it has the file refused.
        for field in cells_of.keys() - TEXT_FIELDS:
            cells_of[field] = f"replace({cells_of[field]}, '.', '?')"
    fields = ", ".join(f"{cell} AS {field}" for field, cell in cells_of.items())
    connection.execute(f"CREATE VIEW users AS SELECT {fields} FROM {source}")
    return layout


def _plain(cells: Cells, settings: InputSettings) -> pa.Table:
    """Text, with each number as DuckDB reads one, and without rows that are wholly empty."""
    for row, damage in cells.damage.items():
        if not (damage.may_be_remark and damage.text.startswith("#")):
            raise Refusal(damage.reason, line=int(cells.lines[row]))
    texts = {field: Labels.of(column) for field, column in cells.columns.items()}
    rows = np.flatnonzero(~np.all([labels.empty for labels in texts.values()], axis=0))
    table = {field: labels.take(rows) for field, labels in texts.items()}
    values = {field: column for field, column in cells.columns.items() if field not in TEXT_FIELDS}
    for field, numbers in read_numbers(replace(cells, columns=values), settings.decimal).items():
        table[field] = pc.coalesce(
            pa.array(numbers[rows], from_pandas=True).cast(pa.string()), table[field]
        )
    return pa.table(table)


def _text_layout(path: Path, columns: UserColumns) -> tuple[Layout, str]:
    with pa.input_stream(path, compression="detect") as stream:
        start = stream.read(2**20)
    if b"\0" in start:
        raise Refusal("a file this large must be Parquet, or CSV in UTF-8.")
    lines = list(io.StringIO(start.decode("utf-8-sig", errors="replace"), newline=None))
    delimiter, number = find_header(iter(lines), columns)
    layout = columns.recognise(split_line(lines[number - 1], delimiter))
    names = ", ".join(f"c{at}: 'VARCHAR'" for at in range(len(layout.header)))
    dialect = f"""delim = {literal(delimiter)}, quote = '"', escape = '"' """
    return layout, f"header = false, skip = {number}, columns = {{{names}}}, {dialect}"

"""What every format yields: the recognised columns, with nothing yet converted."""

import re
from collections.abc import Iterable, Mapping, Sequence
from contextlib import suppress
from dataclasses import dataclass, field
from itertools import islice
from typing import NamedTuple

import numpy as np
import pyarrow as pa
from numpy.typing import NDArray

from warehouse.inputs.columns import TEXT_FIELDS, Layout, Vocabulary
from warehouse.inputs.refusal import Refusal

HEADER_SEARCH_LINES = 100
_BATCH_ROWS = 50_000
_WORD = re.compile(r"[^\W\d_]")
_LIKE_THOUSANDS = re.compile(r"-?\d{1,3}\.\d{3}")


class Damage(NamedTuple):
    """A line that could not be divided into the header's columns."""

    reason: str
    text: str
    may_be_remark: bool = False


@dataclass(frozen=True)
class Cells:
    layout: Layout
    columns: Mapping[str, pa.ChunkedArray]
    """By field. Text, unless the format has types of its own."""
    lines: NDArray[np.int64]
    dialect: str
    damage: Mapping[int, Damage] = field(default_factory=dict)
    """By row. Such a row's cells are null."""
    semicolons: bool = False
    """Whether semicolons part the cells, as they do where the decimal mark is a comma."""
    part: NDArray[np.int32] | None = None
    """Each row's file, by age, where several are read as one."""


class Number(str):
    """The text of a cell that its format marks as a number."""


Record = tuple[int, Sequence[str | None] | Damage]
"""A line's number, and its cells in the header's order."""


def gather(layout: Layout, records: Iterable[Record], dialect: str) -> Cells:
    """Collect rows into columns, for the formats that can only be read row by row."""
    chunks: dict[str, list[pa.Array]] = {name: [] for name in layout.positions}
    lines: list[int] = []
    damage = {}
    nothing = [None] * len(layout.header)
    records = iter(records)
    while batch := list(islice(records, _BATCH_ROWS)):
        rows = []
        for line, cells in batch:
            if isinstance(cells, Damage):
                damage[len(lines)] = cells
            rows.append(nothing if isinstance(cells, Damage) else cells)
            lines.append(line)
        for name, at in layout.positions.items():
            column = [row[at] or None for row in rows]
            if name not in TEXT_FIELDS:
                column = [_settled(cell) if type(cell) is Number else cell for cell in column]
            chunks[name].append(pa.array(column, pa.string()))
    columns = {name: pa.chunked_array(arrays, pa.string()) for name, arrays in chunks.items()}
    return Cells(layout, columns, np.array(lines, np.int64), dialect, damage)


def likeliest_header(rows: Iterable[Sequence[str]], vocabulary: Vocabulary) -> int:
    """The first row that is a whole header. Failing that, the nearest, for its error message."""
    merits = []
    for at, row in enumerate(rows):
        if (known := vocabulary.known(row)) > 1:
            with suppress(Refusal):
                vocabulary.recognise(row)
                return at
        words = sum(map(bool, map(_WORD.search, row)))
        merits.append((known, 0) if known > 1 else (0, words))
    return merits.index(max(merits))


def _settled(number: str) -> str:
    """A further zero keeps a typed 1.234 from being read as a thousand and more."""
    return f"{number}0" if _LIKE_THOUSANDS.fullmatch(number) else number

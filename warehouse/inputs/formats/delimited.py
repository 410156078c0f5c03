"""CSV and its relatives. Nothing is left to a sniffer: every cell is read as text."""

import csv
import io
import re
from collections.abc import Collection, Iterator
from dataclasses import replace
from itertools import islice
from statistics import mode

import numpy as np
import pyarrow as pa
import pyarrow.csv

from warehouse.inputs.columns import Layout, Vocabulary
from warehouse.inputs.formats.cells import (
    HEADER_SEARCH_LINES,
    Cells,
    Damage,
    Record,
    gather,
    likeliest_header,
)
from warehouse.inputs.formats.text import Text, occurrences
from warehouse.inputs.refusal import LINE_BYTES, Refusal

_DELIMITERS = {",": "commas", "\t": "tabs", ";": "semicolons", "|": "bars"}
_MOST_LINES_IN_A_ROW = 100
_CUT_SHORT = "the file ends in the middle of a row. Export it again."


def read_delimited(text: Text, vocabulary: Vocabulary) -> Cells:
    file = io.BytesIO(text.data)
    delimiter, header_line = find_header((line.decode() for line in file), vocabulary)
    file.seek(0)
    *_, line = islice(file, header_line)
    start = file.tell()
    layout = vocabulary.recognise(split_line(line.decode(), delimiter))
    dialect = (
        f"text with {_DELIMITERS[delimiter]}, {text.description}, header on line {header_line}"
    )

    cells = _read_regular(text.data, start, layout, delimiter, header_line, dialect)
    if cells is None:
        sample = [len(row) for _, row, _ in islice(_rows(file, delimiter), 50) if row and any(row)]
        file.seek(start)
        records = _records(file, layout, delimiter, header_line, usual=mode(sample or [0]))
        cells = gather(layout, records, dialect)
    return replace(cells, semicolons=delimiter == ";")


def find_header(lines: Iterator[str], vocabulary: Vocabulary) -> tuple[str, int]:
    lines = islice(lines, HEADER_SEARCH_LINES)
    rows = (split_line(line, delimiter) for line in lines for delimiter in _DELIMITERS)
    line, delimiter = divmod(likeliest_header(rows, vocabulary), len(_DELIMITERS))
    return list(_DELIMITERS)[delimiter], line + 1


def _read_regular(
    data: bytes, start: int, layout: Layout, delimiter: str, header_line: int, dialect: str
) -> Cells | None:
    """The quick way, for a file in which each line is one row with the header's cells."""
    if b'"' in data and (f'{delimiter} "'.encode() in data or occurrences(data, b'"', start) % 2):
        return None
    wanted = {field: str(at) for field, at in layout.positions.items()}
    try:
        table = pyarrow.csv.read_csv(
            pa.py_buffer(data)[start:],
            pyarrow.csv.ReadOptions(
                column_names=[str(at) for at in range(len(layout.header))],
                block_size=4 * LINE_BYTES,
                use_threads=len(data) > 8 * LINE_BYTES,
            ),
            pyarrow.csv.ParseOptions(delimiter=delimiter, ignore_empty_lines=False),
            pyarrow.csv.ConvertOptions(
                include_columns=sorted(set(wanted.values())),
                column_types=dict.fromkeys(wanted.values(), pa.string()),
                null_values=[""],
                strings_can_be_null=True,
                check_utf8=False,
            ),
        )
    except pa.ArrowInvalid:
        return None
    if len(table) != occurrences(data, b"\n", start) + (not data.endswith(b"\n")):
        return None
    columns = {field: table[name] for field, name in wanted.items()}
    return Cells(layout, columns, np.arange(len(table)) + header_line + 1, dialect)


def _records(
    file: io.BytesIO, layout: Layout, delimiter: str, header_line: int, *, usual: int
) -> Iterator[Record]:
    """The careful way. A row of another width may have shifted, so none of it is believed."""
    width = len(layout.header)
    named = max(at for at, name in enumerate(layout.header) if name) + 1
    widths = {width, max(usual, named)}
    before = ""
    for number, cells, line in _rows(file, delimiter, widths):
        number += header_line
        if cells is None:
            if not line.endswith("\n") and not line.startswith("#"):
                raise Refusal(_CUT_SHORT, line=number)
            yield number, Damage("A quotation mark is never closed.", line)
        elif len(cells) in widths and not "".join(cells[width:]).strip():
            before = line
            yield number, cells + [""] * (width - len(cells))
        elif "".join(cells).strip(" \t\0\x1a"):
            like_a_row = 2 * len(cells) > width or _starts_like(cells, before)
            if len(cells) < width and like_a_row and not line.endswith("\n"):
                raise Refusal(_CUT_SHORT, line=number)
            reason = f"It has {len(cells)} cells, but the header has {width}."
            if len(cells) > width:
                reason += f" A value with {_DELIMITERS[delimiter]} in it needs quotation marks."
            yield number, Damage(reason, line, line.startswith("# ") or not like_a_row)


def _rows(
    file: io.BytesIO, delimiter: str, widths: Collection[int] = ()
) -> Iterator[tuple[int, list[str] | None, str]]:
    """Each row's first line number, cells and text. An unclosed quote costs only its own line."""
    number = 0
    while line := file.readline().decode():
        number += 1
        cells = split_line(line, delimiter)
        if '"' not in line or not _ends_in_quotes(line, cells, delimiter):
            yield number, cells, line
            continue
        resume = file.tell()
        whole, more_lines = _continue_row(line, file, delimiter)
        if len(whole) in widths:
            yield number, whole, line
            number += more_lines
        else:
            file.seek(resume)
            yield number, None, line


def _ends_in_quotes(line: str, cells: list[str], delimiter: str) -> bool:
    """An open quotation takes the line's end into its cell."""
    return (cells if line.endswith("\n") else split_line(f"{line}\n", delimiter))[-1].endswith("\n")


def _continue_row(line: str, file: io.BytesIO, delimiter: str) -> tuple[list[str], int]:
    def lines() -> Iterator[str]:
        yield line
        yield from (more.decode() for more in islice(file, _MOST_LINES_IN_A_ROW))

    reader = csv.reader(lines(), delimiter=delimiter, skipinitialspace=True, strict=True)
    try:
        return next(reader), reader.line_num - 1
    except csv.Error:
        return [], 0


def split_line(line: str, delimiter: str) -> list[str]:
    if '"' in line:
        try:
            return next(csv.reader([line], delimiter=delimiter, skipinitialspace=True))
        except csv.Error:  # a cell beyond the csv module's own limit
            return [line]
    return line.rstrip("\n").split(delimiter)


def _starts_like(cells: list[str], row: str) -> bool:
    """Whether a few cells could be the start of a row, and so are not just a remark."""
    start, row = (re.sub(r"\d", "0", text.strip('"\n')) for text in (cells[0], row))
    return row.startswith(start) or (len(cells) > 1 and start.startswith("0"))

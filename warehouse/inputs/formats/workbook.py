"""Excel workbooks: the one visible sheet that holds a table."""

import re
import zipfile
import zlib
from collections import defaultdict
from collections.abc import Iterator
from itertools import islice
from pathlib import Path

from python_calamine import CalamineError, CalamineSheet, CalamineWorkbook, SheetVisibleEnum

from warehouse.inputs.columns import TEXT_FIELDS, Layout, Vocabulary
from warehouse.inputs.formats.cells import (
    HEADER_SEARCH_LINES,
    Cells,
    Number,
    gather,
    likeliest_header,
)
from warehouse.inputs.refusal import SHEET_CELLS, UNPACKED_BYTES, Refusal, check_limit, listed

_FILLED_CELL = re.compile(rb'<(?:\w+:)?c [^>]*?\br="([A-Z]+)(\d+)"[^>]*(?<!/)>')
_DAMAGE = (
    CalamineError,
    zipfile.BadZipFile,
    zlib.error,
    EOFError,
    RuntimeError,
    ValueError,
    OSError,
)


def read_workbook(path: Path, vocabulary: Vocabulary, sheet_name: str | None) -> Cells:
    with path.open("rb") as file:
        try:
            _check_limits(zipfile.ZipFile(file))
            file.seek(0)
            sheet, header_row, layout = _find_table(
                CalamineWorkbook.from_filelike(file), vocabulary, sheet_name
            )
            records = islice(enumerate(_unmerged(sheet, layout), 1), header_row, None)
            return gather(
                layout, records, f"xlsx, sheet `{sheet.name}`, header on row {header_row}"
            )
        except _DAMAGE:
            raise Refusal("the workbook is cut short or damaged. Save it again.") from None


def _check_limits(archive: zipfile.ZipFile) -> None:
    """A sheet is loaded as a full grid, so one value in a far corner could exhaust memory."""
    if "xl/workbook.xml" not in archive.namelist():
        raise Refusal("it is a zip archive, but not an xlsx workbook. Unpack it, or save as xlsx.")
    check_limit(sum(m.file_size for m in archive.infolist()), UNPACKED_BYTES, "bytes when unpacked")
    for name in archive.namelist():
        if not name.startswith("xl/worksheets/"):
            continue
        width, rest = 0, b""
        with archive.open(name) as member:
            while block := member.read(1 << 20):
                cells = _FILLED_CELL.findall(rest + block)
                rest = block[-200:]
                width = max([width, *map(_column_number, {column for column, _ in cells})])
                if cells and width * int(cells[-1][1]) > SHEET_CELLS:
                    raise Refusal(
                        f"a sheet reaches past the limit of {SHEET_CELLS:,} cells. Clear the "
                        "cells outside the table, or save the table as CSV."
                    )


def _column_number(letters: bytes) -> int:
    return sum((letter - 64) * 26**place for place, letter in enumerate(reversed(letters)))


def _find_table(
    book: CalamineWorkbook, vocabulary: Vocabulary, wanted: str | None
) -> tuple[CalamineSheet, int, Layout]:
    names = [s.name for s in book.sheets_metadata if s.visible == SheetVisibleEnum.Visible]
    tables, nearest = [], (-1, Refusal("the workbook is empty. Export it again, or remove it."))
    for name in [wanted] if wanted in book.sheet_names else names:
        sheet = book.get_sheet_by_name(name)
        if top := list(islice(_rows(sheet), HEADER_SEARCH_LINES)):
            at = likeliest_header(top, vocabulary)
            try:
                tables.append((sheet, at + 1, vocabulary.recognise(top[at])))
            except Refusal as refusal:
                known = vocabulary.known(top[at])
                nearest = (known, refusal) if known > nearest[0] else nearest
    if len(tables) > 1:
        raise Refusal(
            f"the sheets {listed([sheet.name for sheet, _, _ in tables])} each hold a table. "
            "Name one as `sheet` under [input], or save each as a file of its own."
        )
    if not tables:
        raise nearest[1]
    return tables[0]


def _rows(sheet: CalamineSheet) -> Iterator[list[str]]:
    """The sheet's rows from its first, as text."""
    return (list(map(_text, row)) for row in (sheet.iter_rows() if sheet.start else ()))


def _unmerged(sheet: CalamineSheet, layout: Layout) -> Iterator[list[str]]:
    """The rows, with a key that is merged down over several of them given to each."""
    keys = {at for field, at in layout.positions.items() if field in TEXT_FIELDS}
    left = sheet.start[1] if sheet.start else 0
    continued = defaultdict(list)
    for (top, column), (bottom, _) in sheet.merged_cell_ranges or ():
        if column - left in keys:
            for row in range(top + 1, min(bottom, sheet.total_height) + 1):
                continued[row].append(column - left)
    above: list[str] = []
    for number, cells in enumerate(_rows(sheet)):
        for at in continued.get(number, ()) if any(cells) else ():
            cells[at] = above[at]
        above = cells if any(cells) else above or cells
        yield cells


def _text(cell: object) -> str:
    return Number(repr(cell).removesuffix(".0")) if isinstance(cell, float) else str(cell)

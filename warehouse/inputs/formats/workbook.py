"""Excel workbooks: the one visible sheet that holds a table, or a sheet for each arm."""

import re
import zipfile
import zlib
from collections import defaultdict
from collections.abc import Iterator, Sequence
from contextlib import suppress
from itertools import count, islice
from pathlib import Path
from typing import NamedTuple

from python_calamine import CalamineError, CalamineSheet, CalamineWorkbook, SheetVisibleEnum

from warehouse.inputs.columns import TEXT_FIELDS, Layout, Vocabulary
from warehouse.inputs.formats.cells import (
    HEADER_SEARCH_LINES,
    Cells,
    Number,
    Record,
    gather,
    likeliest_header,
)
from warehouse.inputs.parsing.labels import Labels
from warehouse.inputs.refusal import SHEET_CELLS, UNPACKED_BYTES, Refusal, check_limit, listed

_FILLED_CELL = re.compile(rb'<(?:\w+:)?c [^>]*?\br="([A-Z]+)(\d+)"[^>]*(?<!/)>')
_NO_ARM = re.compile("all|both|combined|overall|summary|(grand )?totals?", re.IGNORECASE)
_DAMAGE = (
    CalamineError,
    zipfile.BadZipFile,
    zlib.error,
    EOFError,
    RuntimeError,
    ValueError,
    OSError,
)


class _Table(NamedTuple):
    sheet: CalamineSheet
    header_row: int
    layout: Layout


def read_workbook(path: Path, vocabulary: Vocabulary, sheet_name: str | None) -> Cells:
    with path.open("rb") as file:
        try:
            _check_limits(zipfile.ZipFile(file))
            file.seek(0)
            tables = _find_tables(CalamineWorkbook.from_filelike(file), vocabulary, sheet_name)
            return _read_table(tables[0]) if len(tables) == 1 else _read_arms(tables)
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


def _find_tables(
    book: CalamineWorkbook, vocabulary: Vocabulary, wanted: str | None
) -> list[_Table]:
    """The one sheet that holds a whole table, or else the sheets that each hold an arm."""
    names = [s.name for s in book.sheets_metadata if s.visible == SheetVisibleEnum.Visible]
    tables, arms = [], []
    nearest = (-1, Refusal("the workbook is empty. Export it again, or remove it."))
    for name in [wanted] if wanted in book.sheet_names else names:
        sheet = book.get_sheet_by_name(name)
        if top := list(islice(_rows(sheet), HEADER_SEARCH_LINES)):
            at = likeliest_header(top, vocabulary)
            try:
                tables.append(_Table(sheet, at + 1, vocabulary.recognise(top[at])))
            except Refusal as refusal:
                known = vocabulary.known(top[at])
                nearest = (known, refusal) if known > nearest[0] else nearest
                with suppress(Refusal):
                    arms.append(_Table(sheet, at + 1, vocabulary.recognise([*top[at], "variant"])))
    arms = [arm for arm in arms if not _NO_ARM.fullmatch(arm.sheet.name.strip())]
    if len(tables) > 1 and not _are_arms(tables):
        raise Refusal(
            f"the sheets {listed([table.sheet.name for table in tables])} each hold a table. "
            "Name one as `sheet` under [input], or save each as a file of its own."
        )
    if not tables and len(arms) < 2:
        raise nearest[1]
    return tables or arms


def _are_arms(tables: Sequence[_Table]) -> bool:
    """Whether each table's own column names one arm, and no two name the same."""
    arms = [
        set(Labels.of(_read_table(table).columns["variant"]).names.to_pylist()) - {""}
        for table in tables
        if "variant" in table.layout.positions
    ]
    return all(len(own) == 1 for own in arms) and len(set().union(*arms)) == len(tables)


def _read_table(table: _Table) -> Cells:
    sheet, header_row, layout = table
    records = islice(enumerate(_unmerged(sheet, layout), 1), header_row, None)
    return gather(layout, records, f"xlsx, sheet `{sheet.name}`, header on row {header_row}")


def _read_arms(tables: Sequence[_Table]) -> Cells:
    """A sheet's name follows its cells, as the variant of rows that name none."""
    first = tables[0]
    for other in tables[1:]:
        if differences := first.layout.positions.keys() ^ other.layout.positions.keys():
            raise Refusal(
                f"the sheets `{first.sheet.name}` and `{other.sheet.name}` would be arms, but only "
                f"one has {listed(sorted(differences))}. Give them the same columns."
            )

    def records() -> Iterator[Record]:
        lines = count(1)
        for sheet, header_row, layout in tables:
            for row, line in islice(
                zip(_unmerged(sheet, layout), lines, strict=False), header_row, None
            ):
                own, cells = [*row, sheet.name * any(row)], [""] * len(first.layout.header)
                for field, at in layout.positions.items():
                    cells[first.layout.positions[field]] = own[at]
                yield line, cells

    sheets = listed([table.sheet.name for table in tables])
    dialect = f"xlsx, an arm on each of the sheets {sheets}, with lines counted through them"
    return gather(first.layout, records(), dialect)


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

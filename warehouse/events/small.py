"""Small logs in text or workbooks, which are read as forgivingly as any table."""

import re
from collections.abc import Iterable, Sequence
from dataclasses import dataclass, replace
from datetime import datetime
from zoneinfo import ZoneInfo

import numpy as np
import pyarrow as pa
import pyarrow.compute as pc

from warehouse.errors import InputError
from warehouse.events.columns import Needs, find_keys, known_keys, number_column
from warehouse.events.listing import LogFile
from warehouse.events.settings import LogSettings
from warehouse.inputs.columns import Layout, fold
from warehouse.inputs.formats import read_cells
from warehouse.inputs.formats.cells import Cells
from warehouse.inputs.formats.text import UNDECODED
from warehouse.inputs.parsing.dates import read_moments
from warehouse.inputs.parsing.labels import Labels
from warehouse.inputs.parsing.numbers import MISSING, read_numbers
from warehouse.inputs.read import refusals
from warehouse.inputs.refusal import Refusal
from warehouse.inputs.settings import InputSettings
from warehouse.inputs.shapes import SHAPES

# What the formats call each key, and so keep as text.
_FIELDS = {"user": "user_id", "time": "date", "experiment": "experiment", "variant": "variant"}
_ROUNDED_ID = r"^\d([.,]\d+)?[eE]\+\d+$"
_ISO = re.compile(r"\d{4}-\d\d-\d\d")


@dataclass(frozen=True)
class LogColumns:
    """A log's vocabulary. A column that is no key has its folded name as its field, after a `:`."""

    settings: LogSettings
    needs: Needs

    def known(self, cells: Iterable[str]) -> int:
        return known_keys(self.settings, cells)

    def recognise(self, header: Sequence[str]) -> Layout:
        header = [name.strip() for name in header]
        keys = find_keys(self.settings, header)
        positions = {_FIELDS[key]: header.index(name) for key, name in keys.items()}
        positions |= {f":{fold(name)}": header.index(name) for name in self.needs.among(header)}
        return Layout(SHAPES[0], header, positions)


def read_small(
    files: Sequence[LogFile], columns: LogColumns, settings: InputSettings, timezone: str
) -> tuple[pa.Table, list[str]]:
    """The files' rows, and their header. Each key is named as `amset_user` is."""
    tables, headers = [], []
    for file in files:
        with file.folder.local_copy(file.path) as path, refusals(file.url):
            cells = read_cells(path, settings, columns)
            tables.append(_plain(cells, columns.needs, settings))
            headers.append(cells.layout)
            for field in headers[0].positions.keys() ^ cells.layout.positions.keys():
                name = (headers[0] if field in headers[0].positions else cells.layout).name_of(
                    field
                )
                raise Refusal(f"only one of it and {files[0].path} has the column `{name}`.")
    rows, layout = pa.concat_tables(tables, promote_options="default"), headers[0]
    # One file's dates may settle the order of day and month for all.
    origins = np.repeat(np.arange(len(files)), [len(each) for each in tables])
    try:
        times = _instants(Labels.of(rows["date"]), layout, settings, timezone)
    except Refusal as refusal:
        row = refusal.line or 0
        refusal.line = rows["line"][row].as_py()
        raise InputError(refusal.about(files[origins[row]].url)) from None
    named = {
        f"amset_{key}": rows[field] for key, field in _FIELDS.items() if field in layout.positions
    }
    named |= {layout.name_of(field): rows[field] for field in layout.positions if field[0] == ":"}
    named |= {name: rows[name] for name in rows.column_names if name.startswith("amset_")}
    return pa.table(named | {"amset_time": times}), list(layout.header)


def _plain(cells: Cells, needs: Needs, settings: InputSettings) -> pa.Table:
    """Tidy text, numbers with infinity for junk, and no row that is wholly empty."""
    for row, damage in cells.damage.items():
        if not (damage.may_be_remark and damage.text.startswith("#")):
            raise Refusal(damage.reason, line=int(cells.lines[row]))
    texts = {field: Labels.of(column) for field, column in cells.columns.items()}
    rows = np.flatnonzero(~np.all([labels.empty for labels in texts.values()], axis=0))
    table = {field: labels.take(rows) for field, labels in texts.items()}
    for field, column in table.items():
        _check_text(
            column, cells.layout.name_of(field), cells.lines[rows], is_id=field == "user_id"
        )
        table[field] = pc.if_else(pc.equal(column, ""), None, column)
    # One blank makes a data frame write the id 7 as 7.0.
    table["user_id"] = pc.replace_substring_regex(table["user_id"], r"^(\d+)\.0$", r"\1")
    numeric = {field: own for field, own in cells.columns.items() if field[1:] in needs.numbers}
    for field, numbers in read_numbers(replace(cells, columns=numeric), settings.decimal).items():
        unread = texts[field].map(_when_no_number).astype(float)
        table[number_column(field)] = pa.array(
            np.where(np.isnan(numbers), unread, numbers)[rows], from_pandas=True
        )
    return pa.table(table | {"line": cells.lines[rows]})


def _when_no_number(text: str) -> float:
    if text.lower() in MISSING:
        return np.nan
    return {"true": 1, "yes": 1, "false": 0, "no": 0}.get(text.lower(), np.inf)


def _check_text(column: pa.Array, name: str, lines: np.ndarray, *, is_id: bool) -> None:
    if (row := pc.index(pc.match_substring(column, UNDECODED), True).as_py()) >= 0:
        raise Refusal(
            f"`{name}` is not UTF-8. Save the file as UTF-8, or give `encoding` under [input].",
            line=int(lines[row]),
        )
    if (
        is_id
        and (row := pc.index(pc.match_substring_regex(column, _ROUNDED_ID), True).as_py()) >= 0
    ):
        raise Refusal(
            f"`{name}` is in scientific notation, so a spreadsheet has rounded its ids. Export "
            "them as text.",
            line=int(lines[row]),
        )


def _instants(cells: Labels, layout: Layout, settings: InputSettings, timezone: str) -> pa.Array:
    """A refusal's `line` is the row."""
    texts, zone = cells.names.to_pylist(), ZoneInfo(timezone)
    moments = list(map(_from_iso, texts))
    is_other = np.array([moment is None for moment in moments])[cells.codes]
    if is_other.any():
        others, today = cells.blanked(~is_other), datetime.now(zone).date()
        found = read_moments(others, np.arange(is_other.size), settings.date_order, today)
        by_text = dict(zip(others.names.to_pylist(), found, strict=True))
        moments = [moment or by_text[text] for text, moment in zip(texts, moments, strict=True)]
    is_unread = np.array([moment is None for moment in moments])[cells.codes]
    if (is_unread := is_unread & cells.map(lambda text: text.lower() not in MISSING)).any():
        raise Refusal(
            f"`{layout.name_of('date')}` cannot be read as a time. Write it as "
            "2026-03-31 14:05:00, and remove any row of totals.",
            line=int(is_unread.argmax()),
        )
    seconds = [each and each.replace(tzinfo=each.tzinfo or zone).timestamp() for each in moments]
    return pa.array(seconds, pa.float64()).take(cells.codes)


def _from_iso(text: str) -> datetime | None:
    """The quick way, which also keeps fractions of a second."""
    try:
        return datetime.fromisoformat(text) if _ISO.match(text) else None
    except ValueError:
        return None

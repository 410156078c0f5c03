"""Numbers as people write them: decimal commas, thousands marks, signs and currencies.

Most cells can be read in only one way. One such as 1,234 follows the rest of its column, then
the rest of the file, then the `decimal` setting.
"""

from collections.abc import Mapping
from contextlib import suppress
from dataclasses import dataclass
from functools import cached_property

import numpy as np
import pyarrow as pa
import pyarrow.compute as pc

from warehouse.inputs.arrays import Floats, Mask
from warehouse.inputs.columns import COUNT_FIELDS, TEXT_FIELDS
from warehouse.inputs.formats.cells import Cells
from warehouse.inputs.refusal import Refusal

MISSING = ("", "na", "n/a", "#n/a", "nan", "null", "none", "nil", "<na>", "\\n", "-", "–", "—", ".")

_TIDYING = (
    (r"[\s\p{Z}]+", " "),
    (r"^ | $| ?[$€£¥₹] ?", ""),
    (r"[−–]", "-"),
    (r"^\((.*)\)$|^(.*\d)-$", r"-\1\2"),
    (r"^([^eE]*\d) ?%$", r"\1e-2"),
)
_HAS_DECIMAL_POINT = r"^ *-?(0\.|\d{4,}\.|\d*\.(\d{1,2}|\d{4,})$)"


@dataclass(frozen=True)
class _Column:
    """A column of text, read with each decimal mark in turn."""

    cells: pa.ChunkedArray

    @cached_property
    def plain(self) -> Floats | None:
        """Its numbers, if they are all written as programs write them."""
        with suppress(pa.ArrowInvalid):
            return _floats(self.cells)
        trimmed = pc.ascii_trim_whitespace(self.cells)
        missing = pc.is_in(pc.ascii_lower(trimmed), pa.array(MISSING))
        with suppress(pa.ArrowInvalid):
            return _floats(pc.if_else(missing, None, trimmed))
        return None

    @cached_property
    def is_settled(self) -> bool:
        """A quick look that spares most columns any second reading."""
        if self.plain is None:
            return False
        if _any_match(self.cells[:100], _HAS_DECIMAL_POINT):
            return True
        return not pc.any(pc.match_substring(self.cells, ".")).as_py()

    @cached_property
    def readings(self) -> dict[str, Floats]:
        tidy = self.cells
        if pc.any(wide := pc.match_substring_regex(tidy, "[０-９]")).as_py():
            tidy = pc.if_else(wide, pc.utf8_normalize(tidy, "NFKC"), tidy)
        for pattern, replacement in _TIDYING:
            tidy = pc.replace_substring_regex(tidy, pattern, replacement)
        return {".": _read_with(tidy, ".", ","), ",": _read_with(tidy, ",", ".")}

    @cached_property
    def marks(self) -> set[str]:
        """The decimal marks that some cell shows beyond doubt."""
        if self.is_settled:
            return {"."} if _any_match(self.cells[:100], _HAS_DECIMAL_POINT) else set()
        point, comma = (~np.isnan(reading) for reading in self.readings.values())
        return {mark for mark, only in ((".", point & ~comma), (",", comma & ~point)) if only.any()}

    @cached_property
    def doubtful(self) -> Mask:
        return np.abs(self.readings["."] - self.readings[","]) > 0

    def read(self, mark: str) -> Floats:
        first, second = self.readings[mark], self.readings["." if mark == "," else ","]
        return np.where(np.isnan(first), second, first)


def read_numbers(cells: Cells, decimal: str | None) -> dict[str, Floats]:
    """Each column of numbers, with NaN for a cell that is not one."""
    numbers, texts = {}, {}
    for field, column in cells.columns.items():
        if field in TEXT_FIELDS:
            continue
        if pa.types.is_integer(column.type) or pa.types.is_floating(column.type):
            numbers[field] = _floats(column)
        else:
            texts[field] = _Column(column.cast(pa.string()))
    for field, text in texts.items():
        if text.plain is not None and text.is_settled:
            numbers[field] = text.plain
        else:
            mark = _decimal_mark(cells, field, texts, decimal) if text.doubtful.any() else "."
            numbers[field] = text.read(mark)
    return numbers


def _decimal_mark(
    cells: Cells, field: str, columns: Mapping[str, _Column], setting: str | None
) -> str:
    own = columns[field]
    shown = set().union(*(column.marks for column in columns.values()))
    for marks in (own.marks, shown, {setting} if setting else set()):
        if len(marks) == 1:
            return next(iter(marks))
    if not shown:
        # Users come whole, so a mark among their digits parts the thousands.
        for counts in (columns[name] for name in COUNT_FIELDS if name in columns):
            if _any_match(counts.cells, r"\d,\d{3}"):
                return "."
            if not counts.is_settled and (counts.readings["."][counts.doubtful] % 1).any():
                return ","
        if field not in COUNT_FIELDS and not cells.semicolons and not _any_match(own.cells, ","):
            return "."
    row = int(own.doubtful.argmax())
    raise Refusal(
        f"`{cells.layout.name_of(field)}` is {own.cells[row].as_py().strip()}, which could be "
        f"{own.readings['.'][row]:g} or {own.readings[','][row]:g}. Give the decimal mark under "
        '[input], as decimal = "." or decimal = ",".',
        line=int(cells.lines[row]),
    )


def _read_with(cells: pa.ChunkedArray, decimal: str, thousands: str) -> Floats:
    groups = rf"[{thousands} '’]"
    # India groups by twos above the first thousand.
    whole = rf"\d+|[1-9]\d{{0,2}}({groups}\d{{3}})+|[1-9]\d?(,\d\d)+{groups}\d{{3}}"
    if decimal == ",":
        whole = whole.rpartition("|")[0]
    fraction = rf"[{decimal}]\d"
    number = rf"(({whole})({fraction}*)?|{fraction}+)"
    # Nobody parts the thousands before an exponent, but a percentage has become `e-2`.
    pattern = rf"^[-+]?({number}(e-2)?|(\d+({fraction}*)?|{fraction}+)[eE][-+]?\d+)$"
    cells = pc.if_else(pc.match_substring_regex(cells, pattern), cells, None)
    cells = pc.replace_substring_regex(cells, groups, "")
    return _floats(pc.replace_substring(cells, decimal, "."))


def _floats(cells: pa.ChunkedArray) -> Floats:
    return np.asarray(cells.cast(pa.float64(), safe=False).to_numpy())


def _any_match(cells: pa.ChunkedArray, pattern: str) -> bool:
    return bool(pc.any(pc.match_substring_regex(cells, pattern)).as_py())

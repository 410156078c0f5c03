"""What becomes of each row of a file. The first status given to a row stands."""

from collections.abc import Callable
from enum import IntEnum

import numpy as np
import pyarrow as pa
import pyarrow.compute as pc

from warehouse.inputs.arrays import Indices, Mask
from warehouse.inputs.formats.cells import Cells

Piece = str | Callable[[Indices], pa.Array]
"""Part of a reason: the same for all rows, or made for the rows that need it."""

_QUOTED_CHARACTERS = 60


class RowStatus(IntEnum):
    ACCEPTED = 0
    REJECTED = 1
    SUPERSEDED = 2
    NOT_DATA = 3


class RowStatuses:
    def __init__(self, cells: Cells) -> None:
        self.cells = cells
        self._statuses = np.zeros(len(cells.lines), np.int8)
        self._reasons: list[tuple[Indices, pa.Array]] = []

    def __getitem__(self, status: RowStatus) -> Mask:
        return np.asarray(self._statuses == status.value)

    @property
    def standing(self) -> Mask:
        return self[RowStatus.ACCEPTED]

    def reject(self, where: Mask, *reason: Piece) -> None:
        self._give(RowStatus.REJECTED, where, reason)

    def supersede(self, where: Mask, *reason: Piece) -> None:
        self._give(RowStatus.SUPERSEDED, where, reason)

    def skip(self, where: Mask) -> None:
        self._statuses[where & self.standing] = RowStatus.NOT_DATA

    def reject_cell(self, where: Mask, field: str, requirement: str) -> None:
        """Reject rows for one cell, quoting it."""
        if where.any():
            column = self.cells.layout.name_of(field)
            self.reject(where, f"`{column}` is ", self.quoted(field), f", but {requirement}.")

    def line_of(self, other: Indices) -> Piece:
        """The line of the row that `other` gives for each row."""
        return lambda rows: pa.array(self.cells.lines[other[rows]]).cast(pa.string())

    def reasons(self, rows: Indices) -> pa.Array:
        judged = np.concatenate([some for some, _ in self._reasons])
        order = np.argsort(judged)
        reasons = pa.concat_arrays([reasons for _, reasons in self._reasons])
        return reasons.take(order[np.searchsorted(judged, rows, sorter=order)])

    def text(self, field: str, rows: Indices) -> pa.Array:
        cells = self.cells.columns[field].take(rows).cast(pa.string()).combine_chunks()
        return pc.utf8_slice_codeunits(cells.fill_null(""), 0, _QUOTED_CHARACTERS)

    def quoted(self, field: str) -> Piece:
        def quote(rows: Indices) -> pa.Array:
            text = pc.utf8_trim_whitespace(self.text(field, rows))
            quoted = pc.binary_join_element_wise('"', text, '"', "")
            return pc.if_else(pc.equal(text, ""), "empty", quoted)

        return quote

    def _give(self, status: RowStatus, where: Mask, reason: tuple[Piece, ...]) -> None:
        if not where.any() or not len(rows := np.flatnonzero(where & self.standing)):
            return
        self._statuses[rows] = status
        pieces = [piece if isinstance(piece, str) else piece(rows) for piece in reason]
        self._reasons.append((rows, pc.binary_join_element_wise(*pieces, pa.repeat("", len(rows)))))

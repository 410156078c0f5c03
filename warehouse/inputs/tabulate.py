"""Writing a file's statuses and contrasts out as rows of the input tables."""

from collections.abc import Sequence

import numpy as np
import pyarrow as pa
import pyarrow.compute as pc

from warehouse.inputs.arrays import Floats, Indices, Mask
from warehouse.inputs.comparing.compare import Contrasts
from warehouse.inputs.keys.read import Keys
from warehouse.inputs.keys.segments import Segments
from warehouse.inputs.parsing.labels import Labels
from warehouse.inputs.row_status import RowStatus, RowStatuses
from warehouse.rows import dates
from warehouse.tables.inputs import (
    OBSERVATIONS,
    REJECTED_ROWS,
    SEGMENT_OBSERVATIONS,
    SUPERSEDED_ROWS,
)
from warehouse.tables.schema import Table

_BLOCK_ROWS = 250_000
_LINE_CHARACTERS = 500


def observations(
    names: Sequence[str], keys: Keys, found: Contrasts, statuses: RowStatuses
) -> pa.Table:
    counts = found.counts & ~keys.is_segment[found.rows]
    return _table(OBSERVATIONS, _accepted(names, keys, found, statuses, counts))


def segments(names: Sequence[str], keys: Keys, found: Contrasts, statuses: RowStatuses) -> pa.Table:
    if not keys.segments:
        return SEGMENT_OBSERVATIONS.empty
    counts = found.counts & keys.is_segment[found.rows]
    return _table(SEGMENT_OBSERVATIONS, _accepted(names, keys, found, statuses, counts))


def _accepted(
    names: Sequence[str], keys: Keys, found: Contrasts, statuses: RowStatuses, counts: Mask
) -> dict[str, pa.Array]:
    kept = slice(None) if counts.all() else counts
    rows, contrast = found.rows[kept], found.contrast
    columns = {field: _numbers(values[kept]) for field, values in contrast.columns.items()}
    columns["scale"] = _repeated(pa.scalar(contrast.scale), len(rows))
    if "team" in statuses.cells.columns:
        teams = Labels.of(statuses.cells.columns["team"]).take(rows)
        columns["team"] = pc.if_else(pc.equal(teams, ""), None, teams)
    if found.caution_codes is not None:
        columns["cautions"] = found.caution_codes.filter(counts)
    if contrast.problem.any():
        columns["problem"] = pa.array(contrast.problems).take(contrast.problem[kept])
    return columns | _origin(names, keys, rows, statuses)


def rejected(names: Sequence[str], keys: Keys, found: Contrasts, statuses: RowStatuses) -> pa.Table:
    rows = np.flatnonzero(statuses[RowStatus.REJECTED])
    if not len(rows):
        return REJECTED_ROWS.empty
    columns = _origin(names, keys, rows, statuses)
    # A row with a whole key stands for a comparison in `decisions`, which a control is not.
    columns["variant"] = pc.if_else(found.is_control[rows], "", columns["variant"])
    for field in ("metric", "experiment", "variant"):
        columns[field] = pc.if_else(pc.equal(columns[field], ""), None, columns[field])
    texts = {"reason": statuses.reasons(rows), "text": _text(rows, statuses)}
    return _table(REJECTED_ROWS, columns | texts)


def superseded(
    names: Sequence[str], keys: Keys, found: Contrasts, statuses: RowStatuses
) -> pa.Table:
    rows = np.flatnonzero(statuses[RowStatus.SUPERSEDED])
    if not len(rows):
        return SUPERSEDED_ROWS.empty
    columns = _origin(names, keys, rows, statuses) | {"reason": statuses.reasons(rows)}
    for field in found.contrast.columns.keys() & {"estimate", "se"}:
        values = np.full(len(statuses.cells.lines), np.nan)
        values[found.rows] = found.contrast.columns[field]
        columns[field] = _numbers(values[rows])
    return _table(SUPERSEDED_ROWS, columns)


def _origin(
    names: Sequence[str], keys: Keys, rows: Indices, statuses: RowStatuses
) -> dict[str, pa.Array]:
    part = statuses.cells.part
    return {
        "file": _repeated(pa.scalar(names[0]), len(rows))
        if part is None
        else pa.array(names).take(part[rows]),
        "line": pa.array(statuses.cells.lines[rows]),
        "date": dates(keys.dates.days[rows]),
        **{field: labels.take(rows) for field, labels in keys.ids.items()},
        **(_segment_names(keys.segments, rows) if keys.segments else {}),
    }


def _segment_names(segments: Segments, rows: Indices) -> dict[str, pa.Array]:
    names = ("dimension", "segment", "_dimension", "_segment")
    each = (segments.dimension, segments.level, *segments.standing_in)
    return {
        name: pc.if_else(labels.empty[rows], None, labels.take(rows))
        for name, labels in zip(names, each, strict=True)
    }


def _text(rows: Indices, statuses: RowStatuses) -> pa.Array:
    cells = statuses.cells
    fields = sorted(cells.columns, key=cells.layout.positions.__getitem__)
    text = pc.binary_join_element_wise(*(statuses.text(field, rows) for field in fields), ",")
    if not cells.damage:
        return text
    damage = map(cells.damage.get, rows.tolist())
    lines = [line and line.text[:_LINE_CHARACTERS].rstrip() for line in damage]
    return pc.coalesce(pa.array(lines, pa.string()), text)


def _numbers(values: Floats) -> pa.Array:
    missing = np.isnan(values)
    return pa.array(values, mask=missing if missing.any() else None)


def _repeated(value: pa.Scalar, rows: int) -> pa.ChunkedArray:
    """A constant column whose chunks share their memory."""
    block = pa.repeat(value, min(rows, _BLOCK_ROWS))
    chunks = [block[: rows - start] for start in range(0, rows, _BLOCK_ROWS)]
    return pa.chunked_array(chunks, value.type)


def _table(table: Table, columns: dict[str, pa.Array]) -> pa.Table:
    rows = len(columns["line"])
    arrays = [
        columns[field.name]
        if field.name in columns
        else _repeated(pa.scalar(None, field.type), rows)
        for field in table.schema
    ]
    return pa.Table.from_arrays(arrays, schema=table.schema)

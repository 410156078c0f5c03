"""Reading several files as one table.

An engine may put any row in any part of an export. And small files cost far less that way.
"""

from collections import Counter, defaultdict
from collections.abc import Collection, Iterator, Mapping, Sequence
from contextlib import suppress
from dataclasses import replace

import numpy as np
import pyarrow as pa
import pyarrow.compute as pc

from warehouse.errors import InputError
from warehouse.inputs.columns import TEXT_FIELDS
from warehouse.inputs.formats.cells import Cells
from warehouse.inputs.read import Table, refusals
from warehouse.inputs.reading import Reading
from warehouse.inputs.row_status import RowStatus

# What a row with one of these means may depend on the other rows of its file.
_IN_CONTEXT = {"metric_type", "is_control", "control_name", "time_since_start"}
_IN_CONTEXT |= {"dimension", "segment"}
_FROM_PATH = ("metric", "experiment", "variant", "phase", "date")
_WORTH_HALVING = 32
_ISO_DATE = r"^\d{4}-\d\d-\d\d$"


def read_each(tables: Mapping[str, Table], *, joined: bool) -> dict[str, Reading | InputError]:
    """What each file gives by itself."""
    alike: defaultdict[object, dict[str, Table]] = defaultdict(dict)
    for name, table in tables.items():
        alike[(joined and len(tables) > 1 and _kind(table)) or name][name] = table
    return {name: own for group in alike.values() for name, own in _read_apart(group).items()}


def _kind(table: Table) -> object:
    """The same for files whose cells would be read alike in any company; None for any other."""
    cells, context = table.cells, table.context
    columns, given = cells.columns, {*cells.columns, *context.flags}
    has_text = any(
        pa.types.is_string(own.type) for field, own in columns.items() if field not in TEXT_FIELDS
    )
    in_context = _IN_CONTEXT & {*columns, *context.path} or cells.layout.shape.interval
    if has_text or cells.damage or not cells.lines.size or in_context:
        return None
    if "date" in columns and not _is_plain(columns["date"]):
        return None
    types = tuple((field, own.type) for field, own in columns.items())
    from_path = tuple(field for field in _FROM_PATH if field in context.path.keys() - given)
    settings = context.settings.model_dump_json(), context.timezone, tuple(context.flags.items())
    return tuple(cells.layout.header), types, from_path, settings


def _is_plain(dates: pa.ChunkedArray) -> bool:
    return pa.types.is_temporal(dates.type) or bool(
        pc.all(pc.match_substring_regex(dates.cast(pa.string()), _ISO_DATE)).as_py()
    )


def _read_apart(tables: Mapping[str, Table]) -> dict[str, Reading | InputError]:
    """As one table if that shows that no file bears on another, and otherwise in halves."""
    names, first = list(tables), next(iter(tables.values()))
    try:
        with refusals(names[0]):
            readings = first.read(names) if len(names) == 1 else _read_joined(tables)
    except InputError as error:
        if len(names) == 1:
            return {names[0]: error}
        readings = []
    if readings:
        return {reading.name: reading for reading in readings}
    size = -(-len(names) // 2) if len(names) >= _WORTH_HALVING else 1
    groups = (names[start : start + size] for start in range(0, len(names), size))
    return {
        name: own
        for group in groups
        for name, own in _read_apart({name: tables[name] for name in group}).items()
    }


def _read_joined(tables: Mapping[str, Table]) -> list[Reading]:
    first, *_ = each = list(tables.values())
    cells = _joined([table.cells for table in each])
    columns, header, positions = (
        dict(cells.columns),
        list(cells.layout.header),
        dict(cells.layout.positions),
    )
    for field in _FROM_PATH:
        if field in first.context.path.keys() - {*columns, *first.context.flags}:
            values = pa.array([table.context.path[field] for table in each])
            columns[field] = pa.chunked_array([pa.DictionaryArray.from_arrays(cells.part, values)])
            positions[field] = len(header)
            header.append(field)
    # An allocation is a share of the arms in its file.
    paths = {(table.context.path.get("metric"), table.context.path.get("date")) for table in each}
    if "allocation" in columns and (
        len(paths) < len(each) or {"metric", "date"} <= cells.columns.keys()
    ):
        return []
    cells = replace(
        cells, columns=columns, layout=replace(cells.layout, header=header, positions=positions)
    )
    return replace(first, cells=cells, context=replace(first.context, path={})).read(
        list(tables), apart=True
    )


def read_together(tables: Mapping[str, Table], *, lone: Collection[str]) -> Iterator[Reading]:
    """Join each `lone` file to those that have its columns and one of its metrics.

    Files are given oldest first. Those that cannot be read together keep their own readings.
    """
    alike: defaultdict[object, dict[str, Cells]] = defaultdict(dict)
    metrics = {}
    for name, table in tables.items():
        with suppress(InputError), refusals(name):
            cells, metrics[name] = _self_contained(table)
            alike[cells.layout.shape.name, frozenset(cells.columns)][name] = cells
    for group in alike.values():
        files = Counter(metric for name in group for metric in metrics[name])
        of_lone = (metric for name in group if name in lone for metric in metrics[name])
        wanted = {metric for metric in of_lone if files[metric] > 1}
        names = [name for name in group if metrics[name] & wanted]
        if len(names) > 1:
            first = tables[names[0]]
            cells = _joined([group[name] for name in names])
            with suppress(InputError), refusals(names[0]):
                yield from replace(
                    first, cells=cells, context=replace(first.context, path={})
                ).read(names)


def _self_contained(table: Table) -> tuple[Cells, set[str]]:
    """The rows of data alone, with a column for each key that the path gives; and its metrics."""
    keys, _, statuses = table.parse()
    cells, rows = table.cells, np.flatnonzero(~statuses[RowStatus.NOT_DATA])
    columns = {field: column.take(rows) for field, column in cells.columns.items()}
    header, positions = list(cells.layout.header), dict(cells.layout.positions)
    for field in sorted(keys.origins.keys() - table.context.flags.keys()):
        columns[field] = pa.chunked_array([pa.repeat(table.context.path[field], rows.size)])
        positions[field] = len(header)
        header.append(field)
    damage = {
        at: cells.damage[row]._replace(may_be_remark=False)
        for at, row in enumerate(rows.tolist() if cells.damage else ())
        if row in cells.damage
    }
    layout = replace(cells.layout, header=header, positions=positions)
    cells = replace(cells, layout=layout, columns=columns, lines=cells.lines[rows], damage=damage)
    return cells, set(keys.ids["metric"].used(rows))


def _joined(parts: Sequence[Cells]) -> Cells:
    columns = {}
    for field in parts[0].columns:
        own = [part.columns[field] for part in parts]
        kind = own[0].type if len({each.type for each in own}) == 1 else pa.string()
        chunks = [chunk for each in own for chunk in each.cast(kind).chunks]
        columns[field] = pa.chunked_array(chunks, kind)
    sizes = [len(part.lines) for part in parts]
    starts = np.cumsum([0, *sizes[:-1]]).tolist()
    return replace(
        parts[0],
        columns=columns,
        lines=np.concatenate([part.lines for part in parts]),
        damage={
            start + row: each
            for start, part in zip(starts, parts, strict=True)
            for row, each in part.damage.items()
        },
        part=np.arange(len(parts), dtype=np.int32).repeat(sizes),
    )

"""Reading the parts of an export as one table, since an engine may put any row in any part."""

from collections import defaultdict
from collections.abc import Collection, Iterator, Mapping, Sequence
from contextlib import suppress
from dataclasses import replace

import numpy as np
import pyarrow as pa

from warehouse.errors import InputError
from warehouse.inputs.formats.cells import Cells
from warehouse.inputs.read import Table, refusals
from warehouse.inputs.reading import Reading
from warehouse.inputs.row_status import RowStatus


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
        wanted = set[str]().union(*(metrics[name] for name in group if name in lone))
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

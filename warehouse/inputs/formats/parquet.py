"""Parquet. Only the recognised columns are read."""

from dataclasses import replace
from pathlib import Path

import numpy as np
import pyarrow as pa
import pyarrow.parquet as pq

from warehouse.inputs.columns import ATTRIBUTES, TEXT_FIELDS, Vocabulary
from warehouse.inputs.formats.cells import Cells
from warehouse.inputs.refusal import ROWS, UNPACKED_BYTES, Refusal, check_limit


def read_parquet(path: Path, vocabulary: Vocabulary) -> Cells:
    with path.open("rb") as source:
        try:
            return _read(pa.PythonFile(source, mode="r"), vocabulary)
        except MemoryError:
            raise
        except (pa.ArrowException, OSError, UnicodeError):
            raise Refusal("the Parquet data is cut short or damaged. Export it again.") from None


def _read(source: pa.NativeFile, vocabulary: Vocabulary) -> Cells:
    metadata = pq.read_metadata(source)
    check_limit(metadata.num_rows, ROWS, "rows")
    groups = map(metadata.row_group, range(metadata.num_row_groups))
    check_limit(sum(g.total_byte_size for g in groups), UNPACKED_BYTES, "bytes when unpacked")

    schema = metadata.schema.to_arrow_schema()
    layout = vocabulary.recognise(schema.names)
    # Analytics exports have records called `device`, which divide nobody.
    positions = {
        field: at
        for field, at in layout.positions.items()
        if field not in ATTRIBUTES or not pa.types.is_nested(schema.field(at).type)
    }
    layout = replace(layout, positions=positions)
    names = {field: schema.names[at] for field, at in positions.items()}
    for name in names.values():
        if pa.types.is_nested(kind := schema.field(name).type):
            raise Refusal(f"the column `{name}` holds {kind}. It must hold one value a row.")
    file = pq.ParquetFile(
        source,
        metadata=metadata,
        read_dictionary=[name for field, name in names.items() if field in TEXT_FIELDS],
        page_checksum_verification=True,
        pre_buffer=False,
    )
    table = file.read(sorted(set(names.values())), use_threads=metadata.num_rows > 100_000)
    columns = {field: _plain(table[name]) for field, name in names.items()}
    # Spark's timestamps are instants in UTC, though the file does not say so.
    instants = {column.name for column in metadata.schema if column.physical_type == "INT96"}
    for field in (field for field, name in names.items() if name in instants):
        columns[field] = columns[field].cast(pa.timestamp(columns[field].type.unit, "UTC"))
    return Cells(layout, columns, np.arange(1, len(table) + 1), "Parquet")


def _plain(column: pa.ChunkedArray) -> pa.ChunkedArray:
    """Bytes as text, and decimals by way of their digits, which rounds them best."""
    kind = column.type
    if pa.types.is_dictionary(kind):
        column = column.cast(pa.dictionary(pa.int32(), pa.string()))
    elif pa.types.is_decimal(kind):
        column = column.cast(pa.string()).cast(pa.float64()) if kind.scale else column
    elif not pa.types.is_primitive(kind):
        column = column.cast(pa.string())
    column.validate(full=True)
    return column

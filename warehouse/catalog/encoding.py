"""How rows are laid out in Parquet: what is worth compressing, and what only costs time."""

import pyarrow as pa
import pyarrow.parquet as pq

_ROW_GROUP, _GROUP_OF_METRICS = 32_768, 2_048
_SAMPLE = 256
# So few rows are smaller, and quicker to write, without dictionaries.
_FEW_ROWS = 8
_SEARCHED = ["metric", "experiment", "date"]


def to_parquet(rows: pa.Table) -> memoryview:
    """In encodings that every reader of Parquet knows."""
    if len(rows) <= _FEW_ROWS:
        return _encoded(rows, use_dictionary=False, write_statistics=_SEARCHED)
    # Parquet stores each field of a list of records as a column of its own.
    nested = [
        f"{field.name}.list.element.{inner.name}"
        for field in rows.schema
        if pa.types.is_list(field.type)
        for inner in field.type.value_type
    ]
    columns = dict(zip(rows.column_names, rows.columns, strict=True))
    measured = {name for name, column in columns.items() if _is_measured(column)}
    noise = {name for name in measured if _is_noise(columns[name])}
    return _encoded(
        rows,
        row_group_size=_ROW_GROUP if "experiment" in columns else _GROUP_OF_METRICS,
        use_dictionary=[name for name in [*columns, *nested] if name not in measured],
        compression={name: "none" if name in noise else "snappy" for name in [*columns, *nested]},
        write_statistics=_SEARCHED,
    )


def state_to_parquet(state: pa.Table) -> memoryview:
    """For speed, since only the next stage reads it. Its row groups are those of its part."""
    columns = state.columns
    # A column that is declared to have no nulls is written in half the time.
    fields = [
        field.with_nullable(column.null_count > 0)
        for field, column in zip(state.schema, columns, strict=True)
    ]
    return _encoded(
        pa.Table.from_arrays(columns, schema=pa.schema(fields)),
        row_group_size=_ROW_GROUP,
        use_dictionary=[field.name for field in state.schema if field.type == pa.string()],
        compression="lz4",
        write_statistics=False,
    )


def _encoded(rows: pa.Table, **options: object) -> memoryview:
    sink = pa.BufferOutputStream()
    pq.write_table(rows, sink, write_batch_size=_ROW_GROUP, store_schema=False, **options)
    return memoryview(sink.getvalue())


def _is_measured(column: pa.ChunkedArray) -> bool:
    """Whether it holds doubles, other than a long column of counts. Those repeat by metric."""
    if column.type != pa.float64():
        return False
    if not _is_long(column):
        return True
    sample = column[:_SAMPLE].to_numpy()
    return bool((sample.round() != sample).any())


def _is_noise(column: pa.ChunkedArray) -> bool:
    """Whether it is long and its values mostly differ, so that no codec can shorten it."""
    return _is_long(column) and len(column[:_SAMPLE].unique()) > 0.8 * _SAMPLE


def _is_long(column: pa.ChunkedArray) -> bool:
    return len(column) > 16 * _SAMPLE

"""Parts: the immutable Parquet files that make up the tables."""

import hashlib
import re
from bisect import bisect_left
from collections.abc import Iterator, Sequence
from contextlib import contextmanager
from dataclasses import dataclass
from datetime import date

import pyarrow as pa
import pyarrow.parquet as pq

from warehouse.errors import DamageError
from warehouse.storage import FileInfo, Storage

DATA = "data"
_PART_PATH = re.compile(rf"{DATA}/\w+/(all|\d{{4}}-\d\d-\d\d)-[0-9a-f]{{20}}\.parquet")
_ROW_GROUP, _GROUP_OF_METRICS = 32_768, 2_048


@dataclass(frozen=True, slots=True)
class Part:
    """One file of a table.

    The stages from `since` up to, but not including, `until` see it. So a corrected file takes
    over at the next stage, while its predecessor stays on record for the stages that used it.
    """

    table: str
    path: str
    sha256: str
    rows: int
    day: date | None
    """The day that its rows are about, if they share one."""
    metrics: tuple[str, str] | None
    """Its first and last metric, if it has any."""
    since: date
    until: date | None = None

    def seen_by(self, stage: date) -> bool:
        return self.since <= stage and (self.until is None or stage < self.until)

    def may_hold(self, metrics: Sequence[str]) -> bool:
        """Whether any of these sorted metrics lies in this part's range."""
        return self.metrics is None or _any_between(metrics, *self.metrics)


def to_parquet(rows: pa.Table) -> memoryview:
    sink = pa.BufferOutputStream()
    # Parquet stores each field of a list of records as a column of its own.
    nested = [
        f"{field.name}.list.element.{inner.name}"
        for field in rows.schema
        if pa.types.is_list(field.type)
        for inner in field.type.value_type
    ]
    plain = [field.name for field in rows.schema if field.type != pa.float64()]
    pq.write_table(
        rows,
        sink,
        row_group_size=_ROW_GROUP if "experiment" in rows.column_names else _GROUP_OF_METRICS,
        use_dictionary=plain + nested,
        compression=dict.fromkeys(nested, "snappy")
        | {name: "none" if _is_noise(rows[name]) else "snappy" for name in rows.column_names},
        write_batch_size=_ROW_GROUP,
        write_statistics=["metric", "experiment", "date"],
        store_schema=False,
    )
    return memoryview(sink.getvalue())


def _is_noise(column: pa.ChunkedArray) -> bool:
    """Whether it is a long column of doubles that all differ, which no codec can shorten."""
    sample = 256
    return bool(
        column.type == pa.float64()
        and len(column) > 16 * sample
        and len(column[:sample].unique()) == sample
    )


def write_part(
    storage: Storage, table: str, rows: pa.Table, *, day: date | None, since: date
) -> Part:
    """Store `rows`, named by their content, so that writing them twice does no harm."""
    import pyarrow.compute as pc

    data = to_parquet(rows)
    digest = hashlib.sha256(data).hexdigest()
    path = f"{DATA}/{table}/{day or 'all'}-{digest[:20]}.parquet"
    storage.put(path, data)

    metrics = None
    if "metric" in rows.column_names and rows["metric"].null_count < len(rows):
        ends = pc.min_max(rows["metric"]).as_py()
        metrics = (ends["min"], ends["max"])
    return Part(table, path, digest, len(rows), day, metrics, since)


def list_parts(storage: Storage) -> list[FileInfo]:
    """The stored files that are named as parts are. Any others are somebody else's."""
    return [file for file in storage.list(DATA) if _PART_PATH.fullmatch(file.path)]


def read_part(
    storage: Storage,
    part: Part,
    *,
    metrics: Sequence[str] | None = None,
    columns: Sequence[str] | None = None,
) -> pa.Table:
    """Its rows, or only those of some sorted `metrics`."""
    with _opened(storage, part) as file:
        groups = [group for group in range(file.num_row_groups) if _may_hold(file, group, metrics)]
        return of_metrics(file.read_row_groups(groups, columns=columns, use_threads=False), metrics)


def of_metrics(rows: pa.Table, metrics: Sequence[str] | None) -> pa.Table:
    if metrics is None:
        return rows
    import pyarrow.compute as pc

    wanted = pc.indices_nonzero(
        pc.is_in(rows["metric"], pa.array(metrics, pa.string())).combine_chunks()
    )
    first, last = (wanted[at].as_py() for at in (0, -1)) if len(wanted) else (0, -1)
    # They are mostly neighbours, which need no copy.
    return rows[first : last + 1] if last - first + 1 == len(wanted) else rows.take(wanted)


def damage(storage: Storage, part: Part) -> str | None:
    """A sentence if the file is missing, or does not match its hash."""
    try:
        digest = hashlib.sha256(storage.read(part.path)).hexdigest()
    except FileNotFoundError:
        return f"{storage.url(part.path)} is missing."
    return None if digest == part.sha256 else f"{storage.url(part.path)} is damaged."


def stored_columns(storage: Storage, part: Part) -> list[str]:
    with _opened(storage, part) as file:
        return list(file.schema_arrow.names)


@contextmanager
def _opened(storage: Storage, part: Part) -> Iterator[pq.ParquetFile]:
    try:
        with storage.open(part.path) as source:
            yield pq.ParquetFile(source, pre_buffer=False)
    except (FileNotFoundError, pa.ArrowInvalid) as error:
        raise DamageError(
            f"{storage.url(part.path)} is missing or damaged. `amset verify` lists all such files."
        ) from error


def _may_hold(file: pq.ParquetFile, group: int, metrics: Sequence[str] | None) -> bool:
    if metrics is None or file.num_row_groups == 1:
        return True
    column = file.schema_arrow.get_field_index("metric")
    ends = file.metadata.row_group(group).column(column).statistics
    return ends is None or not ends.has_min_max or _any_between(metrics, ends.min, ends.max)


def _any_between(metrics: Sequence[str], first: str, last: str) -> bool:
    position = bisect_left(metrics, first)
    return position < len(metrics) and metrics[position] <= last

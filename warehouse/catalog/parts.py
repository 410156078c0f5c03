"""Parts: the immutable Parquet files that make up the tables."""

import hashlib
import re
from bisect import bisect_left
from collections.abc import Iterator, Sequence
from contextlib import contextmanager
from dataclasses import dataclass
from datetime import date
from typing import Literal

import pyarrow as pa
import pyarrow.parquet as pq

from warehouse.catalog.encoding import state_to_parquet, to_parquet
from warehouse.errors import DamageError
from warehouse.storage import FileInfo, Storage

DATA = "data"
_PART_PATH = re.compile(rf"{DATA}/\w+/(all|\d{{4}}-\d\d-\d\d)-[0-9a-f]{{20}}\.parquet")
_STATE_FOLDER = "state"


@dataclass(frozen=True, slots=True)
class File:
    path: str
    sha256: str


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
    state: File | Literal["dropped"] | None = None
    """The private columns that go with its rows, if they are kept in a file of their own."""

    @property
    def files(self) -> list[File]:
        own = File(self.path, self.sha256)
        return [own, self.state] if isinstance(self.state, File) else [own]

    def seen_by(self, stage: date) -> bool:
        return self.since <= stage and (self.until is None or stage < self.until)

    def may_hold(self, metrics: Sequence[str]) -> bool:
        """Whether any of these sorted metrics lies in this part's range."""
        return self.metrics is None or _any_between(metrics, *self.metrics)


def write_part(
    storage: Storage,
    table: str,
    rows: pa.Table,
    *,
    day: date | None,
    since: date,
    state: Sequence[str] = (),
) -> Part:
    """Store `rows`, with the columns of `state` in a file of their own."""
    import pyarrow.compute as pc

    file = _write(storage, table, day, to_parquet(rows.drop_columns(state) if state else rows))
    apart = None
    if state:
        apart = _write(storage, _STATE_FOLDER, day, state_to_parquet(rows.select(state)))

    metrics = None
    if "metric" in rows.column_names and rows["metric"].null_count < len(rows):
        ends = pc.min_max(rows["metric"]).as_py()
        metrics = (ends["min"], ends["max"])
    return Part(table, file.path, file.sha256, len(rows), day, metrics, since, state=apart)


def _write(storage: Storage, folder: str, day: date | None, data: memoryview) -> File:
    """A file is named by its content, so that writing it twice does no harm."""
    digest = hashlib.sha256(data).hexdigest()
    path = f"{DATA}/{folder}/{day or 'all'}-{digest[:20]}.parquet"
    storage.put(path, data)
    return File(path, digest)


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
    """Its rows with their state, or only those of some sorted `metrics`."""
    with _opened(storage, part.path) as file:
        groups = [group for group in range(file.num_row_groups) if _may_hold(file, group, metrics)]
        rows = file.read_row_groups(groups, columns=columns, use_threads=False)
    if isinstance(part.state, File) and (columns is None or rows.num_columns < len(columns)):
        with _opened(storage, part.state.path) as file:
            state = file.read_row_groups(groups, columns=columns, use_threads=False)
        schema = pa.schema([*rows.schema, *state.schema])
        rows = pa.Table.from_arrays([*rows.columns, *state.columns], schema=schema)
    return of_metrics(rows, metrics)


def of_metrics(rows: pa.Table, metrics: Sequence[str] | None) -> pa.Table:
    if metrics is None:
        return rows
    import pyarrow.compute as pc

    is_wanted = pc.is_in(rows["metric"], pa.array(metrics, pa.string())).combine_chunks()
    if is_wanted.true_count == len(rows):
        return rows
    wanted = pc.indices_nonzero(is_wanted)
    first, last = (wanted[at].as_py() for at in (0, -1)) if len(wanted) else (0, -1)
    # They are mostly neighbours, which need no copy.
    return rows[first : last + 1] if last - first + 1 == len(wanted) else rows.take(wanted)


def damage(storage: Storage, file: File) -> str | None:
    """A sentence if the file is missing, or does not match its hash."""
    try:
        digest = hashlib.sha256(storage.read(file.path)).hexdigest()
    except FileNotFoundError:
        return f"{storage.url(file.path)} is missing."
    return None if digest == file.sha256 else f"{storage.url(file.path)} is damaged."


def stored_columns(storage: Storage, part: Part) -> list[str]:
    """Those of its own file, without any state that is kept apart."""
    with _opened(storage, part.path) as file:
        return list(file.schema_arrow.names)


@contextmanager
def _opened(storage: Storage, path: str) -> Iterator[pq.ParquetFile]:
    try:
        with storage.open(path) as source:
            yield pq.ParquetFile(source, pre_buffer=False)
    except (FileNotFoundError, pa.ArrowInvalid) as error:
        raise DamageError(
            f"{storage.url(path)} is missing or damaged. `amset verify` lists all such files."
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

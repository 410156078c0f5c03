"""Logs in files, which DuckDB reads and adds up, spilling to disk if it must."""

import glob
from collections.abc import Iterable, Iterator, Mapping, Sequence
from contextlib import contextmanager
from datetime import date
from itertools import count
from typing import Any, NamedTuple

import duckdb
import pyarrow as pa

from warehouse.events.clock import DAY, Times, number_of, unix_times
from warehouse.events.columns import Needs, find_keys, lacks_column, number_column
from warehouse.events.listing import LogFile, list_files
from warehouse.events.log import Log
from warehouse.events.settings import LogSettings
from warehouse.events.small import LogColumns, read_small
from warehouse.events.sql import WRITTEN_IN, Engine, QueryError, named, quoted, without_cells
from warehouse.inputs.columns import fold
from warehouse.inputs.read import refusals
from warehouse.inputs.refusal import Refusal
from warehouse.inputs.settings import InputSettings
from warehouse.inputs.users import opening
from warehouse.sql.database import literal, sql_file
from warehouse.storage import Storage, temporary_folder

_MEMORY = "2500MB"
# Text up to this size in all is read in memory, as forgivingly as any table. More is streamed.
_SMALL_BYTES = 32 * 2**20
_PIECE_ROWS = 100_000
_WHOLE = {
    f"{sign}{size}" for sign in ("", "u") for size in ("tinyint", "smallint", "integer", "bigint")
}
_SECONDS = Times("amset_time", "amset_time", "instant", per_second=1)


class _Union(NamedTuple):
    """A query that joins files by their columns' names, with each row's `amset_file`."""

    query: str
    headers: Mapping[str, Sequence[str]]
    is_text: bool

    def lacking(self, name: str) -> list[str]:
        """The files that have no such column. If none has it, it is a folder's `key=value`."""
        files = [file for file, own in self.headers.items() if fold(name) not in map(fold, own)]
        return sorted(files) if len(files) < len(self.headers) else []


class Files(Engine):
    def __init__(
        self, connection: duckdb.DuckDBPyConnection, settings: InputSettings, timezone: str
    ) -> None:
        super().__init__(WRITTEN_IN)
        self._connection, self._settings, self._timezone = connection, settings, timezone
        self._names = (f"amset_{number}" for number in count(1))

    def open(
        self, label: str, settings: LogSettings, needs: Needs, warehouse: Storage, since: date
    ) -> Log:
        """The log, of which no row from before `since` is needed."""
        files = list_files(warehouse, settings.files or "")
        files = [file for file in files if not file.is_before(since)] or files[-1:]
        filesystem = files[0].folder.filesystem
        if filesystem and not self._connection.filesystem_is_registered("s3"):
            self._connection.register_filesystem(filesystem)
        view, columns = next(self._names), LogColumns(settings, needs)
        with _faults():
            if _is_parquet(files):
                return self._of_union(label, view, self._parquet(files), columns, since)
            if sum(file.size for file in files) > _SMALL_BYTES:
                return self._of_union(label, view, self._text(files, columns), columns, since)
            rows, header = read_small(files, columns, self._settings, self._timezone)
            self._connection.register(view, rows)
        keys, parsed = find_keys(settings, header), _numbers(header, needs)
        ids = {key: f"amset_{key}" for key in keys if key != "time"}
        return Log(
            label, self, view, header, keys, ids, _SECONDS, parsed=parsed, has_text_times=True
        )

    def keep(self, sql: str) -> str:
        name = next(self._names)
        self.asked.append(text := f"CREATE TABLE {name} AS {sql}")
        with _faults():
            self._connection.execute(text)
        return f"SELECT * FROM {name}"

    def load(self, columns: Mapping[str, str], pieces: Iterable[pa.Table]) -> str:
        name, typed = next(self._names), ", ".join(map(" ".join, columns.items()))
        with _faults():
            self._connection.execute(f"CREATE TABLE {name} ({typed})")
            for piece in filter(len, pieces):
                self._connection.from_arrow(piece).insert_into(name)
        return f"SELECT * FROM {name}"

    def _fetch(self, text: str) -> Iterator[pa.Table]:
        with _faults():
            result = self._connection.sql(text)
            reader = pa.RecordBatchReader.from_stream(result)
            yield reader.schema.empty_table()
            yield from (pa.table(batch) for batch in reader)

    def _parquet(self, files: Sequence[LogFile]) -> _Union:
        urls = ", ".join(literal(glob.escape(file.url)) for file in files)
        options = f"union_by_name = true, filename = 'amset_file', {_partitions(files)}"
        source = f"read_parquet([{urls}], {options})"
        # Spark's timestamps are instants in UTC, though the file does not say so.
        schema = f"parquet_schema({literal(glob.escape(files[0].url))})"
        found = self._connection.sql(f"SELECT name FROM {schema} WHERE type = 'INT96'").fetchall()
        instants = {quoted(name): f"timezone('UTC', {quoted(name)})" for (name,) in found}
        query = f"SELECT * {f'REPLACE ({named(instants)})' if instants else ''} FROM {source}"
        headers = f"SELECT file_name, list(name) FROM parquet_schema([{urls}]) GROUP BY ALL"
        return _Union(query, dict(self._connection.sql(headers).fetchall()), is_text=False)

    def _text(self, files: Sequence[LogFile], columns: LogColumns) -> _Union:
        """Each file is read by its own header."""
        queries, headers = [], {}
        for file in files:
            with file.folder.local_copy(file.path) as path, refusals(file.url):
                opening.is_long_text(path)  # It finds a gzip file that is cut short.
                start, options = opening.start_of_text(path, columns, InputSettings())
            header = headers[file.url] = start.layout.header
            cells = {
                quoted(name): f"nullif(trim(c{at}), '')" for at, name in enumerate(header) if name
            }
            cells["amset_file"] = literal(file.url)
            queries.append(
                f"SELECT {named(cells)} FROM read_csv({literal(glob.escape(file.url))}, "
                f"auto_detect = false, hive_partitioning = false, {options})"
            )
        return _Union(" UNION ALL BY NAME ".join(queries), headers, is_text=True)

    def _of_union(
        self, label: str, view: str, union: _Union, columns: LogColumns, since: date
    ) -> Log:
        """Text is parsed once, into a table. Parquet is read where it is."""
        relation = self._connection.sql(union.query)
        types = {name: kind.id for name, kind in zip(relation.columns, relation.types, strict=True)}
        header = [name for name in relation.columns if name != "amset_file"]
        keys = find_keys(columns.settings, header)
        for name in keys.values():
            if files := union.lacking(name):
                raise Refusal(lacks_column(files[0], name))
        time, whole_ids = keys["time"], types[keys["user"]] in _WHOLE
        ids = {key: f"amset_{key}" for key in keys if key != "time"}
        selected = {name: f"nullif(id({quoted(keys[key])}), '')" for key, name in ids.items()}
        if whole_ids:
            selected["amset_user"] = quoted(keys["user"])
        selected["amset_time"] = quoted(time)
        if types[time] == "varchar":
            selected["amset_time"] = f"instant({quoted(time)})"
        wanted = columns.needs.among(header)
        parsed = [name for name in _numbers(wanted, columns.needs) if types[name] == "varchar"]
        selected |= {quoted(name): quoted(name) for name in (*wanted, "amset_file")}
        selected |= {quoted(number_column(name)): self._number(name) for name in parsed}
        self._connection.execute(
            f"CREATE {'TABLE' if union.is_text else 'VIEW'} {view} AS "
            f"SELECT {named(selected)} FROM ({union.query})"
        )
        times = self._times(view, time, types[time])
        recent = f"{view} WHERE {times.seconds} >= {number_of(since) * DAY}"
        partial = {name: self._first_with_rows(recent, union.lacking(name)) for name in wanted}
        is_text = types[time] == "varchar"
        return Log(label, self, view, header, keys, ids, times, whole_ids, parsed, partial, is_text)

    def _first_with_rows(self, rows: str, files: Sequence[str]) -> str | None:
        if not files:
            return None
        among = f"amset_file IN ({', '.join(map(literal, files))})"
        ((first,),) = self._connection.sql(
            f"SELECT min(amset_file) FROM {rows} AND {among}"
        ).fetchall()
        return str(first) if first else None

    def _number(self, name: str) -> str:
        cell = quoted(name)
        if self._settings.decimal == ",":
            # DuckDB would read 1.200 as 1.2. As junk, it has the metric refused.
            cell = f"replace(replace({cell}, '.', '?'), ',', '.')"
        return f"number({cell})"

    def _times(self, view: str, name: str, kind: str) -> Times:
        if kind == "varchar":
            return _SECONDS
        if kind == "timestamp with time zone":
            return Times("amset_time", "(EPOCH_US(amset_time) / 1e6)", "instant")
        if kind == "date" or kind.startswith("timestamp"):
            return Times("amset_time", "(EPOCH_US(CAST(amset_time AS TIMESTAMP)) / 1e6)", "local")
        if kind not in (*_WHOLE, "double", "decimal"):
            raise Refusal(f"`{name}` holds {kind}, and must hold dates or times.")
        sample = f"SELECT amset_time FROM {view} WHERE amset_time > 0 LIMIT 1000"
        ((typical,),) = self._connection.sql(
            f"SELECT median(amset_time) FROM ({sample})"
        ).fetchall()
        return unix_times("amset_time", float(typical or 0))


@contextmanager
def files_engine(settings: InputSettings, timezone: str) -> Iterator[Files]:
    """What it spills to disk goes when it is closed."""
    with temporary_folder() as scratch:
        config: dict[str, Any] = {
            "autoinstall_known_extensions": False,
            "temp_directory": str(scratch),
            "memory_limit": _MEMORY,
            "preserve_insertion_order": False,
        }
        with duckdb.connect(config=config) as connection:
            connection.execute(
                f"SET enable_progress_bar = false; SET TimeZone = {literal(timezone)}"
            )
            connection.execute(sql_file(opening.__name__, "values"))
            connection.execute(sql_file(__name__, "instant"))
            yield Files(connection, settings, timezone)


def _numbers(header: Sequence[str], needs: Needs) -> list[str]:
    return [name for name in header if fold(name) in needs.numbers]


def _is_parquet(files: Sequence[LogFile]) -> bool:
    if any(file.path.endswith(".parquet") for file in files):
        return True
    with files[0].folder.open(files[0].path) as file:
        return bool(file.read(4) == b"PAR1")


def _partitions(files: Sequence[LogFile]) -> str:
    """A folder named like `team=growth` above the log is no partition column."""
    if all("=" in file.path.rpartition("/")[0] for file in files):
        return "hive_partitioning = true, hive_types_autocast = false"
    return "hive_partitioning = false"


@contextmanager
def _faults() -> Iterator[None]:
    try:
        yield
    except (duckdb.Error, pa.ArrowException) as error:
        raise QueryError(without_cells(str(error).splitlines()[0])) from None

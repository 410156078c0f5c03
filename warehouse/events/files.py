"""Logs in files, which DuckDB reads and adds up, spilling to disk if it must."""

import glob
from collections.abc import Iterable, Iterator, Mapping, Sequence
from contextlib import contextmanager
from datetime import date
from itertools import count
from typing import Any

import duckdb
import pyarrow as pa

from warehouse.events.clock import Times, unix_times
from warehouse.events.columns import Needs, find_keys, number_column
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
                return self._of_query(label, view, self._parquet(files), columns, is_text=False)
            if sum(file.size for file in files) > _SMALL_BYTES:
                return self._of_query(
                    label, view, self._text(files, columns), columns, is_text=True
                )
            rows, header = read_small(files, columns, self._settings, self._timezone)
            self._connection.register(view, rows)
        ids = {key: f"amset_{key}" for key in find_keys(settings, header) if key != "time"}
        return Log(label, self, view, header, ids, _SECONDS, parsed=_numbers(header, needs))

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

    def _parquet(self, files: Sequence[LogFile]) -> str:
        urls = ", ".join(literal(glob.escape(file.url)) for file in files)
        source = f"read_parquet([{urls}], union_by_name = true, {_partitions(files)})"
        # Spark's timestamps are instants in UTC, though the file does not say so.
        schema = f"parquet_schema({literal(glob.escape(files[0].url))})"
        found = self._connection.sql(f"SELECT name FROM {schema} WHERE type = 'INT96'").fetchall()
        instants = {quoted(name): f"timezone('UTC', {quoted(name)})" for (name,) in found}
        return f"SELECT * {f'REPLACE ({named(instants)})' if instants else ''} FROM {source}"

    def _text(self, files: Sequence[LogFile], columns: LogColumns) -> str:
        """Each file is read by its own header."""
        queries = []
        for file in files:
            with file.folder.local_copy(file.path) as path, refusals(file.url):
                opening.is_long_text(path)  # It finds a gzip file that is cut short.
                start, options = opening.start_of_text(path, columns, InputSettings())
            header = start.layout.header
            cells = {
                quoted(name): f"nullif(trim(c{at}), '')" for at, name in enumerate(header) if name
            }
            queries.append(
                f"SELECT {named(cells)} FROM read_csv({literal(glob.escape(file.url))}, "
                f"auto_detect = false, hive_partitioning = false, {options})"
            )
        return " UNION ALL BY NAME ".join(queries)

    def _of_query(
        self, label: str, view: str, query: str, columns: LogColumns, *, is_text: bool
    ) -> Log:
        """Text is parsed once, into a table. Parquet is read where it is."""
        relation = self._connection.sql(query)
        types = {name: kind.id for name, kind in zip(relation.columns, relation.types, strict=True)}
        keys = find_keys(columns.settings, relation.columns)
        time, whole_ids = keys.pop("time"), types[keys["user"]] in _WHOLE
        selected = {f"amset_{key}": f"nullif(id({quoted(name)}), '')" for key, name in keys.items()}
        if whole_ids:
            selected["amset_user"] = quoted(keys["user"])
        selected["amset_time"] = quoted(time)
        if types[time] == "varchar":
            selected["amset_time"] = f"instant({quoted(time)})"
        wanted = columns.needs.among(relation.columns)
        parsed = [name for name in _numbers(wanted, columns.needs) if types[name] == "varchar"]
        selected |= {quoted(name): quoted(name) for name in wanted}
        selected |= {quoted(number_column(name)): self._number(name) for name in parsed}
        kind = "TABLE" if is_text else "VIEW"
        self._connection.execute(f"CREATE {kind} {view} AS SELECT {named(selected)} FROM ({query})")
        ids = {key: f"amset_{key}" for key in keys}
        times = self._times(view, time, types[time])
        return Log(label, self, view, relation.columns, ids, times, whole_ids, parsed)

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

"""A source's query, and one day's rows from it as Parquet."""

from collections.abc import Callable, Sequence
from contextlib import suppress
from datetime import date
from typing import Any

import numpy as np
import pyarrow as pa
import pyarrow.parquet as pq
import sqlalchemy as sa

from tasks.databases.binding import bind_day
from tasks.databases.connection import database_name
from tasks.databases.dialects import traits_of
from tasks.databases.rounding import check_rounding
from tasks.settings.file import decode
from tasks.settings.schema import Settings
from warehouse.errors import SettingsError
from warehouse.inputs.columns import TEXT_FIELDS, Layout, ResultColumns, fold
from warehouse.inputs.parsing.dates import NO_DATE, read_dates
from warehouse.inputs.parsing.labels import Labels
from warehouse.inputs.read import refusals
from warehouse.storage import Storage
from warehouse.wording import few

_BATCH_ROWS = 50_000
_FLAG_FIELDS = ("is_aa", "is_control")
_BITS = {b"\0": "0", b"\1": "1"}


def read_query(storage: Storage, settings: Settings, name: str) -> sa.TextClause:
    source, label = settings.sources[name], f"[sources.{name}]"
    text = _read_file(storage, source.query_file, label) if source.query_file else source.query
    query = bind_day(text or "", database_name(source.url_env))
    if query is None:
        raise SettingsError(f"{label}: its query must use :day, as in WHERE date = :day.")
    return query


def _read_file(storage: Storage, path: str, label: str) -> str:
    try:
        data = storage.read(path)
    except (FileNotFoundError, IsADirectoryError, NotADirectoryError):
        raise SettingsError(f"{label}: there is no file {storage.url(path)}.") from None
    return decode(data, f"{label}: {storage.url(path)}")


def query_day(
    query: sa.TextClause, day: date, settings: Settings, name: str, engine: sa.Engine
) -> bytes | None:
    """A day's rows as Parquet, if there are any."""
    label, sink, dates = f"[sources.{name}]", pa.BufferOutputStream(), set[str]()
    with engine.connect() as connection:
        if set_up := traits_of(engine.dialect.name).before_query:
            connection.execute(sa.text(set_up), {"zone": settings.timezone})
        result = connection.execution_options(stream_results=True).execute(query, {"day": day})
        with result:
            header = list(result.keys())
            layout = _recognise(header, settings, label)
            fields = {at: field for field, at in layout.positions.items()}
            readers = [_reader(fields.get(at)) for at in range(len(header))]
            schema = pa.schema(
                (each, pa.float64() if read is _number else pa.string())
                for each, read in zip(header, readers, strict=True)
            )
            scales, empty = _scales(result), True
            with pq.ParquetWriter(sink, schema) as writer:
                for rows in result.partitions(_BATCH_ROWS):
                    columns = list(zip(*rows, strict=True))
                    cells = [list(map(*each)) for each in zip(readers, columns, strict=True)]
                    with refusals(label):
                        check_rounding(layout, columns, cells, scales)
                    writer.write_table(pa.table(cells, schema=schema))
                    if "date" in layout.positions:
                        dates |= {str(cell) for cell in cells[layout.positions["date"]] if cell}
                    empty = False
    _check_dates(sorted(dates), day, settings, label)
    return None if empty else sink.getvalue().to_pybytes()


def _recognise(header: Sequence[str], settings: Settings, label: str) -> Layout:
    if len(set(map(fold, header))) < len(header):
        raise SettingsError(f"{label}: two of its columns have the same name: {', '.join(header)}.")
    with refusals(label):
        return ResultColumns(settings.input.columns).recognise(header)


def _scales(result: sa.CursorResult[Any]) -> dict[int, object]:
    """By position, the decimals of each column's type, as far as the driver tells them."""
    described = getattr(result.cursor, "description", None) or ()
    return {at: each[5] for at, each in enumerate(described) if len(each) > 5}


def _check_dates(texts: Sequence[str], day: date, settings: Settings, label: str) -> None:
    if not texts:
        return
    with refusals(label):
        days = read_dates(
            Labels.of(pa.chunked_array([texts])),
            np.arange(len(texts)),
            order=settings.input.date_order,
            timezone=settings.timezone,
            today=day,
        ).days
    if others := [
        text for text, own in zip(texts, days, strict=True) if own not in (day.toordinal(), NO_DATE)
    ]:
        raise SettingsError(
            f"{label}: for {day}, its query gave rows dated {few(others)}. It must give that day's "
            f"alone, in the time zone {settings.timezone}."
        )


def _reader(field: str | None) -> Callable[[Any], float | str | None]:
    if field in _FLAG_FIELDS:
        return _flag
    return _text if field is None or field in TEXT_FIELDS else _number


def _flag(value: Any) -> str | None:
    """MySQL gives a BIT(1) as a byte."""
    return _BITS[value] if isinstance(value, bytes) and value in _BITS else _text(value)


def _number(value: Any) -> float | None:
    """Text that is no number becomes infinity, for which its row is rejected."""
    with suppress(TypeError, ValueError):
        return None if value in (None, "") else float(value)
    return np.inf


def _text(value: Any) -> str | None:
    if isinstance(value, bytes | memoryview):
        return value.hex()
    if isinstance(value, float) and value.is_integer():
        return str(int(value))
    return None if value is None else str(value)

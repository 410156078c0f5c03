"""A source's query, and one day's rows from it as Parquet."""

import re
from collections.abc import Sequence
from contextlib import suppress
from datetime import date
from typing import Any

import numpy as np
import pyarrow as pa
import pyarrow.parquet as pq
import sqlalchemy as sa

from tasks.settings.schema import Settings
from warehouse.errors import SettingsError
from warehouse.inputs.columns import TEXT_FIELDS, ResultColumns, fold
from warehouse.inputs.parsing.dates import NO_DATE, read_dates
from warehouse.inputs.parsing.labels import Labels
from warehouse.inputs.read import refusals
from warehouse.storage import Storage
from warehouse.wording import few

_BATCH_ROWS = 50_000
_IN_ZONE = sa.text("SELECT set_config('TimeZone', :zone, true)")
_COLONS = re.compile(r"""--[^\n]*|/\*.*?\*/|'[^']*'|"[^"]*"|::|:\w+""", re.DOTALL)


def read_query(storage: Storage, settings: Settings, name: str) -> sa.TextClause:
    source = settings.sources[name]
    if source.query_file and not storage.exists(source.query_file):
        raise SettingsError(f"[sources.{name}]: there is no file {storage.url(source.query_file)}.")
    text = (
        storage.read(source.query_file).decode("utf-8-sig") if source.query_file else source.query
    )
    if ":day" not in _COLONS.findall(text or ""):
        raise SettingsError(f"[sources.{name}]: its query must use :day, as in WHERE date = :day.")
    # SQLAlchemy would bind a `:word` in a comment or a string, and would not bind `:day::date`.
    text = _COLONS.sub(
        lambda found: ":day " if found[0] == ":day" else found[0].replace(":", r"\:"), text or ""
    )
    return sa.text(text).bindparams(sa.bindparam("day", type_=sa.Date))


def query_day(
    query: sa.TextClause, day: date, settings: Settings, name: str, engine: sa.Engine
) -> bytes | None:
    """A day's rows as Parquet, if there are any."""
    label, sink, dates = f"[sources.{name}]", pa.BufferOutputStream(), set[str]()
    with engine.connect() as connection:
        if engine.dialect.name == "postgresql":  # It compares timestamps with days in this zone.
            connection.execute(_IN_ZONE, {"zone": settings.timezone})
        result = connection.execution_options(stream_results=True).execute(query, {"day": day})
        header = list(result.keys())
        if len(set(map(fold, header))) < len(header):
            raise SettingsError(
                f"{label}: two of its columns have the same name: {', '.join(header)}."
            )
        with refusals(label):
            fields = ResultColumns(settings.input.columns).recognise(header).positions
        numbers = {at for field, at in fields.items() if field not in TEXT_FIELDS}
        schema = pa.schema(
            (each, pa.float64() if at in numbers else pa.string()) for at, each in enumerate(header)
        )
        empty = True
        with pq.ParquetWriter(sink, schema) as writer:
            for rows in result.partitions(_BATCH_ROWS):
                columns = enumerate(zip(*rows, strict=True))
                cells = [list(map(_number if at in numbers else _text, own)) for at, own in columns]
                writer.write_table(pa.table(cells, schema=schema))
                if "date" in fields:
                    dates |= {str(cell) for cell in cells[fields["date"]] if cell}
                empty = False
    _check_dates(sorted(dates), day, settings, label)
    return None if empty else sink.getvalue().to_pybytes()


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

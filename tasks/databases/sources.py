"""Fetching a source's days into the inbox, from where they are read as any file is."""

import re
from collections.abc import Sequence
from contextlib import suppress
from datetime import date, timedelta
from functools import partial
from typing import Any

import numpy as np
import pyarrow as pa
import pyarrow.parquet as pq
import sqlalchemy as sa

from tasks.databases.connection import DatabaseError, with_engine
from tasks.settings.schema import Settings
from warehouse.catalog.catalog import Catalog
from warehouse.errors import SettingsError
from warehouse.inputs.columns import TEXT_FIELDS, ResultColumns, fold
from warehouse.inputs.parsing.dates import NO_DATE, read_dates
from warehouse.inputs.parsing.labels import Labels
from warehouse.inputs.read import refusals
from warehouse.storage import INBOX, Storage
from warehouse.tables.logs import INGESTED_FILES
from warehouse.wording import few

SOURCES = f"{INBOX}/sources"
_BATCH_ROWS = 50_000
_IN_ZONE = sa.text("SELECT set_config('TimeZone', :zone, true)")
_COLONS = re.compile(r"""--[^\n]*|/\*.*?\*/|'[^']*'|"[^"]*"|::|:\w+""", re.DOTALL)


def due_days(catalog: Catalog, settings: Settings, name: str, last: date) -> list[date]:
    """The days up to `last` that are missing, were refused, or may yet be restated."""
    start, stored = settings.sources[name].start, _stored(catalog.storage, name)
    days = list(map(date.fromordinal, range(start.toordinal(), last.toordinal() + 1)))
    # A night that comes after an outage must not take the days before it for settled.
    fetched = [day for day in days if _path(name, day) in stored]
    recent = min(fetched[-1] + timedelta(1), last) if fetched else last
    stored -= {path for path, problem in _ingested(catalog).items() if problem}
    return [
        day
        for day in days
        if _path(name, day) not in stored or (recent - day).days <= settings.input.late_days
    ]


def deleted_days(catalog: Catalog, name: str, start: date) -> list[date]:
    """The days from `start` whose files somebody has deleted, to have them fetched again."""
    deleted = _ingested(catalog).keys() - _stored(catalog.storage, name)
    return [day for day in catalog.data_days if day >= start and _path(name, day) in deleted]


def fetch_days(storage: Storage, settings: Settings, name: str, days: Sequence[date]) -> list[str]:
    """Bring these days to the inbox, and say what did not come."""
    source, query = settings.sources[name], _query(storage, settings, name)
    problems, stored = [], _stored(storage, name)
    for day in days:
        path = _path(name, day)
        try:
            rows = with_engine(source.url_env, partial(_fetch, query, day, settings, name))
        except DatabaseError as error:
            return [f"The source {name!r} gave nothing from {day} on. {error}"]
        if rows is None and path in stored:
            problems.append(
                f"The source {name!r} no longer has rows for {day}. Those that it had still count."
            )
        elif rows is None and day == days[-1]:
            problems.append(f"The source {name!r} has no rows for {day}.")
        elif rows is not None and (path not in stored or storage.read(path) != rows):
            storage.write(path, rows)
    return problems


def _path(name: str, day: date) -> str:
    return f"{SOURCES}/{name}/{day}.parquet"


def _stored(storage: Storage, name: str) -> set[str]:
    return {file.path for file in storage.list(f"{SOURCES}/{name}")}


def _ingested(catalog: Catalog) -> dict[str, str | None]:
    """Each file's problem, if it has one."""
    rows = catalog.read(INGESTED_FILES, columns=["file", "problem"]).to_pylist()
    return {row["file"]: row["problem"] for row in rows}


def _query(storage: Storage, settings: Settings, name: str) -> sa.TextClause:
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


def _fetch(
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

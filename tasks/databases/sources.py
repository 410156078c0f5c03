"""Fetching a source's days into the inbox, from where they are read as any file is."""

from collections.abc import Sequence
from datetime import date, timedelta
from functools import partial

from tasks.databases.connection import DatabaseError, with_engine
from tasks.databases.query import query_day, read_query
from tasks.settings.schema import Settings
from warehouse.catalog.catalog import Catalog
from warehouse.storage import INBOX, Storage
from warehouse.tables.logs import INGESTED_FILES

SOURCES = f"{INBOX}/sources"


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
    source, query = settings.sources[name], read_query(storage, settings, name)
    problems, stored = [], _stored(storage, name)
    for day in days:
        path = _path(name, day)
        try:
            rows = with_engine(source.url_env, partial(query_day, query, day, settings, name))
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

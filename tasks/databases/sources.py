"""Fetching a source's days into the inbox, from where they are read as any file is."""

from collections import defaultdict
from collections.abc import Sequence
from dataclasses import dataclass, field
from datetime import date, timedelta
from functools import partial

from tasks.databases.connection import DatabaseDown, DatabaseError, with_engine
from tasks.databases.days import day_file, stored_files, with_earlier_rows
from tasks.databases.query import query_day, read_query
from tasks.settings.schema import Settings
from warehouse.catalog.catalog import Catalog
from warehouse.errors import UserError
from warehouse.storage import Storage
from warehouse.tables.logs import INGESTED_FILES
from warehouse.wording import few


@dataclass
class Shortfall:
    """A sentence for each thing that did not come, and for rows that came and cannot be used."""

    missing: list[str] = field(default_factory=list)
    refused: list[str] = field(default_factory=list)


def due_days(catalog: Catalog, settings: Settings, name: str, last: date) -> list[date]:
    """The days up to `last` that are missing, were refused, or may yet be restated."""
    start, stored = settings.sources[name].start, stored_files(catalog.storage, name)
    days = list(map(date.fromordinal, range(start.toordinal(), last.toordinal() + 1)))
    # A night that comes after an outage must not take the days before it for settled.
    fetched = [day for day in days if day_file(name, day) in stored]
    recent = min(fetched[-1] + timedelta(1), last) if fetched else last
    stored -= {path for path, problem in _ingested(catalog).items() if problem}
    return [
        day
        for day in days
        if day_file(name, day) not in stored or (recent - day).days <= settings.input.late_days
    ]


def deleted_days(catalog: Catalog, name: str, start: date) -> list[date]:
    """The days from `start` whose files somebody has deleted, to have them fetched again."""
    deleted = _ingested(catalog).keys() - stored_files(catalog.storage, name)
    return [day for day in catalog.data_days if day >= start and day_file(name, day) in deleted]


def fetch_days(storage: Storage, settings: Settings, name: str, days: Sequence[date]) -> Shortfall:
    """Bring these days to the inbox. A day that fails costs no other day its rows."""
    source, query = settings.sources[name], read_query(storage, settings, name)
    shortfall, stored = Shortfall(), stored_files(storage, name)
    failed_days = defaultdict(list)
    for day in days:
        path = day_file(name, day)
        try:
            rows = with_engine(source.url_env, partial(query_day, query, day, settings, name))
        except DatabaseDown as error:
            shortfall.missing.append(f"The source {name!r} gave nothing from {day} on. {error}")
            break
        except DatabaseError as error:
            failed_days[str(error)].append(day)
        except UserError as error:
            shortfall.refused = shortfall.refused or [str(error)]
        else:
            if rows is not None:
                _keep(storage, path, rows, settings, is_stored=path in stored)
            elif path in stored:
                shortfall.missing.append(
                    f"The source {name!r} no longer has rows for {day}. "
                    "Those that it had still count."
                )
            elif day == days[-1]:
                shortfall.missing.append(f"The source {name!r} has no rows for {day}.")
    shortfall.missing += [
        f"The source {name!r} gave nothing for {few(own)}. {error}"
        for error, own in failed_days.items()
    ]
    return shortfall


def _keep(storage: Storage, path: str, rows: bytes, settings: Settings, *, is_stored: bool) -> None:
    earlier = storage.read(path) if is_stored else None
    if earlier is not None and earlier != rows:
        rows = with_earlier_rows(rows, earlier, settings.input)
    if rows != earlier:
        storage.write(path, rows)


def _ingested(catalog: Catalog) -> dict[str, str | None]:
    """Each file's problem, if it has one."""
    rows = catalog.read(INGESTED_FILES, columns=["file", "problem"]).to_pylist()
    return {row["file"]: row["problem"] for row in rows}

"""Which exported tables differ from the warehouse's, by the database's word or by our receipt."""

import hashlib
import json
import shlex
from collections.abc import Mapping
from dataclasses import dataclass
from functools import partial

import sqlalchemy as sa

from tasks.databases.connection import DatabaseError, glance, has_url
from tasks.databases.statements import Statements
from tasks.databases.targets import find_columns, missing_columns, read_claims
from tasks.settings.databases import ExportSettings
from warehouse.catalog.catalog import Catalog
from warehouse.errors import SettingsError
from warehouse.storage import Storage

_RECEIPT = "exported.json"


@dataclass(frozen=True)
class Content:
    digest: str
    rows: int


@dataclass(frozen=True)
class ExportStatus:
    problems: list[str]
    checked: bool
    """Whether the database itself was seen. If not, an emptied table would go unnoticed."""


def export_status(catalog: Catalog, settings: ExportSettings) -> ExportStatus:
    """How the export stands. This writes nothing, and asks the database once at most."""
    remedy = f"amset publish -w {shlex.quote(catalog.storage.location)}"
    problems, seen = [], None
    # A monitor need not be trusted with the URL, so its absence is no problem.
    if has_url(settings.url_env):
        try:
            seen = glance(settings.url_env, partial(_stale_in_database, catalog, settings))
        except (DatabaseError, SettingsError) as error:
            problems.append(
                f"The export's database could not be checked. {error} "
                f"If it has lost its tables, run: {remedy}"
            )
    stale = _stale_by_receipt(catalog, settings) if seen is None else seen
    if stale and catalog.number:
        verdict = "is not known to be up to date" if seen is None else "is out of date"
        problems.append(f"The export of {', '.join(stale)} {verdict}. Run: {remedy}")
    return ExportStatus(problems, checked=seen is not None)


def contents(catalog: Catalog, settings: ExportSettings) -> dict[str, Content]:
    """What each exported table should hold."""
    found = {}
    for table in settings.published_tables:
        parts = catalog.live(table)
        hashes = "".join(sorted(part.sha256 for part in parts))
        digest = hashlib.sha256(hashes.encode()).hexdigest()
        found[table.name] = Content(digest, sum(part.rows for part in parts))
    return found


def stale_tables(
    connection: sa.Connection, sql: Statements, wanted: Mapping[str, Content]
) -> list[str]:
    """Those that were last given other rows, or that have lost or gained some since."""
    if not wanted:
        return []
    digests = read_claims(connection, sql)
    counts = {row[0]: row[1] for row in connection.execute(sql.count_rows(wanted))}
    return [
        name
        for place, (name, content) in enumerate(wanted.items())
        if (digests.get(name), counts[place]) != (content.digest, content.rows)
    ]


def write_receipt(catalog: Catalog, settings: ExportSettings) -> None:
    """Note a finished export in the warehouse, for whoever cannot ask the database."""
    receipt = _receipt(catalog, settings)
    if receipt != _read_receipt(catalog.storage):
        catalog.storage.write(_RECEIPT, json.dumps(receipt).encode())


def _stale_in_database(catalog: Catalog, settings: ExportSettings, engine: sa.Engine) -> list[str]:
    wanted = contents(catalog, settings)
    sql = Statements(settings.published_tables, settings.schema_name, engine.dialect)
    with engine.connect() as connection:
        found = find_columns(connection, sql)
        whole = {
            name: content
            for name, content in wanted.items()
            if sql.claims.name in found and not missing_columns(sql.targets[name], found)
        }
        stale = stale_tables(connection, sql, whole)
    return [name for name in wanted if name not in whole or name in stale]


def _stale_by_receipt(catalog: Catalog, settings: ExportSettings) -> list[str]:
    last = _read_receipt(catalog.storage)
    return [name for name, due in _receipt(catalog, settings).items() if last.get(name) != due]


def _receipt(catalog: Catalog, settings: ExportSettings) -> dict[str, object]:
    place = {"url_env": settings.url_env, "schema": settings.schema_name}
    return {
        name: place | {"digest": content.digest}
        for name, content in contents(catalog, settings).items()
    }


def _read_receipt(storage: Storage) -> dict[str, object]:
    """A receipt that is lost or damaged vouches for nothing, and the next export replaces it."""
    try:
        return dict(json.loads(storage.read(_RECEIPT)))
    except (FileNotFoundError, TypeError, ValueError):
        return {}

"""The upgrade step. It only writes new parts, so the old format stands until the run commits.

A new column needs no code here. Readers find old parts' columns by name, and an upgrade rewrites
those parts so that tools which read `published/` see one schema in each table.
"""

from dataclasses import replace
from datetime import date

from tasks.run import Run, step
from tasks.upgrade.migrations import MIGRATIONS
from tasks.upgrade.state import with_todays_state
from warehouse.catalog.catalog import FORMAT_VERSION, ONE_DAY, Catalog
from warehouse.catalog.parts import Part, damage, read_part, stored_columns
from warehouse.errors import DamageError
from warehouse.tables import PUBLISHED
from warehouse.tables.results import DECISIONS, SETTLED, STAGES
from warehouse.tables.schema import Table
from warehouse.wording import count

_TABLES = {table.name: table for table in (*PUBLISHED, SETTLED) if table is not DECISIONS}

COLUMNS = {name: tuple(table.schema.names) for name, table in _TABLES.items()}
"""What this release stores, as a commit records it."""


def is_outdated(catalog: Catalog) -> bool:
    return catalog.number > 0 and (catalog.format, catalog.columns) != (FORMAT_VERSION, COLUMNS)


@step
def upgrade(run: Run) -> Run:
    """Give every part its table's columns, and then apply each later format's migration."""
    old = run.catalog
    parts = tuple(_conformed(old, part, _TABLES.get(part.table)) for part in old.parts)
    catalog = _migrated(replace(old, parts=parts, columns=COLUMNS))
    rewritten = count(len(set(catalog.parts) - set(old.parts)), "file")
    run.log(f"Upgraded from format {old.format} to {FORMAT_VERSION}, rewriting {rewritten}.")
    return run.with_(catalog=catalog)


def upgraded_for_dry_run(catalog: Catalog, start: date) -> Catalog:
    """Only what a backfill from `start` goes on from, since all of it might not fit in scratch."""
    if not is_outdated(catalog):
        return catalog
    new = {part: _conformed(catalog, part, SETTLED) for part in catalog.recorded(SETTLED)}
    for day in {start, *catalog.requested_fits.values()}:
        parts = catalog.of_day(STAGES, day - ONE_DAY)
        new |= {part: _conformed(catalog, part, STAGES) for part in parts}
    return _migrated(catalog.replacing(new))


def _migrated(catalog: Catalog) -> Catalog:
    for version in range(catalog.format + 1, FORMAT_VERSION + 1):
        for migrate in MIGRATIONS[version]:
            catalog = migrate(catalog)
    return replace(catalog, format=FORMAT_VERSION)


def _conformed(catalog: Catalog, part: Part, table: Table | None) -> Part:
    storage = catalog.storage
    if table is None or stored_columns(storage, part) == table.schema.names:
        return part
    # A damaged file must not come out of this with a valid hash.
    if fault := damage(storage, part.files[0]):
        raise DamageError(f"{fault} Copy it from a backup. Nothing was upgraded.")
    rows = read_part(storage, replace(part, state=None))
    # Formats 1 and 2 kept the state in the same file as the published columns.
    holds_state = table.has_state and part.state is None
    rows = with_todays_state(rows) if holds_state else table.conform(rows)
    [written] = catalog.write(table, rows, day=part.day, since=part.since)
    return replace(written, until=part.until, state=written.state or part.state)

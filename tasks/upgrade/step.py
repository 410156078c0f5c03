"""The upgrade step. It only writes new parts, so the old format stands until the run commits.

A new column needs no code here. Readers find old parts' columns by name, and an upgrade rewrites
those parts so that tools which read `published/` see one schema in each table.
"""

from collections.abc import Iterator, Sequence
from dataclasses import replace
from datetime import date

import pyarrow as pa

from tasks.run import Run, step
from tasks.runners.progress import tracked
from tasks.upgrade.looks import looks_by_part
from tasks.upgrade.migrations import MIGRATIONS
from tasks.upgrade.state import with_todays_state
from warehouse.catalog.catalog import FORMAT_VERSION, ONE_DAY, Catalog
from warehouse.catalog.parts import Part, damage, read_part, stored_columns
from warehouse.errors import DamageError
from warehouse.tables import PUBLISHED
from warehouse.tables.results import DECISIONS, SETTLED, STAGES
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
    catalog = _upgraded(old, [part for part in old.parts if part.table in _TABLES])
    run.log(f"Rewrote {count(len(set(catalog.parts) - set(old.parts)), 'file')}.")
    run = run.with_(catalog=replace(catalog, columns=COLUMNS))
    if old.format == FORMAT_VERSION:
        return run
    note = f"Upgraded from format {old.format} to {FORMAT_VERSION}."
    return run.telling(notes=[note], warnings=[])


def upgraded_for_dry_run(catalog: Catalog, start: date) -> Catalog:
    """Only what a backfill from `start` goes on from, since all of it might not fit in scratch."""
    if not is_outdated(catalog):
        return catalog
    days = {start, *catalog.requested_fits.values()}
    stages = [part for day in days for part in catalog.of_day(STAGES, day - ONE_DAY)]
    return _upgraded(catalog, [*catalog.recorded(SETTLED), *stages])


def _upgraded(catalog: Catalog, parts: Sequence[Part]) -> Catalog:
    """The catalog in today's format, with those of `parts` rewritten that need it."""
    storage = catalog.storage
    outdated = {p for p in parts if stored_columns(storage, p) != _TABLES[p.table].schema.names}
    new = {}
    for part, rows in tracked(_converted(catalog, outdated), "files to upgrade", len(outdated)):
        [written] = catalog.write(_TABLES[part.table], rows, day=part.day, since=part.since)
        new[part] = replace(written, until=part.until, state=written.state or part.state)

    catalog = replace(catalog, parts=tuple(new.get(part, part) for part in catalog.parts))
    for version in range(catalog.format + 1, FORMAT_VERSION + 1):
        for migrate in MIGRATIONS[version]:
            catalog = migrate(catalog)
    return replace(catalog, format=FORMAT_VERSION)


def _converted(catalog: Catalog, parts: set[Part]) -> Iterator[tuple[Part, pa.Table]]:
    """Each of these parts, with its rows as this release stores them."""
    # Formats 1 and 2 kept the state in the same file as the published columns.
    with_state = {part for part in parts if _TABLES[part.table].has_state and part.state is None}
    for part in parts - with_state:
        yield part, _TABLES[part.table].conform(_sound_rows(catalog, part))
    for part, looks in looks_by_part(catalog):
        if part in with_state:
            yield part, with_todays_state(_sound_rows(catalog, part), looks)


def _sound_rows(catalog: Catalog, part: Part) -> pa.Table:
    """A damaged file must not come out of the upgrade with a valid hash."""
    if fault := damage(catalog.storage, part.files[0]):
        raise DamageError(f"{fault} Copy it from a backup. Nothing was upgraded.")
    return read_part(catalog.storage, replace(part, state=None))

"""The upgrade step. It only writes new parts, so the old format stands until the run commits.

A new column needs no code here. Readers find old parts' columns by name, and an upgrade rewrites
those parts so that tools which read `published/` see one schema in each table.
"""

from dataclasses import replace

import pyarrow as pa

from tasks.run import Run, step
from tasks.state.comparisons import STAGE_SCHEMA
from tasks.upgrade.migrations import MIGRATIONS
from warehouse.catalog.catalog import FORMAT_VERSION, Catalog
from warehouse.catalog.parts import Part, damage, read_part, stored_columns, write_part
from warehouse.errors import DamageError
from warehouse.tables import PUBLISHED
from warehouse.tables.results import DECISIONS, SETTLED, STAGES
from warehouse.tables.schema import conform
from warehouse.wording import count

_SCHEMAS = {table.name: table.schema for table in PUBLISHED if table is not DECISIONS}
_SCHEMAS |= dict.fromkeys([STAGES.name, SETTLED.name], STAGE_SCHEMA)

COLUMNS = {table: tuple(schema.names) for table, schema in _SCHEMAS.items()}
"""What this release stores, as a commit records it."""


def is_outdated(catalog: Catalog) -> bool:
    return catalog.number > 0 and (catalog.format, catalog.columns) != (FORMAT_VERSION, COLUMNS)


@step
def upgrade(run: Run) -> Run:
    """Give every part its table's columns, and then apply each later format's migration."""
    old = run.catalog
    parts = tuple(_conformed(old, part, _SCHEMAS.get(part.table)) for part in old.parts)
    catalog = replace(old, parts=parts, format=FORMAT_VERSION, columns=COLUMNS)
    for version in range(old.format + 1, FORMAT_VERSION + 1):
        for migrate in MIGRATIONS[version]:
            catalog = migrate(catalog)
    rewritten = count(len(set(catalog.parts) - set(old.parts)), "file")
    run.log(f"Upgraded from format {old.format} to {FORMAT_VERSION}, rewriting {rewritten}.")
    return run.with_(catalog=catalog)


def _conformed(catalog: Catalog, part: Part, schema: pa.Schema | None) -> Part:
    storage = catalog.storage
    if schema is None or stored_columns(storage, part) == schema.names:
        return part
    # A damaged file must not come out of this with a valid hash.
    if fault := damage(storage, part):
        raise DamageError(f"{fault} Copy it from a backup. Nothing was upgraded.")
    rows = read_part(storage, part)
    written = write_part(storage, part.table, conform(rows, schema), day=part.day, since=part.since)
    return replace(written, until=part.until)

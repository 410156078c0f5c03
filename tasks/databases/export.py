"""Writing the result tables to a database. It only ever touches tables that it created."""

import hashlib
import math
from collections.abc import Sequence
from functools import partial
from itertools import islice
from typing import Any

import sqlalchemy as sa

from tasks.databases.connection import DatabaseError, with_engine
from tasks.faults import note_faults
from tasks.settings.databases import ExportSettings
from warehouse.catalog.catalog import Catalog
from warehouse.catalog.commits import head
from warehouse.errors import AmsetError, UserError
from warehouse.sql.query import run_query
from warehouse.storage import Storage
from warehouse.tables import PUBLISHED
from warehouse.tables.schema import DATE, FLAG, INTEGER, NUMBER, TEXT, TIMESTAMP, Table

_OWNED = "amset_exports"
_BATCH_ROWS = 10_000
_TYPES: dict[Any, Any] = {
    TEXT: sa.Text,
    NUMBER: sa.Double,
    INTEGER: sa.BigInteger,
    FLAG: sa.Boolean,
    DATE: sa.Date,
    TIMESTAMP: sa.DateTime,
}


def export_tables(catalog: Catalog, settings: ExportSettings) -> int:
    """Bring the database up to the last commit, and return how many tables that changed."""
    tables = [table for table in PUBLISHED if table.name in settings.tables]
    try:
        changed = with_engine(
            settings.url_env, partial(_export, catalog.storage, tables, settings.schema_name)
        )
    except (DatabaseError, UserError) as error:
        fault = (
            f"Run {catalog.number} is published, but its export failed. {error} "
            "The next run or `amset publish` tries again."
        )
        note_faults(catalog.storage, "export", [fault])
        raise (UserError if isinstance(error, UserError) else AmsetError)(fault) from None
    note_faults(catalog.storage, "export", [])
    return changed


def _export(
    storage: Storage, tables: Sequence[Table], schema: str | None, engine: sa.Engine
) -> int:
    metadata = sa.MetaData(schema=schema)
    owned = sa.Table(
        _OWNED,
        metadata,
        sa.Column("table_name", sa.String(100), primary_key=True),
        sa.Column("run_id", sa.BigInteger),
        sa.Column("digest", sa.String(64)),
    )
    targets = {
        table: sa.Table(
            table.name,
            metadata,
            *(sa.Column(each.name, _TYPES[each.type]) for each in table.columns),
        )
        for table in tables
    }
    _prepare(engine, owned, list(targets.values()))
    # One transaction, with no DDL in it: readers see the old rows or the new, and views stay.
    with engine.begin() as connection:
        # This waits for any other export, whose new rows a DELETE that overlapped it would miss.
        connection.execute(owned.update().where(sa.true()).values(run_id=owned.c.run_id))
        catalog = head(storage)
        held = {row.table_name: row.digest for row in connection.execute(owned.select())}
        digests = {table: _digest(catalog, table) for table in tables}
        stale = {table: digest for table, digest in digests.items() if digest != held[table.name]}
        for table, digest in stale.items():
            connection.execute(targets[table].delete())
            with run_query(catalog, f"FROM {table.name}") as result:
                while rows := list(islice(result.rows, _BATCH_ROWS)):
                    records = [
                        dict(zip(result.columns, map(_portable, row), strict=True)) for row in rows
                    ]
                    connection.execute(targets[table].insert(), records)
            own = owned.update().where(owned.c.table_name == table.name)
            connection.execute(own.values(run_id=catalog.number, digest=digest))
    return len(stale)


def _prepare(engine: sa.Engine, owned: sa.Table, targets: Sequence[sa.Table]) -> None:
    """Create and claim what is missing."""
    with engine.begin() as connection:
        inspector = sa.inspect(connection)
        columns = {
            table.name: {
                each["name"].lower() for each in inspector.get_columns(table.name, table.schema)
            }
            for table in (owned, *targets)
            if inspector.has_table(table.name, table.schema)
        }
        claimed = set(
            connection.scalars(sa.select(owned.c.table_name)) if _OWNED in columns else ()
        )
        for table in (table for table in targets if table.name in columns):
            # A table of ours may have been dropped, and its name given to another.
            if table.name not in claimed or not _may_be_ours(columns[table.name], table):
                raise UserError(
                    f"The database has a table {table.fullname} that amset did not create, so "
                    "nothing was written. Give [export] a `schema` of its own."
                )
        owned.create(connection, checkfirst=True)
        for table in targets:
            missing = [
                each for each in table.columns if each.name not in columns.get(table.name, ())
            ]
            if missing:
                # Claimed first, since some databases commit a CREATE at once.
                connection.execute(owned.delete().where(owned.c.table_name == table.name))
                connection.execute(owned.insert().values(table_name=table.name))
                _complete(connection, table, missing)


def _may_be_ours(columns: set[str], table: sa.Table) -> bool:
    """Releases only add columns at the end."""
    return columns == {column.name for column in list(table.columns)[: len(columns)]}


def _complete(
    connection: sa.Connection, table: sa.Table, missing: Sequence[sa.Column[Any]]
) -> None:
    if len(missing) == len(table.columns):
        table.create(connection)
        return
    name = connection.dialect.identifier_preparer.format_table(table)
    for column in missing:
        definition = sa.schema.CreateColumn(column).compile(connection)
        connection.exec_driver_sql(f"ALTER TABLE {name} ADD COLUMN {definition}")


def _digest(catalog: Catalog, table: Table) -> str:
    return hashlib.sha256(
        "".join(sorted(part.sha256 for part in catalog.live(table))).encode()
    ).hexdigest()


def _portable(value: object) -> object:
    if isinstance(value, float) and not math.isfinite(value):
        return None
    return value.replace("\0", "") if isinstance(value, str) else value

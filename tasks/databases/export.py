"""Writing the result tables to a database. It only ever touches tables that it created."""

from collections.abc import Mapping
from functools import partial

import sqlalchemy as sa

from tasks.databases.connection import DatabaseError, database_name, with_engine, without_echo
from tasks.databases.dialects import traits_of
from tasks.databases.inserts import insert_rows
from tasks.databases.lag import Content, contents, stale_tables, write_receipt
from tasks.databases.statements import Statements
from tasks.databases.targets import prepare
from tasks.faults import note_faults
from tasks.settings.databases import ExportSettings
from warehouse.catalog.catalog import Catalog
from warehouse.catalog.commits import head
from warehouse.errors import AmsetError, SettingsError, UserError
from warehouse.sql.query import run_query
from warehouse.storage import Storage


def export_tables(catalog: Catalog, settings: ExportSettings) -> int:
    """Bring the database up to the last commit, and return how many tables that changed."""
    try:
        if refusal := traits_of(database_name(settings.url_env)).export_refusal:
            raise SettingsError(refusal)
        changed = with_engine(settings.url_env, partial(_export, catalog.storage, settings))
    except (DatabaseError, UserError) as error:
        fault = (
            f"Run {catalog.number} is published, but its export failed. {without_echo(str(error))} "
            "The next run or `amset publish` tries again."
        )
        note_faults(catalog.storage, "export", [fault])
        raise (UserError if isinstance(error, UserError) else AmsetError)(fault) from None
    note_faults(catalog.storage, "export", [])
    return changed


def _export(storage: Storage, settings: ExportSettings, engine: sa.Engine) -> int:
    sql = Statements(settings.published_tables, settings.schema_name, engine.dialect)
    with engine.connect() as connection:
        prepare(connection, sql)
        # One transaction, with no DDL in it: readers see the old rows or the new, and views stay.
        with connection.begin():
            connection.execute(sql.wait_for_other_exports())
            catalog = head(storage)
            changed = _replace_stale(connection, sql, catalog, contents(catalog, settings))
    write_receipt(catalog, settings)
    return changed


def _replace_stale(
    connection: sa.Connection, sql: Statements, catalog: Catalog, wanted: Mapping[str, Content]
) -> int:
    stale = stale_tables(connection, sql, wanted)
    for name in stale:
        connection.execute(sql.empty(name))
        with run_query(catalog, f"FROM {name}") as result:
            insert_rows(connection, sql.targets[name], result.rows, count=wanted[name].rows)
    if stale:
        digests = {name: wanted[name].digest for name in stale}
        connection.execute(sql.record(catalog.number, digests))
    return len(stale)

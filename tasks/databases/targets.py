"""The export's tables as a database has them: which are ours, and making them fit for our rows."""

from collections.abc import Collection, Mapping, Sequence

import sqlalchemy as sa

from tasks.databases.statements import Statements
from warehouse.errors import UserError


def find_columns(connection: sa.Connection, sql: Statements) -> dict[str, set[str]]:
    """The columns of each of the export's tables that exists."""
    inspector, schema = sa.inspect(connection), sql.schema
    if connection.dialect.name == "duckdb":  # Given no schema, its dialect looks in them all.
        schema = schema or inspector.default_schema_name
    found = {}
    for table in (sql.claims, *sql.targets.values()):
        if inspector.has_table(table.name, schema):
            with connection.execute(sql.no_rows(table)) as result:
                found[table.name] = set(map(str.lower, result.keys()))
    return found


def read_claims(connection: sa.Connection, sql: Statements) -> dict[str, str | None]:
    """Each table that we created, with the digest of what it was last given."""
    return {name: digest for name, _, digest in connection.execute(sql.claims.select())}


def missing_columns(table: sa.Table, found: Mapping[str, Collection[str]]) -> list[str]:
    return [each.name for each in table.columns if each.name not in found.get(table.name, ())]


def prepare(connection: sa.Connection, sql: Statements) -> None:
    """Create and claim what is missing, and alter what an earlier release created."""
    with connection.begin():
        found = find_columns(connection, sql)
        has_claims = sql.claims.name in found
        _check_ours(sql, found, read_claims(connection, sql) if has_claims else ())
        if not has_claims:
            sql.claims.create(connection)
        incomplete = [name for name, table in sql.targets.items() if missing_columns(table, found)]
        narrow = _narrow_text(connection, sql)
        # A table with narrow text may have lost characters, so it too is written again.
        if unfit := sorted({*incomplete, *(name for name, _ in narrow)}):
            _complete(connection, sql, unfit, found)
            narrow = _narrow_text(connection, sql)  # New tables take the database's character set.
    if narrow:
        _widen(connection.engine, sql, narrow)


def _check_ours(sql: Statements, found: Mapping[str, set[str]], claimed: Collection[str]) -> None:
    for name, table in sql.targets.items():
        # A table of ours may have been dropped, and its name given to another.
        if name in found and not (name in claimed and _may_be_ours(found[name], table)):
            raise UserError(
                f"The database has a table {table.fullname} that amset did not create, so "
                "nothing was written. Give [export] a `schema` of its own; or, if that table is "
                "left from an earlier export, drop it."
            )


def _may_be_ours(columns: set[str], table: sa.Table) -> bool:
    """Releases only add columns at the end."""
    return columns == {column.name for column in list(table.columns)[: len(columns)]}


def _complete(
    connection: sa.Connection, sql: Statements, names: Sequence[str], found: Mapping[str, set[str]]
) -> None:
    # Claimed first, since some databases commit a CREATE at once.
    for statement in sql.claim(names):
        connection.execute(statement)
    requires_key = sql.traits.requires_key
    with_key = bool(requires_key and connection.exec_driver_sql(requires_key).all())
    for name in names:
        if name not in found:
            connection.execute(sql.create(name, with_key=with_key))
            continue
        # A server that has come to require keys alters no table that lacks one.
        if with_key and not _has_key(connection, name, sql.schema):
            connection.exec_driver_sql(sql.add_key(name))
        for column in missing_columns(sql.targets[name], found):
            connection.exec_driver_sql(sql.add_column(name, column))


def _has_key(connection: sa.Connection, name: str, schema: str | None) -> bool:
    return bool(sa.inspect(connection).get_pk_constraint(name, schema)["constrained_columns"])


def _narrow_text(connection: sa.Connection, sql: Statements) -> list[tuple[str, str]]:
    """The table and name of each column of ours that cannot hold every text."""
    found = connection.execute(sql.find_narrow_text()).all() if sql.traits.narrow_text else ()
    return [
        (name, column)
        for name, column in found
        if name in sql.targets and column in sql.targets[name].columns
    ]


def _widen(engine: sa.Engine, sql: Statements, narrow: Sequence[tuple[str, str]]) -> None:
    # Redshift changes no column's type inside a transaction.
    with engine.connect().execution_options(isolation_level="AUTOCOMMIT") as connection:
        for remedy in dict.fromkeys(sql.widen(name, column) for name, column in narrow):
            connection.exec_driver_sql(remedy)

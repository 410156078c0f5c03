"""The export's tables as a database has them: which are ours, and making them fit for our rows."""

from collections.abc import Collection, Mapping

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


def prepare(engine: sa.Engine, sql: Statements) -> None:
    """Create and claim what is missing, and alter what an earlier release created."""
    with engine.begin() as connection:
        found = find_columns(connection, sql)
        has_claims = sql.claims.name in found
        _check_ours(sql, found, read_claims(connection, sql) if has_claims else ())
        if not has_claims:
            sql.claims.create(connection)
        _complete(connection, sql, found)
    if sql.traits.narrow_text:
        _widen_text(engine, sql)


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


def _complete(connection: sa.Connection, sql: Statements, found: Mapping[str, set[str]]) -> None:
    incomplete = [name for name, table in sql.targets.items() if missing_columns(table, found)]
    if not incomplete:
        return
    # Claimed first, since some databases commit a CREATE at once.
    for statement in sql.claim(incomplete):
        connection.execute(statement)
    with_key = _requires_key(connection, sql)
    for name in incomplete:
        if name not in found:
            connection.execute(sql.create(name, with_key=with_key))
            continue
        if with_key:
            _give_key(connection, sql, name)
        for column in missing_columns(sql.targets[name], found):
            connection.exec_driver_sql(sql.add_column(name, column))


def _widen_text(engine: sa.Engine, sql: Statements) -> None:
    with engine.begin() as connection:
        narrow = [
            (name, column)
            for name, column in connection.execute(sql.find_narrow_text())
            if name in sql.targets and column in sql.targets[name].columns
        ]
        if not narrow:
            return
        names = sorted({name for name, _ in narrow})
        for statement in sql.claim(names):  # Their rows may have lost characters.
            connection.execute(statement)
        if _requires_key(connection, sql):
            for name in names:
                _give_key(connection, sql, name)
    # Redshift changes no column's type inside a transaction.
    with engine.connect().execution_options(isolation_level="AUTOCOMMIT") as connection:
        for remedy in dict.fromkeys(sql.widen(name, column) for name, column in narrow):
            connection.exec_driver_sql(remedy)


def _requires_key(connection: sa.Connection, sql: Statements) -> bool:
    query = sql.traits.requires_key
    return bool(query and connection.exec_driver_sql(query).all())


def _give_key(connection: sa.Connection, sql: Statements, name: str) -> None:
    """A server that has come to require keys alters no table that lacks one."""
    if not sa.inspect(connection).get_pk_constraint(name, sql.schema)["constrained_columns"]:
        connection.exec_driver_sql(sql.add_key(name))

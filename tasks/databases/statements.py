"""The export's tables and statements for one database. Nothing here needs a connection."""

from collections.abc import Collection, Mapping, Sequence
from typing import Any

import sqlalchemy as sa

from tasks.databases.dialects import traits_of
from warehouse.tables.schema import DATE, FLAG, INTEGER, NUMBER, TEXT, TIMESTAMP, Table

_TYPES: dict[Any, Any] = {
    TEXT: sa.Text,
    NUMBER: sa.Double,
    INTEGER: sa.BigInteger,
    FLAG: sa.Boolean,
    DATE: sa.Date,
    TIMESTAMP: sa.DateTime,
}
_KEY = "amset_row"


class _HiddenKey(sa.types.UserDefinedType[int]):
    """MySQL and MariaDB fill it in, and leave it out of SELECT *."""

    cache_ok = True

    def get_col_spec(self, **_: Any) -> str:
        return "BIGINT AUTO_INCREMENT INVISIBLE"


class Statements:
    def __init__(self, tables: Sequence[Table], schema: str | None, dialect: sa.Dialect) -> None:
        self.schema, self.dialect, self.traits = schema, dialect, traits_of(dialect.name)
        metadata, types = sa.MetaData(schema=schema), _TYPES | dict(self.traits.types)
        # The list of the tables that are ours, with the digest of what each was last given.
        self.claims = sa.Table(
            "amset_exports",
            metadata,
            sa.Column("table_name", sa.String(100), primary_key=True),
            sa.Column("run_id", sa.BigInteger),
            sa.Column("digest", sa.String(64)),
        )
        self.targets = {
            table.name: sa.Table(
                table.name,
                metadata,
                *(sa.Column(each.name, types[each.type]) for each in table.columns),
            )
            for table in tables
        }

    def no_rows(self, table: sa.Table) -> sa.Executable:
        """This shows a table's columns even where its dialect cannot list them."""
        return sa.select(sa.text("*")).select_from(table).where(sa.false())

    def count_rows(self, names: Collection[str]) -> sa.Executable:
        """A row for each table: its place among `names`, and its count."""
        return sa.union_all(
            *(
                sa.select(
                    sa.literal_column(str(place)).label("place"), sa.func.count().label("n")
                ).select_from(self.targets[name])
                for place, name in enumerate(names)
            )
        )

    def claim(self, names: Collection[str]) -> list[sa.Executable]:
        """List these tables as ours, and as yet to be written."""
        return [
            self.claims.delete().where(self._is_one_of(names)),
            self.claims.insert().values([{"table_name": name} for name in names]),
        ]

    def wait_for_other_exports(self) -> sa.Executable:
        """A DELETE that overlapped another export would miss that one's new rows."""
        return self.claims.update().where(sa.true()).values(run_id=self.claims.c.run_id)

    def empty(self, name: str) -> sa.Executable:
        return self.targets[name].delete().where(sa.true())  # BigQuery needs the WHERE.

    def record(self, run_id: int, digests: Mapping[str, str]) -> sa.Executable:
        digest = sa.case(dict(digests), value=self.claims.c.table_name)
        written = self.claims.update().where(self._is_one_of(digests))
        return written.values(run_id=run_id, digest=digest)

    def create(self, name: str, *, with_key: bool) -> sa.Executable:
        table = self.targets[name].to_metadata(sa.MetaData())
        if with_key:
            table.append_column(sa.Column(_KEY, _HiddenKey, primary_key=True))
        return sa.schema.CreateTable(table)

    def add_key(self, name: str) -> str:
        return f"ALTER TABLE {self._quoted(name)} ADD {_KEY} {_HiddenKey()} PRIMARY KEY"

    def add_column(self, name: str, column: str) -> str:
        definition = sa.schema.CreateColumn(self.targets[name].c[column])
        return (
            f"ALTER TABLE {self._quoted(name)} {self.traits.add_column} "
            f"{definition.compile(dialect=self.dialect)}"
        )

    def find_narrow_text(self) -> sa.Executable:
        """The table and name of each such column in the schema, whoever's it is."""
        assert self.traits.narrow_text
        return sa.text(
            "SELECT TABLE_NAME, COLUMN_NAME FROM INFORMATION_SCHEMA.COLUMNS "
            f"WHERE lower(TABLE_SCHEMA) = lower(:name) AND {self.traits.narrow_text.condition}"
        ).bindparams(name=self.schema or self.dialect.default_schema_name)

    def widen(self, name: str, column: str) -> str:
        assert self.traits.narrow_text
        return self.traits.narrow_text.remedy.format(
            table=self._quoted(name), column=self.dialect.identifier_preparer.quote(column)
        )

    def _quoted(self, name: str) -> str:
        return self.dialect.identifier_preparer.format_table(self.targets[name])

    def _is_one_of(self, names: Collection[str]) -> sa.ColumnElement[bool]:
        return self.claims.c.table_name.in_(list(names))

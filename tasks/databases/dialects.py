"""How databases differ, where SQLAlchemy does not hide it. One not named here gets the defaults."""

from collections.abc import Mapping
from dataclasses import dataclass, field
from typing import Any

import pyarrow as pa
import sqlalchemy as sa
from sqlalchemy.dialects import mssql, mysql

from warehouse.tables.schema import DATE, TEXT, TIMESTAMP

_HASH_COMMENT = r"#[^\n]*"
_SLASH_COMMENT = r"//[^\n]*"
_BACKTICKS = r"`[^`]*`"
_BRACKETS = r"\[[^\]]*\]"
_DOLLARS = r"(?<![\w$])\$(?P<tag>\w*)\$.*?\$(?P=tag)\$"
_TRIPLE_QUOTES = r"'''.*?'''" + r'|""".*?"""'
_WITH_BACKSLASHES = r"'(?:\\.|[^'\\])*'"
_DOUBLE_WITH_BACKSLASHES = r'"(?:\\.|[^"\\])*"'
_E_STRING = r"\b[eE]'(?:\\.|''|[^'\\])*'"

_DATETIME2 = mssql.DATETIME2()  # type: ignore[no-untyped-call]


@dataclass(frozen=True)
class NarrowText:
    """Text columns that would lose characters or refuse long values."""

    condition: str
    """What finds them in INFORMATION_SCHEMA.COLUMNS."""
    remedy: str
    """The statement that widens one, with {table} and {column}."""


@dataclass(frozen=True)
class Traits:
    quoted: tuple[str, ...] = ()
    """Patterns for the comments, strings and quoted names that standard SQL does not have."""
    before_query: str | None = None
    """A statement that sets up a source's session. It may use :zone."""
    mark_of_passing_fault: str | None = None
    """Where a faulty query is an OperationalError too, a word in those that are worth a retry."""

    export_refusal: str | None = None
    """Why nothing can be exported to it."""
    types: Mapping[pa.DataType, sa.types.TypeEngine[Any]] = field(default_factory=dict)
    """The column types to use where SQLAlchemy's choice would lose something."""
    narrow_text: NarrowText | None = None
    add_column: str = "ADD COLUMN"
    requires_key: str | None = None
    """A query that gives a row if the server refuses a table with no primary key."""
    max_parameters: int | None = None
    """For one statement, where that is fewer than SQLAlchemy believes."""
    reads_doubles: bool = False
    """Whether it reads a literal such as 0.1e0 as exactly that double. SQLite may be a bit off."""


_MYSQL = Traits(
    quoted=(_HASH_COMMENT, _BACKTICKS, _WITH_BACKSLASHES, _DOUBLE_WITH_BACKSLASHES),
    # By default avg, var_samp and division keep just four more decimals than they were given.
    before_query="SET SESSION div_precision_increment = 30",
    mark_of_passing_fault="lock",
    types={TEXT: mysql.MEDIUMTEXT(), TIMESTAMP: mysql.DATETIME(fsp=6)},
    narrow_text=NarrowText(
        "CHARACTER_SET_NAME <> 'utf8mb4'", "ALTER TABLE {table} CONVERT TO CHARACTER SET utf8mb4"
    ),
    requires_key=(
        "SHOW VARIABLES WHERE Value = 'ON' "
        "AND Variable_name IN ('innodb_force_primary_key', 'sql_require_primary_key')"
    ),
    reads_doubles=True,
)

_CLICKHOUSE = Traits(
    quoted=(_HASH_COMMENT, _SLASH_COMMENT, _BACKTICKS, _WITH_BACKSLASHES, _DOLLARS),
    export_refusal=(
        "ClickHouse cannot take an export, since it has no transactions and changes rows in the "
        "background. Remove [export], and have it read the Parquet files in published/."
    ),
)

_TRAITS = {
    "bigquery": Traits(
        quoted=(
            *(_HASH_COMMENT, _BACKTICKS, _TRIPLE_QUOTES),
            *(_WITH_BACKSLASHES, _DOUBLE_WITH_BACKSLASHES),
        ),
        max_parameters=10_000,
        reads_doubles=True,
    ),
    "clickhouse": _CLICKHOUSE,
    "clickhousedb": _CLICKHOUSE,
    "databricks": Traits(
        quoted=(_BACKTICKS, _WITH_BACKSLASHES, _DOUBLE_WITH_BACKSLASHES),
        max_parameters=256,
        reads_doubles=True,
    ),
    "duckdb": Traits(quoted=(_E_STRING, _DOLLARS), reads_doubles=True),
    "mariadb": _MYSQL,
    "mssql": Traits(
        quoted=(_BRACKETS,),
        types={TEXT: sa.NVARCHAR(), DATE: sa.DATE(), TIMESTAMP: _DATETIME2},
        narrow_text=NarrowText(
            "DATA_TYPE = 'varchar'", "ALTER TABLE {table} ALTER COLUMN {column} NVARCHAR(max)"
        ),
        add_column="ADD",
        max_parameters=2_000,  # The server allows 2,100, and drivers use a few of those.
        reads_doubles=True,
    ),
    "mysql": _MYSQL,
    "postgresql": Traits(
        quoted=(_E_STRING, _DOLLARS),
        # It compares timestamps with days in this zone.
        before_query="SELECT set_config('TimeZone', :zone, true)",
        reads_doubles=True,
    ),
    "redshift": Traits(
        quoted=(_WITH_BACKSLASHES, _DOLLARS),
        types={TEXT: sa.VARCHAR(65_535)},  # Its TEXT holds 256 bytes.
        narrow_text=NarrowText(
            "CHARACTER_MAXIMUM_LENGTH < 65535",
            "ALTER TABLE {table} ALTER COLUMN {column} TYPE VARCHAR(65535)",
        ),
    ),
    "snowflake": Traits(quoted=(_SLASH_COMMENT, _WITH_BACKSLASHES, _DOLLARS)),
    "sqlite": Traits(quoted=(_BACKTICKS, _BRACKETS), mark_of_passing_fault="lock"),
    "trino": Traits(reads_doubles=True),
}


def traits_of(database: str) -> Traits:
    """`database` is a dialect's name, with which a URL begins."""
    return _TRAITS.get(database, Traits())

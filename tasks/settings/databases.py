"""The sections of amset.toml that name a database. They hold no secret, only where to find it."""

from datetime import date
from typing import Self

from pydantic import Field, field_validator, model_validator

from warehouse.section import Section, Variable
from warehouse.tables import PUBLISHED
from warehouse.tables.schema import Table
from warehouse.wording import did_you_mean

_EXPORTED = (
    *("decisions", "experiments", "recommendation_changes", "impact"),
    *("launch_audit", "mfdr_audit", "audit_checks", "calibration"),
)


class SourceSettings(Section):
    url_env: Variable
    """The environment variable that holds the database's SQLAlchemy URL."""

    query: str | None = None
    """SQL for one day's rows, in which `:day` stands for that day."""

    query_file: str | None = None
    """In place of `query`: a file that holds it, by its path in the warehouse."""

    start: date
    """The first day to fetch."""

    @model_validator(mode="after")
    def _one_query(self) -> Self:
        if (self.query is None) == (self.query_file is None):
            raise ValueError("give one of query and query_file")
        return self


class ExportSettings(Section):
    url_env: Variable
    """The environment variable that holds the database's SQLAlchemy URL."""

    schema_name: str | None = Field(None, alias="schema")
    """Where the tables go. It must exist. By default it is the connection's own."""

    tables: tuple[str, ...] = _EXPORTED
    """The published tables to write, each under its own name."""

    @field_validator("tables")
    @classmethod
    def _published(cls, tables: tuple[str, ...]) -> tuple[str, ...]:
        names = [table.name for table in PUBLISHED]
        for name in (name for name in tables if name not in names):
            raise ValueError(f"there is no table {name!r}. {did_you_mean(name, names)}".rstrip())
        return tuple(dict.fromkeys(tables))

    @property
    def published_tables(self) -> list[Table]:
        return [table for table in PUBLISHED if table.name in self.tables]

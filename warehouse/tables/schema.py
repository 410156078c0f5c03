"""How a table is declared. Its files, SQL comments and page in the manual all follow from this."""

from collections.abc import Mapping, Sequence
from dataclasses import dataclass
from functools import cached_property
from typing import Self

import pyarrow as pa

TEXT = pa.string()
NUMBER = pa.float64()
INTEGER = pa.int64()
FLAG = pa.bool_()
DATE = pa.date32()
TIMESTAMP = pa.timestamp("us")


@dataclass(frozen=True)
class Column:
    name: str
    type: pa.DataType
    comment: str


@dataclass(frozen=True)
class Table:
    name: str
    comment: str
    columns: tuple[Column, ...]

    @classmethod
    def of(cls, name: str, comment: str, *columns: Column) -> Self:
        return cls(name, comment, columns)

    @cached_property
    def schema(self) -> pa.Schema:
        return pa.schema([(column.name, column.type) for column in self.columns])

    @cached_property
    def empty(self) -> pa.Table:
        return pa.Table.from_batches([], self.schema)

    def of_rows(self, rows: Sequence[Mapping[str, object]]) -> pa.Table:
        return pa.Table.from_pylist(rows, self.schema)

    def conform(self, rows: pa.Table) -> pa.Table:
        """Give `rows` exactly this table's columns, order and types. Absent columns are null."""
        present = set(rows.column_names)
        return pa.table(
            [
                rows[field.name].cast(field.type)
                if field.name in present
                else pa.nulls(len(rows), field.type)
                for field in self.schema
            ],
            schema=self.schema,
        )


METRIC = Column("metric", TEXT, "The metric. Priors and error control are per metric.")
EXPERIMENT = Column("experiment", TEXT, "The experiment's id, as typed.")
VARIANT = Column("variant", TEXT, "The arm compared with control; `treatment` if none is named.")
PHASE = Column("phase", TEXT, "The phase of a relaunched experiment; empty if none is named.")
KEY = (METRIC, EXPERIMENT, VARIANT, PHASE)
KEY_NAMES = tuple(column.name for column in KEY)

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
BYTES = pa.binary()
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
    private: tuple[Column, ...] = ()
    """Stored after the others for the pipeline's own use, and left out of the published view."""
    has_state: bool = False
    """Whether its rows come with more columns than these, which are kept in files of their own."""

    @classmethod
    def of(cls, name: str, comment: str, *columns: Column, private: Sequence[Column] = ()) -> Self:
        return cls(name, comment, columns, tuple(private))

    @cached_property
    def schema(self) -> pa.Schema:
        """The stored columns."""
        return pa.schema([(column.name, column.type) for column in self.columns + self.private])

    def state_among(self, names: Sequence[str]) -> list[str]:
        declared = set(self.schema.names)
        return [name for name in names if name not in declared] if self.has_state else []

    @cached_property
    def empty(self) -> pa.Table:
        return pa.Table.from_batches([], self.schema)

    def of_rows(self, rows: Sequence[Mapping[str, object]]) -> pa.Table:
        return pa.Table.from_pylist(rows, self.schema)

    def conform(self, rows: pa.Table) -> pa.Table:
        return conform(rows, self.schema)


def conform(rows: pa.Table, schema: pa.Schema) -> pa.Table:
    """Give `rows` exactly these columns, by name. Absent ones are null."""
    if rows.schema.equals(schema, check_metadata=True):
        return rows
    present, columns = dict(zip(rows.column_names, rows.columns, strict=True)), []
    for name, kind in zip(schema.names, schema.types, strict=True):
        column = present[name] if name in present else pa.nulls(len(rows), kind)
        columns.append(column if column.type == kind else column.cast(kind))
    return pa.table(columns, schema=schema)


METRIC = Column("metric", TEXT, "The metric. Priors and error control are per metric.")
EXPERIMENT = Column("experiment", TEXT, "The experiment's id, as typed.")
VARIANT = Column("variant", TEXT, "The arm compared with control; `treatment` if none is named.")
PHASE = Column("phase", TEXT, "The phase of a relaunched experiment; empty if none is named.")
KEY = (METRIC, EXPERIMENT, VARIANT, PHASE)
KEY_NAMES = tuple(column.name for column in KEY)
VARIANT_KEY = KEY_NAMES[1:]
"""One variant in one phase, over all of its metrics."""
ARM_KEY = VARIANT_KEY[:2]
"""One variant in any phase."""
SEGMENT = (
    Column("dimension", TEXT, "What divides the users, such as `platform`; `segment` if unnamed."),
    Column("segment", TEXT, "Which of them the row is for, such as `android`."),
)
SEGMENT_NAMES = tuple(column.name for column in SEGMENT)
SEGMENT_KEY = (*KEY_NAMES, *SEGMENT_NAMES)
"""Some users of one comparison; all of them where the last two are null."""

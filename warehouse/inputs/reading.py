"""A file as read: each of its rows is in one of the four input tables."""

from collections.abc import Mapping, Sequence
from dataclasses import dataclass
from datetime import date

import pyarrow as pa
import pyarrow.compute as pc

from warehouse.errors import InputError
from warehouse.inputs.comparing.controls import IN_ANOTHER_FILE, UNUSED_CONTROL
from warehouse.inputs.refusal import listed
from warehouse.rows import distinct
from warehouse.tables.schema import KEY_NAMES, SEGMENT_NAMES

_EXAMPLES = 5

Span = tuple[date, date]


class NoControlError(InputError):
    """A file of variants alone, over these days."""

    def __init__(self, message: str, lone: Span | None = None) -> None:
        super().__init__(message)
        self.lone = lone


@dataclass(frozen=True)
class Reading:
    name: str
    observations: pa.Table
    """Sorted by date and key."""
    segments: pa.Table
    """Likewise, the accepted rows that are for only some users."""
    rejected: pa.Table
    superseded: pa.Table
    rows: int
    """The file's data rows. Where each arm has its own, an observation accounts for two."""
    recognised: Sequence[tuple[str, str]]
    """The dialect, shape, columns and so on, for a person to check."""
    controls: Mapping[str, str]
    """Those that experiments.csv names, for the experiments in this file."""
    cautions: Sequence[str]
    lone: Span | None
    """Its first and last day, if some of its rows may need another part of the same export."""
    names_segments: bool
    """Whether it has a `segment`, and not just a column such as `platform` that may be one."""

    @property
    def accepted(self) -> int:
        return self.rows - len(self.rejected) - len(self.superseded)

    @property
    def problem(self) -> str | None:
        """A message for a file most of whose rows were rejected."""
        if 2 * len(self.rejected) <= self.rows:
            return None
        causes = self.rejected.filter(pc.field("reason") != UNUSED_CONTROL)
        first = (causes or self.rejected)[:1].to_pylist()[0]
        reason = first["reason"] if causes else f"{UNUSED_CONTROL} {IN_ANOTHER_FILE}"
        return (
            f"{self.name}: {len(self.rejected):,} of its {self.rows:,} rows were rejected. "
            f"Line {first['line']}: {reason} The table `rejected_rows` lists them all."
        )

    def describe(self) -> list[tuple[str, str]]:
        """How the file was understood, as labelled lines."""
        rows = self.observations
        lines = list(self.recognised)
        if len(rows):
            days = sorted(rows["date"].unique().to_pylist())
            experiments = len(rows["experiment"].unique())
            lines += [
                ("dates", f"{days[0]} to {days[-1]}, {len(days):,} with data"),
                ("metrics", listed(sorted(rows["metric"].unique().to_pylist()))),
                ("comparisons", f"{len(distinct(rows.select(KEY_NAMES), KEY_NAMES)):,}"),
                ("experiments", f"{experiments:,}"),
            ]
        if len(self.segments):
            found = distinct(self.segments.select(SEGMENT_NAMES), SEGMENT_NAMES)
            dimensions = listed(found["dimension"].unique().to_pylist())
            lines.append(("segments", f"{len(found):,}, of {dimensions}"))
        counts = f"{self.accepted:,} accepted + {len(self.superseded):,} superseded"
        lines.append(("rows", f"{self.rows:,} = {counts} + {len(self.rejected):,} rejected"))
        untestable = rows.select(["line", "problem"]).filter(rows["problem"].is_valid())
        lines += _examples("untestable", untestable, "problem")
        return lines + _examples("rejected", self.rejected, "reason")


def _examples(label: str, rows: pa.Table, column: str) -> list[tuple[str, str]]:
    """The commonest reasons, each with its first line."""
    kinds = rows.group_by(column).aggregate([("line", "min"), ("line", "count")])
    kinds = kinds.sort_by([("line_count", "descending"), ("line_min", "ascending")])
    lines = []
    for kind in kinds[:_EXAMPLES].to_pylist():
        others = f" and {kind['line_count'] - 1:,} more" if kind["line_count"] > 1 else ""
        lines.append((label, f"line {kind['line_min']}{others}: {kind[column]}"))
    if len(kinds) > _EXAMPLES:
        rest = pc.sum(kinds["line_count"][_EXAMPLES:]).as_py()
        lines.append((label, f"{rest:,} more, for other reasons"))
    return lines

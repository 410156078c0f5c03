"""Keeping the report's cost and size bounded, however large or old the warehouse."""

from collections.abc import Iterable, Sequence
from dataclasses import dataclass
from datetime import date
from typing import Any, TypeVar

import numpy as np
import pyarrow as pa

from amset_lib.arrays import Floats
from warehouse.catalog.parts import Part
from warehouse.tables.schema import DATE, NUMBER, TEXT

Item = TypeVar("Item")

_MOST_FILES = 120
_MOST_ROWS_READ = 1_000_000


@dataclass(frozen=True)
class Scope:
    """What a report is about: a day, and perhaps one metric or one experiment."""

    day: date
    metric: str | None = None
    experiment: str | None = None

    @property
    def rows_to_read(self) -> int:
        """For each purpose. A narrower report is asked for by hand, and may take its time."""
        return _MOST_ROWS_READ * (10**6 if self.experiment else 30 if self.metric else 1)

    @property
    def files_to_read(self) -> int:
        return _MOST_FILES * (10**6 if self.experiment else 1)

    def newest_first(self, parts: Iterable[Part]) -> list[Part]:
        """Those that may hold anything within the scope."""
        known = (part for part in parts if (part.day or self.day) <= self.day)
        held = (part for part in known if self.metric is None or part.may_hold([self.metric]))
        return sorted(held, key=lambda part: part.day or date.max, reverse=True)

    def affordable(self, parts: Sequence[Part]) -> list[Part]:
        """The first of these parts, until they hold a quarter of the rows that may be read."""
        before = np.cumsum([0, *(part.rows for part in parts)])[:-1]
        return list(parts[: min(int(np.sum(before < self.rows_to_read / 4)), self.files_to_read)])


def spread(items: Sequence[Item], most: int) -> list[Item]:
    """At most this many items, evenly spaced, and always the last."""
    if len(items) <= most:
        return list(items)
    positions = np.linspace(len(items) - 1, 0, most).round().astype(int)
    return [items[position] for position in positions[::-1]]


def short(values: Floats, *, digits: int = 4) -> Floats:
    """Rounded to be short in JSON, where NaN is null. Whole numbers keep all their digits."""
    with np.errstate(all="ignore"):
        scale = 10.0 ** np.clip(digits - np.ceil(np.log10(np.abs(values))), 0, 300)
        return np.asarray(np.rint(values * scale) / scale)


def columns(rows: pa.Table, *, digits: int = 7) -> dict[str, Any]:
    """A table as lists and arrays, for JSON."""
    found: dict[str, Any] = {}
    for name, column in zip(rows.column_names, rows.columns, strict=True):
        if column.type == NUMBER:
            found[name] = short(column.to_numpy(), digits=digits)
        elif pa.types.is_integer(column.type) and not column.null_count:
            found[name] = np.ascontiguousarray(column.to_numpy())
        else:
            found[name] = (column.cast(TEXT) if column.type == DATE else column).to_pylist()
    return found

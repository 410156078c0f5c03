"""A catalog's parts by table and by day. Deriving one costs what changed, and not what is there."""

from collections.abc import Iterable, Mapping
from dataclasses import dataclass, field
from datetime import date

from warehouse.catalog.parts import Part


@dataclass(frozen=True)
class TableParts:
    """One table's, in the order in which they were added."""

    recorded: tuple[Part, ...] = ()
    live_by_day: Mapping[date | None, tuple[Part, ...]] = field(default_factory=dict)

    def extended(self, parts: list[Part]) -> "TableParts":
        by_day = dict(self.live_by_day)
        for part in parts:
            if part.until is None:
                by_day[part.day] = (*by_day.get(part.day, ()), part)
        return TableParts((*self.recorded, *parts), by_day)


Lookup = Mapping[str, TableParts]
NO_PARTS = TableParts()


def extended(lookup: Lookup, parts: Iterable[Part]) -> Lookup:
    by_table: dict[str, list[Part]] = {}
    for part in parts:
        by_table.setdefault(part.table, []).append(part)
    changed = {name: lookup.get(name, NO_PARTS).extended(own) for name, own in by_table.items()}
    return {**lookup, **changed}

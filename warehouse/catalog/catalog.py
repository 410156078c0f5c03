"""The catalog: which parts make up one version of a warehouse, and which stages have run.

A run starts from the last commit's catalog, derives new ones step by step, and commits the last.
Nothing that it writes on the way is visible until then.
"""

from collections.abc import Iterable, Mapping, Sequence
from dataclasses import dataclass, field, replace
from datetime import date, timedelta
from functools import cached_property
from itertools import chain
from typing import Any, Self

import pyarrow as pa

from warehouse.catalog.lookup import NO_PARTS, Lookup, extended
from warehouse.catalog.parts import File, Part, of_metrics, read_part, write_part
from warehouse.catalog.recent import Recent
from warehouse.storage import Storage
from warehouse.tables.events import EXPOSED_USERS
from warehouse.tables.inputs import (
    OBSERVATIONS,
    REJECTED_ROWS,
    SEGMENT_OBSERVATIONS,
    SUPERSEDED_ROWS,
    WITHDRAWN_ROWS,
)
from warehouse.tables.results import DECISIONS, SETTLED, STAGES
from warehouse.tables.schema import Table

FORMAT_VERSION = 3
ONE_DAY = timedelta(days=1)
STAGE_INPUTS = (OBSERVATIONS, REJECTED_ROWS)
# With up to so many rows, a part costs about the same to read whole as in pieces.
_SMALL_PART = 1000
_INPUTS = {
    table.name
    for table in (
        *STAGE_INPUTS,
        SEGMENT_OBSERVATIONS,
        SUPERSEDED_ROWS,
        WITHDRAWN_ROWS,
        EXPOSED_USERS,
    )
}


@dataclass(frozen=True)
class Change:
    """What a step did: the parts that it wrote, and those that they replace."""

    added: Sequence[Part] = ()
    retired: Sequence[Part] = ()


@dataclass(frozen=True)
class Catalog:
    storage: Storage = field(compare=False)
    number: int = 0
    """The commit that this catalog is, or derives from."""
    parts: tuple[Part, ...] = ()
    stages: Mapping[date, str] = field(default_factory=dict)
    """Each day that has run, in order, with its settings as JSON."""
    requested_fits: Mapping[date, date] = field(default_factory=dict)
    """Fits made on request: the stage that each first serves, and the day its data precedes."""
    format: int = FORMAT_VERSION
    columns: Mapping[str, tuple[str, ...]] = field(default_factory=dict, compare=False)
    """The columns that every part of a table is known to have. Format 1 did not record them."""
    recent: Recent = field(default_factory=Recent, compare=False, repr=False)
    committed_files: frozenset[str] = field(default=frozenset(), compare=False, repr=False)
    """The paths that commit `number` needs, which are safely stored."""

    @cached_property
    def last_stage(self) -> date | None:
        return max(self.stages, default=None)

    @property
    def next_stage(self) -> date:
        """The first stage to see what is written now."""
        return self.last_stage + ONE_DAY if self.last_stage else date.min

    @property
    def data_days(self) -> list[date]:
        """Every day that has rows or exposed users, in order."""
        parts = (part for table in (*STAGE_INPUTS, EXPOSED_USERS) for part in self.live(table))
        return sorted({part.day for part in parts if part.day})

    @property
    def newest_data(self) -> date | None:
        return max(self.data_days, default=None)

    @property
    def files(self) -> list[File]:
        """All that it needs of the storage."""
        return list(dict.fromkeys(file for part in self.parts for file in part.files))

    def recorded(self, table: Table) -> list[Part]:
        """All of a table's parts, including replaced ones that past stages used."""
        return list(self._lookup.get(table.name, NO_PARTS).recorded)

    def live(self, table: Table) -> list[Part]:
        """The parts whose rows, taken together, are the table."""
        if table is DECISIONS:
            return self.of_day(STAGES, self.last_stage) + self.live(SETTLED)
        return [part for part in self.recorded(table) if part.until is None]

    def of_day(self, table: Table, day: date | None) -> list[Part]:
        if table is DECISIONS:
            return [part for part in self.live(table) if part.day == day]
        return list(self._lookup.get(table.name, NO_PARTS).live_by_day.get(day, ()))

    def seen_by(self, table: Table, stage: date) -> list[Part]:
        return [part for part in self.recorded(table) if part.seen_by(stage)]

    def read(
        self,
        table: Table,
        parts: Iterable[Part] | None = None,
        *,
        metrics: Sequence[str] | None = None,
        columns: Sequence[str] | None = None,
    ) -> pa.Table:
        """The rows of `parts`, by default the whole table. `metrics` must be sorted."""
        parts = self.live(table) if parts is None else list(parts)
        if any(part.state == "dropped" for part in parts):
            is_declared = columns is not None and set(columns) <= set(table.schema.names)
            assert is_declared, "That day's state must first be restored from its checkpoint."
        pieces = [
            self._read(part, metrics, columns)
            for part in parts
            if metrics is None or part.may_hold(metrics)
        ]
        # Files of an earlier release may lack a column; the empty table supplies it.
        empty = _selected(table.empty, columns)
        if not pieces:
            return empty
        rows = pa.concat_tables([empty, *pieces], promote_options="default")
        # Each later operation would pay for every small piece again.
        return rows.combine_chunks() if len(rows) < _SMALL_PART * (len(pieces) - 1) else rows

    def _read(
        self, part: Part, metrics: Sequence[str] | None, columns: Sequence[str] | None
    ) -> pa.Table:
        rows = self.recent.get(part)
        if rows is None and part.rows <= _SMALL_PART:
            self.recent.keep(part, rows := read_part(self.storage, part))
        if rows is None:
            return read_part(self.storage, part, metrics=metrics, columns=columns)
        return of_metrics(_selected(rows, columns), metrics)

    def write(
        self, table: Table, rows: pa.Table, *, day: date | None = None, since: date | None = None
    ) -> list[Part]:
        """Store rows as a part, which `apply` can then add. No rows make no part."""
        if not len(rows):
            return []
        since = since or self.next_stage
        state = table.state_among(rows.column_names)
        part = write_part(self.storage, table.name, rows, day=day, since=since, state=state)
        self.recent.keep(part, rows)
        return [part]

    def apply(self, *changes: Change, stage: date | None = None) -> Self:
        """The catalog with these changes, seen from `stage` on: by default, the next one."""
        stage = stage or self.next_stage
        retired = [part for change in changes for part in change.retired]
        kept = self._replacing({part: _visible([replace(part, until=stage)]) for part in retired})
        if not (added := [part for change in changes for part in change.added]):
            return kept
        return kept._derived(extended(kept._lookup, added), parts=(*kept.parts, *added))

    def replacing(self, parts: Mapping[Part, Part]) -> Self:
        """The catalog with other parts in the places of these, which hold the same rows."""
        return self._replacing({old: (new,) for old, new in parts.items()})

    def without(self, parts: Iterable[Part]) -> Self:
        """The catalog without parts that no replay will need."""
        return self._replacing(dict.fromkeys(parts, ()))

    def overwrite(self, table: Table, rows: pa.Table, *, day: date | None = None) -> Self:
        """Replace a table that no stage reads, or one day of it."""
        written = self.write(table, table.conform(rows), day=day, since=day)
        return self.without(self.of_day(table, day)).apply(Change(written))

    def append(self, table: Table, rows: pa.Table) -> Self:
        """Add to a log, which no backfill rewinds."""
        return self.apply(Change(self.write(table, table.conform(rows), since=date.min)))

    def with_stage(self, day: date, settings: str) -> Self:
        return self._derived(self._lookup, stages={**self.stages, day: settings})

    def with_request(self, stage: date, *, before: date) -> Self:
        """Note a requested fit for a stage still to run, in place of any earlier one."""
        earlier = (part for part in self.parts if part.day == stage and part.table not in _INPUTS)
        return replace(self.without(earlier), requested_fits={**self.requested_fits, stage: before})

    def with_requests_moved_to(self, first: date) -> Self:
        """A fit that was to serve from before the `first` stage serves from that stage."""
        early = sorted(stage for stage in self.requested_fits if stage < first)
        if not early:
            return self
        orphans = (part for part in self.parts if part.day in early and part.table not in _INPUTS)
        later = {stage: before for stage, before in self.requested_fits.items() if stage >= first}
        requests = {first: self.requested_fits[early[-1]]} | later
        return replace(self.without(orphans), requested_fits=requests)

    def same_as(self, other: "Catalog") -> bool:
        return set(self.parts) == set(other.parts) and replace(self, parts=other.parts) == other

    def rewind(self, day: date, *, restate_through: date | None) -> Self:
        """The catalog as it stood before the stage of `day`, with all input kept.

        Input dated up to `restate_through` counts as having arrived in time for that stage. Other
        input keeps the stage at which it arrived, so a replay sees what the original saw. Priors
        that wait for a stage still to come are kept too.
        """
        stages = {staged: settings for staged, settings in self.stages.items() if staged < day}
        arrival = day if stages else date.min
        parts = []
        for part in self.parts:
            if part.table in _INPUTS:
                if restate_through and (part.day or date.min) <= restate_through:
                    until = part.until and min(part.until, arrival)
                    part = replace(part, since=min(part.since, arrival), until=until)
            elif part.day is not None and day <= part.since < self.next_stage:
                continue
            elif part.until is not None and part.until >= day:
                part = replace(part, until=None)
            parts.append(part)
        return replace(self, parts=_visible(parts), stages=stages)

    def _replacing(self, successors: Mapping[Part, tuple[Part, ...]]) -> Self:
        """Each of some parts gives its place to another, or to none."""
        if not successors:
            return self
        tables, lookup = {part.table for part in successors}, self._lookup
        others = {name: own for name, own in lookup.items() if name not in tables}
        changed = [
            successor
            for name in sorted(tables)
            for part in lookup.get(name, NO_PARTS).recorded
            for successor in successors.get(part, (part,))
        ]
        lookup = extended(others, changed)
        parts = tuple(chain.from_iterable(own.recorded for own in lookup.values()))
        return self._derived(lookup, parts=parts)

    def _derived(self, lookup: Lookup, **changes: Any) -> Self:
        """A copy whose lookup is known, so that a day's cost does not grow with the days before."""
        derived = replace(self, **changes)
        vars(derived)["_lookup"] = lookup
        return derived

    @cached_property
    def _lookup(self) -> Lookup:
        return extended({}, self.parts)


def _selected(rows: pa.Table, columns: Sequence[str] | None) -> pa.Table:
    """Those of the columns that the rows have."""
    if columns is None:
        return rows
    places = map(rows.schema.get_field_index, columns)
    return rows.select([place for place in places if place >= 0])


def _visible(parts: Iterable[Part]) -> tuple[Part, ...]:
    """Without the parts that were replaced before any stage saw them."""
    return tuple(part for part in parts if part.until is None or part.since < part.until)

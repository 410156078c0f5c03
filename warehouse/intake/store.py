"""Storing what was read: each day that a file touches gets new parts, if anything in it changes."""

from collections import defaultdict
from collections.abc import Callable, Collection, Iterable, Iterator, Sequence
from concurrent.futures import ThreadPoolExecutor
from dataclasses import dataclass, replace
from datetime import date
from functools import partial, reduce
from itertools import chain
from operator import and_

import numpy as np
import pyarrow as pa
import pyarrow.compute as pc
from numpy.typing import NDArray

from warehouse.catalog.catalog import Catalog, Change
from warehouse.catalog.parts import Part
from warehouse.inputs.reading import Reading
from warehouse.inputs.settings import InputSettings
from warehouse.intake.merge import (
    REPLACED,
    Arrival,
    DayRows,
    add_new,
    as_superseded,
    completed,
    merge_day,
    recomputed,
    without,
)
from warehouse.intake.segments import ACCEPTED, apart, together
from warehouse.intake.stand_ins import GAVE_WAY, after_earlier_days
from warehouse.rows import among, groups, matches, spans
from warehouse.tables.inputs import (
    OBSERVATIONS,
    REJECTED_ROWS,
    SEGMENT_OBSERVATIONS,
    SUPERSEDED_ROWS,
)
from warehouse.tables.schema import KEY_NAMES, SEGMENT_NAMES, Table, conform

_ACCEPTED = (OBSERVATIONS, SEGMENT_OBSERVATIONS)
_TABLES = (*_ACCEPTED, REJECTED_ROWS, SUPERSEDED_ROWS)
_NOTHING = DayRows(ACCEPTED.empty_table(), REJECTED_ROWS.empty, SUPERSEDED_ROWS.empty)
_OCCASION = ("metric", "experiment", "phase", "date", *SEGMENT_NAMES)
_PART_ROWS = 250_000
_WRITERS = 4


@dataclass(frozen=True)
class Intake:
    """A file as read, and how it relates to an earlier file of that name (see `Arrival`).

    A query may leave finished experiments out, so a day that `is_fetched` withdraws nothing.
    """

    reading: Reading
    misread: Reading | None = None
    resaved: bool = False
    is_fetched: bool = False


def store(catalog: Catalog, intakes: Sequence[Intake], settings: InputSettings) -> Catalog:
    """The catalog with these files' rows, taken in order."""
    arrivals: defaultdict[date, list[Arrival]] = defaultdict(list)
    unplaced = _unplaced(catalog)
    for intake in intakes:
        name = intake.reading.name
        days, lost = _by_day(intake.reading)
        misread, _ = _by_day(intake.misread) if intake.misread else ({}, None)
        for day in days.keys() | misread.keys():
            rows = days.get(day, _NOTHING)
            resaved = intake.resaved and not intake.is_fetched
            arrivals[day].append(Arrival(name, rows, misread.get(day), resaved))
        unplaced = unplaced.filter(~_is_restated(unplaced, intake))
        unplaced = add_new(_unmended(unplaced, _accepted(intake.reading)), lost)

    for day in sorted(arrivals):
        own = [_after_earlier_days(each, day, catalog, settings) for each in arrivals[day]]
        catalog = _apply(catalog, [_store_day(catalog, day, own)])
    return _with_unplaced(catalog, unplaced)


def remove(catalog: Catalog, days: Iterable[date], chosen: pc.Expression) -> Catalog:
    """The catalog without the `chosen` rows of these days."""
    changes = [_rewrite(catalog, day, partial(without, chosen=chosen)) for day in days]
    others = _unplaced(catalog).filter(~chosen | chosen.is_null())
    return _with_unplaced(_apply(catalog, changes), others)


def restate(catalog: Catalog, old: pa.Table, new: pa.Table) -> Catalog:
    """The catalog with computed rows in place of `old` ones. Both may have segments' rows."""
    gone, come = (groups(conform(rows, ACCEPTED), "date") for rows in (old, new))
    changes = []
    for day in sorted(gone.keys() | come.keys()):
        own = (rows.get(day, _NOTHING.observations) for rows in (gone, come))
        changes.append(_rewrite(catalog, day, partial(recomputed, *own)))
    return _apply(catalog, changes)


def complete(catalog: Catalog, reread: pa.Table) -> Catalog:
    """The catalog with what these observations add to the same ones as format 1 stored them."""
    changes = []
    for day, rows in groups(reread, "date").items():
        parts = catalog.of_day(OBSERVATIONS, day)
        stored = catalog.read(OBSERVATIONS, parts)
        if not (new := completed(stored, rows)).equals(stored):
            changes.append(Change(_write(catalog, OBSERVATIONS, new, day), retired=parts))
    return catalog.apply(*changes)


def overridden(before: Catalog, after: Catalog, files: Collection[str]) -> dict[str, int]:
    """For those of these new files that lost rows to another file, how many each lost."""
    parts = set(after.live(SUPERSEDED_ROWS)) - set(before.live(SUPERSEDED_ROWS))
    rows = after.read(SUPERSEDED_ROWS, parts, columns=["file", "reason"])
    losers = groups(rows.filter(pc.field("reason").isin([REPLACED, GAVE_WAY])), "file")
    return {file: len(lost) for file, lost in losers.items() if file in files}


def _unplaced(catalog: Catalog) -> pa.Table:
    """The rejected rows that belong to no comparison and day, such as a control's by itself."""
    return catalog.read(REJECTED_ROWS, catalog.of_day(REJECTED_ROWS, None))


def _with_unplaced(catalog: Catalog, rows: pa.Table) -> Catalog:
    if rows.equals(_unplaced(catalog)):
        return catalog
    # The advice reads these, so a replay needs the earlier ones too.
    written = catalog.write(REJECTED_ROWS, REJECTED_ROWS.conform(rows))
    return catalog.apply(Change(written, retired=catalog.of_day(REJECTED_ROWS, None)))


def _is_restated(unplaced: pa.Table, intake: Intake) -> NDArray[np.bool_]:
    """The rows that a file's new reading takes the place of."""
    reading = intake.reading
    own = among(unplaced["file"], [reading.name])
    if not intake.is_fetched or intake.misread:
        return own
    named = pa.concat_tables(
        rows.select(_OCCASION) for rows in (_accepted(reading), reading.rejected)
    )
    has_no_experiment = np.array(unplaced["experiment"].is_null(), bool)
    return np.asarray(own & (matches(unplaced, named, _OCCASION) | has_no_experiment))


def _unmended(unplaced: pa.Table, observations: pa.Table) -> pa.Table:
    """Without the rejected control rows of the experiments and days that have now arrived."""
    return unplaced.filter(~matches(unplaced, observations, _OCCASION))


def _accepted(reading: Reading) -> pa.Table:
    return together(reading.observations, reading.segments)


def _by_day(reading: Reading) -> tuple[dict[date, DayRows], pa.Table]:
    """A file's rows for each day, and its rejected rows that belong to no comparison and day."""
    placed = lost = reading.rejected
    if len(reading.rejected):
        has_key = reduce(and_, (pc.field(name).is_valid() for name in ("date", *KEY_NAMES)))
        placed, lost = placed.filter(has_key), lost.filter(~has_key)
    tables = (_accepted(reading), placed, reading.superseded)
    split = [groups(rows, "date") for rows in tables]
    days = {
        day: DayRows(*(some.get(day, none) for some, none in zip(split, _NOTHING, strict=True)))
        for day in set().union(*split)
    }
    return days, lost


def _after_earlier_days(
    arrival: Arrival, day: date, catalog: Catalog, settings: InputSettings
) -> Arrival:
    rows = arrival.rows
    kept, lesser = after_earlier_days(rows.observations, day, catalog, settings)
    superseded = add_new(rows.superseded, as_superseded(lesser, GAVE_WAY))
    return replace(arrival, rows=DayRows(kept, rows.rejected, superseded))


def _store_day(catalog: Catalog, day: date, arrivals: Sequence[Arrival]) -> list[Change]:
    parts = [catalog.of_day(table, day) for table in _TABLES]
    if parts[0] or parts[1]:
        # Large parts of other metrics are left as they are. Small ones are gathered up.
        named = (
            rows["metric"] for each in arrivals for rows in (*each.rows, *(each.misread or ()))
        )
        metrics = sorted(
            {name for column in named for name in column.unique().drop_null().to_pylist()}
        )
        parts[:2] = (
            [part for part in own if part.rows < _PART_ROWS or part.may_hold(metrics)]
            for own in parts[:2]
        )
    return _rewrite(catalog, day, partial(merge_day, arrivals=arrivals), parts)


def _rewrite(
    catalog: Catalog,
    day: date,
    change: Callable[[DayRows], DayRows],
    parts: Sequence[list[Part]] = (),
) -> list[Change]:
    """`parts` are those to change in each of the `_TABLES`: by default, all of the day's."""
    parts = parts or [catalog.of_day(table, day) for table in _TABLES]
    stored = list(map(catalog.read, _TABLES, parts))
    overall, segments, rejected, superseded = stored
    rows = change(DayRows(together(overall, segments), rejected, superseded))
    wanted = (*apart(rows.observations), rows.rejected, rows.superseded)
    return [
        Change(added=_write(catalog, table, new, day), retired=replaced)
        for table, replaced, old, new in zip(_TABLES, parts, stored, wanted, strict=True)
        if not new.equals(old)
    ]


def _apply(catalog: Catalog, changes: Iterable[Sequence[Change]]) -> Catalog:
    catalog = catalog.apply(*chain.from_iterable(changes))
    # No stage reads these rows, so what they replace need not stay on record.
    return catalog.without(p for p in catalog.recorded(SUPERSEDED_ROWS) if p.until is not None)


def _write(catalog: Catalog, table: Table, rows: pa.Table, day: date) -> list[Part]:
    pieces = _pieces(rows) if table in _ACCEPTED else [rows]
    since = date.min if table is SUPERSEDED_ROWS else catalog.next_stage
    with ThreadPoolExecutor(_WRITERS) as pool:
        return list(chain(*pool.map(partial(catalog.write, table, day=day, since=since), pieces)))


def _pieces(rows: pa.Table) -> Iterator[pa.Table]:
    """Sorted rows in pieces of whole metrics, so that a worker fetches little besides its own."""
    start = 0
    for _, span in spans(rows["metric"]):
        if span.stop - start >= _PART_ROWS or span.stop == len(rows):
            yield rows[start : span.stop]
            start = span.stop

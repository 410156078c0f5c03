"""The segments' rows that a stage sees, and how they reach the totals."""

from collections.abc import Iterable, Sequence
from dataclasses import replace
from datetime import date

import numpy as np
import pyarrow as pa

from amset_lib.evidence import Evidence
from amset_lib.policy import Policy
from amset_lib.segments.effects import restarted
from tasks.planning.batches import Batch
from tasks.segments.rows import SegmentRows, aligned
from tasks.settings.schema import Settings
from warehouse.catalog.catalog import ONE_DAY, Catalog
from warehouse.catalog.parts import Part
from warehouse.rows import day_numbers, matches, places
from warehouse.tables.inputs import SEGMENT_OBSERVATIONS
from warehouse.tables.schema import SEGMENT_KEY

_NUMBERS = (
    *("estimate", "se", "baseline", "count_c", "count_t", "variance_c", "variance_t"),
    "allocation",
)
_COLUMNS = [*SEGMENT_KEY, "date", *_NUMBERS]


def changed_parts(catalog: Catalog, settings: Settings, day: date) -> tuple[list[Part], list[Part]]:
    """The parts that the stage of `day` is the first to take in, and the first to do without."""
    first = settings.first_stage or date.min
    has_run = day > min(catalog.stages, default=day)
    new, old = list[Part](), list[Part]()
    for part in catalog.recorded(SEGMENT_OBSERVATIONS):
        if part.day and first <= part.day <= day:
            was_seen = has_run and part.day < day and part.seen_by(day - ONE_DAY)
            if part.seen_by(day) != was_seen:
                (old if was_seen else new).append(part)
    return new, old


def news(catalog: Catalog, settings: Settings, day: date, batch: Batch) -> pa.Table:
    """The key and date of each row that was added, changed or withdrawn since yesterday."""
    return _differences(
        *(read(catalog, own, batch) for own in changed_parts(catalog, settings, day))
    )


def revised(catalog: Catalog, settings: Settings, day: date) -> pa.Table:
    """The same for all metrics, but only of days that have passed."""
    past = ([p for p in own if p.day != day] for own in changed_parts(catalog, settings, day))
    return _differences(*(read(catalog, own, None) for own in past))


def _differences(new: pa.Table, old: pa.Table) -> pa.Table:
    differing = [new.filter(~matches(new, old, _COLUMNS)), old.filter(~matches(old, new, _COLUMNS))]
    return pa.concat_tables(differing).select([*SEGMENT_KEY, "date"])


def read(catalog: Catalog, parts: Iterable[Part], batch: Batch | None) -> pa.Table:
    return catalog.read(SEGMENT_OBSERVATIONS, parts, metrics=batch, columns=_COLUMNS)


def with_news(
    segments: SegmentRows, changed: pa.Table, catalog: Catalog, policy: Policy, day: date
) -> SegmentRows:
    """Bring the totals up to date. A dimension whose past has `changed` is added up again."""
    if not len(changed):
        return segments
    totals, dimension, changed_on = (
        segments.totals,
        segments.dimension,
        day_numbers(changed["date"]),
    )
    np.maximum.at(last_day := np.zeros_like(totals.last_day), dimension, totals.last_day)
    own = dimension[places(changed, segments.keys, SEGMENT_KEY)]
    is_redone = np.isin(dimension, own[changed_on <= last_day[own]])
    starts = totals.first_day[is_redone & (totals.first_day > 0)]
    first = date.fromordinal(starts.min(initial=changed_on.min()))
    parts = catalog.seen_by(SEGMENT_OBSERVATIONS, day)
    again = SegmentRows(
        segments.keys, totals.blanked(is_redone), restarted(segments.tests, is_redone)
    )
    return with_rows(again, catalog, [p for p in parts if p.day and first <= p.day <= day], policy)


def with_rows(
    segments: SegmentRows, catalog: Catalog, parts: Sequence[Part], policy: Policy
) -> SegmentRows:
    """Take in, day by day, the rows of these parts that are newer than each segment's last."""
    keys, totals, dimension = segments.keys, segments.totals, segments.dimension
    metrics = tuple(keys["metric"].unique().to_pylist())
    for day in sorted({part.day for part in parts if part.day}):
        rows = read(catalog, (part for part in parts if part.day == day), metrics)
        rows = aligned(rows, keys, SEGMENT_KEY)
        is_new = rows["date"].is_valid().to_numpy() & (totals.last_day < day.toordinal())
        numbers = {name: np.where(is_new, rows[name].to_numpy(), np.nan) for name in _NUMBERS}
        totals = totals.with_day(
            Evidence(**numbers, seen=is_new), dimension, policy, day=day.toordinal()
        )
    return replace(segments, totals=totals)

"""Storing what was measured. A row that comes out as before is left alone."""

from collections.abc import Iterable, Mapping, Sequence
from datetime import date

import numpy as np
import pyarrow as pa
import pyarrow.compute as pc

from tasks.measure.computing import SOURCE
from tasks.measure.outcome import Outcome, Result
from warehouse.catalog.catalog import Catalog, Change
from warehouse.events.clock import EARLIEST, date_of, number_of
from warehouse.events.units import NEVER
from warehouse.inputs.arrays import Mask
from warehouse.intake.accounting import LINE, Revision, account
from warehouse.intake.store import restate
from warehouse.rows import distinct, groups, matches, places
from warehouse.tables.events import EXPOSED_USERS, MEASUREMENTS
from warehouse.tables.inputs import OBSERVATIONS, SEGMENT_OBSERVATIONS
from warehouse.tables.logs import METRICS
from warehouse.tables.schema import SEGMENT_KEY

_SERIES = ("metric", "experiment")
# Now and then a sum comes out on the other side of a rounding, in another run.
_SAME_WITHIN = 1e-8
_WAITING = [*SEGMENT_KEY, "problem"]
_LONGEST_WAIT = 90
_FIGURES = ("estimate", "se", "baseline", "variance_c", "variance_t")
_EXACT = (*SEGMENT_KEY, "date", "day", "count_c", "count_t", "problem", "cautions")


def store_outcome(catalog: Catalog, outcome: Outcome) -> tuple[Catalog, list[Revision]]:
    """The catalog with the outcome, and what became of the rows that were already stored."""
    results = list({_series(own): own for own in outcome.results}.values())
    # Rows of another definition, or from after a test's end, are no evidence to be missed.
    obsolete = [own for own in results if own.starts_over]
    excused = OBSERVATIONS.of_rows([{"file": SOURCE}]).select(LINE)
    spans = dict.fromkeys([*map(_series, obsolete), *outcome.dropped], range(EARLIEST, NEVER))
    shortened = _shortened(catalog, results)
    cleared = _restate(catalog, shortened | spans, [own.rows for own in obsolete])
    cleared, first = account(catalog, cleared, reread=excused)
    others = [own for own in results if not own.starts_over]
    spans = {_series(own): own.days for own in others}
    catalog, second = account(cleared, _restate(cleared, spans, [own.rows for own in others]))
    catalog = _with_users(catalog, EXPOSED_USERS.of_rows(outcome.users))
    return _with_records(catalog, results, outcome), [first, second]


def _with_records(catalog: Catalog, results: Sequence[Result], outcome: Outcome) -> Catalog:
    earlier = [
        row
        for row in catalog.read(MEASUREMENTS).to_pylist()
        if (row["metric"], row["experiment"]) not in outcome.dropped
        and row["experiment"] not in outcome.forgotten
    ]
    records = MEASUREMENTS.of_rows([*(own.record.as_row() for own in results), *earlier])
    measured = sorted({own.record.metric for own in results if len(own.rows)})
    scales = METRICS.of_rows([{"metric": name, "scale": "arms"} for name in measured])
    records = distinct(records, _SERIES)
    scales = distinct(pa.concat_tables([catalog.read(METRICS), scales]), ["metric"])
    for table, rows in ((MEASUREMENTS, records), (METRICS, scales)):
        if not rows.equals(catalog.read(table)):
            catalog = catalog.overwrite(table, rows)
    return catalog


def clashes(catalog: Catalog, results: Sequence[Result]) -> list[str]:
    """A warning for each of these series that summaries give too, since a day keeps one row."""
    if not results:
        return []
    measured = set(map(_series, results))
    since = date_of(min(own.record.first_exposure for own in results))
    rows = catalog.read(
        OBSERVATIONS,
        [part for part in catalog.live(OBSERVATIONS) if part.day and part.day >= since],
        metrics=sorted({metric for metric, _ in measured}),
        columns=[*_SERIES, "file"],
    )
    return [
        f"[metrics.{row['metric']}]: {row['file']} also gives its rows for {row['experiment']!r}, "
        "and on each day the later to come replaces the other. Give one of them another name."
        for row in distinct(rows.filter(pc.field("file") != SOURCE), _SERIES).to_pylist()
        if (row["metric"], row["experiment"]) in measured
    ]


def settled_series(catalog: Catalog, metrics: Sequence[str], day: int) -> set[tuple[str, str]]:
    """Each metric and experiment that has no cohort waiting after a day, in any segment."""
    rows = _stored(catalog, [date_of(day)]).select(_WAITING)
    # A rare segment may have no row on that day, and still be waiting from an earlier one.
    earlier = [
        part
        for number in range(day - 1, day - _LONGEST_WAIT, -1)
        for part in catalog.of_day(SEGMENT_OBSERVATIONS, date_of(number))
    ]
    segments = catalog.read(SEGMENT_OBSERVATIONS, earlier, metrics=metrics, columns=_WAITING)
    latest = distinct(pa.concat_tables([rows, segments]), SEGMENT_KEY)

    def series(rows: pa.Table) -> set[tuple[str, str]]:
        return set(zip(*rows.select(_SERIES).to_pydict().values(), strict=True))

    return series(rows) - series(latest.filter(latest["problem"].is_valid()))


def _series(result: Result) -> tuple[str, str]:
    return result.record.metric, result.record.experiment


def _shortened(catalog: Catalog, results: Sequence[Result]) -> dict[tuple[str, str], range]:
    """The days that each series has lost, as when its test turns out to have ended."""
    ends = {
        (row["metric"], row["experiment"]): number_of(row["last_date"])
        for row in catalog.read(MEASUREMENTS).to_pylist()
    }
    return {
        _series(own): range(own.record.last_date + 1, ends.get(_series(own), 0) + 1)
        for own in results
    }


def _restate(
    catalog: Catalog, spans: Mapping[tuple[str, str], range], pieces: Sequence[pa.Table]
) -> Catalog:
    """The catalog with these rows in place of all that each series has on its span of days."""
    new = pa.concat_tables([SEGMENT_OBSERVATIONS.empty, *pieces])
    olds = [SEGMENT_OBSERVATIONS.empty]
    for day in catalog.data_days:
        if own := [key for key, span in spans.items() if number_of(day) in span]:
            rows, keys = (
                _stored(catalog, [day]),
                pa.table(list(zip(*own, strict=True)), list(_SERIES)),
            )
            olds.append(rows.filter(matches(rows, keys, _SERIES)))
    old = pa.concat_tables(olds)
    return restate(catalog, old.filter(~_has_twin(old, new)), new.filter(~_has_twin(new, old)))


def _stored(catalog: Catalog, days: Iterable[date]) -> pa.Table:
    rows = (
        SEGMENT_OBSERVATIONS.conform(catalog.read(table, catalog.of_day(table, day)))
        for day in days
        for table in (OBSERVATIONS, SEGMENT_OBSERVATIONS)
    )
    return pa.concat_tables([SEGMENT_OBSERVATIONS.empty, *rows]).filter(pc.field("file") == SOURCE)


def _has_twin(rows: pa.Table, others: pa.Table) -> Mask:
    at = places(rows, others, _EXACT)
    twins, found = others.take(pa.array(at, mask=at < 0)), at >= 0
    for name in _FIGURES:
        own, other = rows[name].to_numpy(), twins[name].to_numpy()
        room = _SAME_WITHIN * np.fmax(np.abs(own), rows["se"].to_numpy() * (name == "estimate"))
        found &= (np.abs(own - other) <= room) | (np.isnan(own) & np.isnan(other))
    return found


def _with_users(catalog: Catalog, rows: pa.Table) -> Catalog:
    """The advice reads these, so a replay needs the earlier ones too."""
    changes = []
    for day, new in groups(rows, "date").items():
        parts = catalog.of_day(EXPOSED_USERS, day)
        old = catalog.read(EXPOSED_USERS, parts)
        wanted = pa.concat_tables([new, old.filter(~matches(old, new, ["experiment"]))])
        if not (wanted := distinct(wanted, ["experiment", "variant"])).equals(old):
            changes.append(Change(catalog.write(EXPOSED_USERS, wanted, day=day), retired=parts))
    return catalog.apply(*changes)

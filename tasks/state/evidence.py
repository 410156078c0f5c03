"""The input rows that a stage sees, as evidence."""

from collections.abc import Callable, Iterable
from datetime import date

import pyarrow as pa
import pyarrow.compute as pc

from amset_lib.arrays import Mask
from amset_lib.evidence import Evidence
from tasks.planning.batches import Batch
from tasks.settings.details import details_of
from tasks.state.comparisons import Comparisons
from warehouse.catalog.catalog import ONE_DAY, STAGE_INPUTS, Catalog
from warehouse.catalog.parts import Part
from warehouse.rows import listed_in, listing, matches
from warehouse.tables.inputs import OBSERVATIONS, REJECTED_ROWS
from warehouse.tables.schema import KEY_NAMES

# Each argument of `Evidence`, by its column.
_OPTIONAL = {
    "baseline": "baseline",
    "count_c": "count_c",
    "count_t": "count_t",
    "variance_c": "variance_c",
    "variance_t": "variance_t",
    "allocation": "allocation",
    "planned_days": "planned_days",
    "day": "age",
    "is_final": "is_final",
}
_LABELS = ("team", "is_aa", "true_effect")
_COLUMNS = [*KEY_NAMES, "date", "estimate", "se", *_OPTIONAL, "problem", "cautions", *_LABELS]


def read_rows(catalog: Catalog, batch: Batch, *, stage: date, days: Iterable[date]) -> pa.Table:
    """The rows dated on `days`, as that stage sees them.

    Rejected rows follow the accepted ones, so that a comparison with no other row still appears.
    """
    wanted = set(days)
    return _read(catalog, batch, lambda part: part.day in wanted and part.seen_by(stage))


def revised_rows(
    catalog: Catalog, batch: Batch, *, stage: date, as_of: date, first: date | None
) -> pa.Table:
    """The key and date of each past row that was added, changed or withdrawn since yesterday."""

    def only_in(seen: date, unseen: date) -> pa.Table:
        def is_wanted(part: Part) -> bool:
            is_past = part.day is not None and (first or date.min) <= part.day < stage
            return is_past and part.seen_by(seen) and not part.seen_by(unseen)

        return _read(catalog, batch, is_wanted)

    new, old = only_in(as_of, stage - ONE_DAY), only_in(stage - ONE_DAY, as_of)
    if not len(new) and not len(old):
        return new.select([*KEY_NAMES, "date"])
    differing = [new.filter(~matches(new, old, _COLUMNS)), old.filter(~matches(old, new, _COLUMNS))]
    return pa.concat_tables(differing).select([*KEY_NAMES, "date"])


def attach_rows(
    comparisons: Comparisons, rows: pa.Table, details: pa.Table, *, is_daily: Mask
) -> tuple[Comparisons, Evidence]:
    """The comparisons with the notes that `rows` bring, and their evidence."""
    aligned = comparisons.align(rows)
    if len(details):
        own = details_of(comparisons.keys, details)
        for name in ("team", "planned_days"):
            given = pc.coalesce(own[name], aligned[name])
            aligned = aligned.set_column(aligned.column_names.index(name), name, given)
    notes = comparisons.notes
    comparisons = comparisons.with_notes(
        _problem=pc.if_else(aligned["seen"], aligned["problem"], notes["_problem"]),
        _cautions=_cautions(notes["_cautions"], aligned, is_daily=is_daily),
        **{name: pc.coalesce(aligned[name], notes[name]) for name in _LABELS},
    ).labelled()
    names = {"estimate": "estimate", "se": "se", "seen": "seen"} | {
        column: name
        for column, name in _OPTIONAL.items()
        if aligned[column].null_count < len(aligned)
    }
    arrays = {name: aligned[column].to_numpy() for column, name in names.items()}
    return comparisons, Evidence(**arrays)


def _cautions(earlier: pa.ChunkedArray, rows: pa.Table, *, is_daily: Mask) -> pa.ChunkedArray:
    """Those of the rows that make up the evidence: every daily one, or the latest cumulative."""
    latest = pc.if_else(rows["estimate"].is_valid(), rows["cautions"], earlier)
    if not is_daily.any():
        return latest
    every = earlier
    if rows["cautions"].null_count < len(rows):
        old, new = listing(earlier), listing(rows["cautions"])
        every = listed_in(old | {code: has | old.get(code, has) for code, has in new.items()})
    return pc.if_else(is_daily, every, latest)


def _read(catalog: Catalog, batch: Batch, wanted: Callable[[Part], bool]) -> pa.Table:
    accepted, refused = (list(filter(wanted, catalog.recorded(table))) for table in STAGE_INPUTS)
    rows = catalog.read(OBSERVATIONS, accepted, metrics=batch, columns=_COLUMNS)
    if not refused:
        return rows
    rejected = catalog.read(REJECTED_ROWS, refused, metrics=batch)
    rejected = rejected.filter(rejected["segment"].is_null())
    problem = pc.binary_join_element_wise("Its latest row was rejected.", rejected["reason"], " ")
    rejected = OBSERVATIONS.conform(rejected.append_column("problem", problem))
    return pa.concat_tables([rows, rejected.select(_COLUMNS)])

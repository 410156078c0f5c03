"""The input rows that a stage sees, and taking them in as evidence."""

from collections.abc import Callable, Iterable, Iterator
from datetime import date

import numpy as np
import pyarrow as pa
import pyarrow.compute as pc

from amset_lib.corrections.calibration import Calibration
from amset_lib.evidence import Evidence
from amset_lib.policy import Policy
from amset_lib.prior import PriorFit
from amset_lib.stage import forget, observe
from tasks.planning.batches import Batch
from tasks.state.comparisons import Comparisons
from warehouse.catalog.catalog import ONE_DAY, STAGE_INPUTS, Catalog
from warehouse.catalog.parts import Part
from warehouse.rows import distinct, matches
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
}
_LABELS = ("team", "is_aa", "true_effect")
_COLUMNS = [*KEY_NAMES, "date", "estimate", "se", *_OPTIONAL, "problem", *_LABELS]

Method = Callable[[str], tuple[PriorFit, Policy, Calibration]]
"""A metric's prior and policy, and the corrections in force."""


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
    differing = [new.filter(~matches(new, old, _COLUMNS)), old.filter(~matches(old, new, _COLUMNS))]
    return pa.concat_tables(differing).select([*KEY_NAMES, "date"])


def attach_rows(
    comparisons: Comparisons, rows: pa.Table, details: pa.Table
) -> tuple[Comparisons, Iterator[tuple[str, slice, Evidence]]]:
    """The comparisons with the notes that `rows` bring, and each family's evidence from them."""
    aligned = comparisons.align(rows)
    if len(details):
        own = details.take(pc.index_in(comparisons.keys["experiment"], details["experiment"]))
        for name in ("team", "planned_days"):
            given = pc.coalesce(own[name], aligned[name])
            aligned = aligned.set_column(aligned.column_names.index(name), name, given)
    notes = comparisons.notes
    comparisons = comparisons.with_notes(
        _problem=pc.if_else(aligned["seen"], aligned["problem"], notes["_problem"]),
        **{name: pc.coalesce(aligned[name], notes[name]) for name in _LABELS},
    ).labelled()
    names = {"estimate": "estimate", "se": "se", "seen": "seen"} | {
        column: name
        for column, name in _OPTIONAL.items()
        if aligned[column].null_count < len(aligned)
    }
    arrays = {name: aligned[column].to_numpy() for column, name in names.items()}
    families = (
        (metric, span, Evidence(**{name: values[span] for name, values in arrays.items()}))
        for metric, span in comparisons.families()
    )
    return comparisons, families


def observe_days(
    comparisons: Comparisons,
    days: Iterable[tuple[int, pa.Table]],
    method: Method,
    details: pa.Table,
) -> Comparisons:
    """Take in numbered days of rows, in order, without deciding anything."""
    for day, rows in days:
        comparisons, families = attach_rows(comparisons, rows, details)
        states = []
        for metric, span, evidence in families:
            state = comparisons.family(span)
            if evidence.seen.any():
                prior, policy, calibration = method(metric)
                state = state.replace(calibration=calibration)
                state = observe(state, evidence, prior, policy, day=day)
            states.append(state)
        comparisons = comparisons.with_families(states)
    return comparisons


def revise(
    comparisons: Comparisons,
    revised: pa.Table,
    catalog: Catalog,
    method: Method,
    details: pa.Table,
    *,
    stage: date,
    as_of: date,
    owed_a_look: bool,
) -> Comparisons:
    """Rebuild the evidence of comparisons whose past rows changed. Their decisions stand."""
    if not len(revised):
        return comparisons
    rows = np.flatnonzero(matches(comparisons.keys, revised, KEY_NAMES))
    subset = comparisons.subset(rows)
    started = subset.state.first_day[subset.state.first_day > 0]
    first = pc.min(revised["date"]).as_py().toordinal()
    numbers = range(int(started.min(initial=first)), stage.toordinal())
    metrics = tuple(distinct(revised, ["metric"])["metric"].to_pylist())
    days = (
        (number, read_rows(catalog, metrics, stage=as_of, days=[date.fromordinal(number)]))
        for number in numbers
    )
    blank = forget(subset.state, np.ones(len(subset), bool))
    blank = blank.replace(revised=np.full(len(subset), owed_a_look))
    rebuilt = observe_days(subset.with_families([blank]), days, method, details)
    if owed_a_look:
        # Only a row that is newer than any before it has made a move that is still to be counted.
        counted = rebuilt.state.last_day <= subset.state.last_day
        rebuilt = rebuilt.with_families([rebuilt.state.with_rows(counted, surprise=np.nan)])
    return comparisons.with_subset(rows, rebuilt)


def _read(catalog: Catalog, batch: Batch, wanted: Callable[[Part], bool]) -> pa.Table:
    accepted, refused = (list(filter(wanted, catalog.recorded(table))) for table in STAGE_INPUTS)
    rows = catalog.read(OBSERVATIONS, accepted, metrics=batch, columns=_COLUMNS)
    if not refused:
        return rows
    rejected = catalog.read(REJECTED_ROWS, refused, metrics=batch)
    problem = pc.binary_join_element_wise("Its latest row was rejected.", rejected["reason"], " ")
    rejected = OBSERVATIONS.conform(rejected.append_column("problem", problem))
    return pa.concat_tables([rows, rejected.select(_COLUMNS)])

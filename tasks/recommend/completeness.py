"""An experiment's arms should all have the metrics that any of them has, on the same days."""

from datetime import date

import numpy as np
import pyarrow as pa
import pyarrow.compute as pc

from amset_lib.arrays import Mask
from tasks.recommend.standing import Standing
from tasks.state.comparisons import partial_state
from warehouse.catalog.catalog import Catalog
from warehouse.inputs.comparing.controls import UNUSED_CONTROL
from warehouse.inputs.keys.spellings import likeness
from warehouse.rows import day_numbers, distinct, matches, numbered, pairs, places
from warehouse.tables.inputs import REJECTED_ROWS
from warehouse.tables.schema import KEY_NAMES, VARIANT_KEY

_DAYS = ("first_day", "last_day", "skipped_days")


def lone_controls(catalog: Catalog, day: date) -> pa.Table:
    """The key and date of each control's row that no variant's went with, as a stage sees them."""
    parts = [part for part in catalog.seen_by(REJECTED_ROWS, day) if part.day is None]
    if not parts:
        return REJECTED_ROWS.empty.select([*KEY_NAMES, "date"])
    rows = catalog.read(REJECTED_ROWS, parts, columns=[*KEY_NAMES, "date", "reason", "segment"])
    is_lone = (pc.field("reason") == UNUSED_CONTROL) & (pc.field("date") <= day)
    return rows.filter(is_lone & pc.field("segment").is_null()).select([*KEY_NAMES, "date"])


def gaps(standing: Standing, day: date) -> dict[str, pa.Table]:
    """The keys of the comparisons that are `missing_metric`, and of those with `missing_days`.

    The first also have the keys of an arm that does have the metric, as `its_experiment` and so on.
    """
    controls = lone_controls(standing.reader.catalog, day)
    is_uneven = _may_differ(standing.every_phase, controls)
    if not is_uneven.any():
        return {}
    rows = standing.comparisons_of(pc.unique(standing.every_phase["experiment"].filter(is_uneven)))
    state = partial_state(rows, _DAYS)
    arms = pa.concat_tables(
        [_spans(rows, *(getattr(state, name) for name in _DAYS)), _control_spans(controls)]
    )

    # Each variant is set beside every comparison of its experiment, in any spelling.
    variant, other = pairs(_in_any_spelling(standing.variants), _in_any_spelling(arms))
    theirs = arms.take(other)
    keys = standing.variants.select(VARIANT_KEY).take(variant)
    keys = keys.append_column("metric", theirs["metric"])
    own = places(keys, rows, KEY_NAMES)
    same_test = np.logical_and.reduce(
        [pc.equal(keys[name], theirs[name]).to_numpy() for name in ("experiment", "phase")]
    )
    began, ended = standing.tally.first_day[variant], standing.tally.last_day[variant]
    their_first, their_last, their_skipped = (theirs[name].to_numpy() for name in _DAYS)
    # One phase may end on the day that the next begins. That is doubted only of a lone final row.
    called = standing.notable.filter(pc.field("_direction") != 0)
    counts_first_day = (began == ended) & (same_test | matches(keys, called, VARIANT_KEY))
    is_meanwhile = (their_last >= began + ~counts_first_day) & (ended > 0)
    is_meanwhile &= same_test | (their_first <= ended)

    lacks_days = state.last_day[own] < their_last
    if (is_daily := standing.reader.is_daily(keys)).any():
        late_start = np.maximum(state.first_day[own] - np.maximum(began, their_first), 0)
        # A control's lone rows are only some of its days, but each is one that the variant lacks.
        covers = (their_first <= state.first_day[own]) | theirs["variant"].is_null().to_numpy()
        covers &= is_daily
        lacks_days |= covers & is_meanwhile & (state.skipped_days[own] + late_start > their_skipped)

    located = keys
    for name in VARIANT_KEY:
        located = located.append_column(f"its_{name}", theirs[name])
    located = located.filter((own < 0) & is_meanwhile)
    ordered = located.sort_by([(f"its_{name}", "ascending") for name in VARIANT_KEY])
    return {
        "missing_metric": distinct(ordered, KEY_NAMES),
        "missing_days": distinct(keys.filter((own >= 0) & same_test & lacks_days), KEY_NAMES),
    }


def _may_differ(variants: pa.Table, controls: pa.Table) -> Mask:
    """The variants of experiments whose arms do not all have the same checksum."""
    names = _in_any_spelling(variants)
    experiment, first = numbered(pa.table({"name": names}), ["name"])
    coverage = variants["coverage"].to_numpy()
    differs = np.isin(experiment, experiment[coverage != coverage[first][experiment]])
    return np.asarray(differs | np.array(pc.is_in(names, _in_any_spelling(controls))))


def _spans(keys: pa.Table, *days: np.ndarray) -> pa.Table:
    columns = {name: own.astype(np.int64) for name, own in zip(_DAYS, days, strict=True)}
    return pa.table({name: keys[name] for name in KEY_NAMES} | columns)


def _control_spans(controls: pa.Table) -> pa.Table:
    """With no `variant`."""
    number, example = numbered(controls, ("metric", "experiment", "phase"))
    days, skipped = day_numbers(controls["date"]), np.zeros(example.size)
    np.minimum.at(first := days[example], number, days)
    np.maximum.at(last := days[example], number, days)
    keys = controls.take(example).drop_columns("variant")
    return _spans(
        keys.append_column("variant", pa.nulls(len(keys), pa.string())), first, last, skipped
    )


def _in_any_spelling(rows: pa.Table) -> pa.Array:
    return likeness(rows["experiment"].combine_chunks())

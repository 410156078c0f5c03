"""Withdrawn rows that stood against a launch. Taking evidence away must not make a winner."""

import json
from datetime import date

import numpy as np
import pyarrow as pa
import pyarrow.compute as pc

from amset_lib.launch.withdrawn import weigh_withdrawn
from tasks.recommend.standing import Standing
from warehouse.catalog.catalog import Catalog
from warehouse.rows import day_numbers, distinct, numbered, pairs, places
from warehouse.tables.inputs import WITHDRAWN_ROWS
from warehouse.tables.schema import KEY_NAMES, VARIANT_KEY


def withdrawn_by(catalog: Catalog, day: date) -> pa.Table:
    """The withdrawn rows that a stage knows of."""
    parts = [part for part in catalog.seen_by(WITHDRAWN_ROWS, day) if part.day and part.day <= day]
    return catalog.read(WITHDRAWN_ROWS, parts, columns=[*KEY_NAMES, "date", "z", "held_back"])


def withdrawn_evidence(standing: Standing, day: date) -> pa.Table:
    """The key of each variant that withdrawn rows stood against, with those rows' metric.

    They did if they are its own and speak against it, or if they are any arm's of its experiment
    and went while its advice was adverse. Those of a phase before its own do not count.
    """
    reader, variants = standing.reader, standing.variants
    gone = withdrawn_by(reader.catalog, day)
    gone = gone.filter(pc.is_in(gone["experiment"], variants["experiment"].combine_chunks()))
    if not len(gone):
        return gone.select(KEY_NAMES)
    gone = gone.sort_by([("date", "descending")])
    comparison, first = numbered(gone, KEY_NAMES)
    keys, days = gone.select(KEY_NAMES).take(first), day_numbers(gone["date"])

    # A comparison with no rows left may have left the state too, and is then a blank.
    stored = standing.comparisons_of(pc.unique(keys["experiment"]))
    left = pa.concat_tables([stored, keys], promote_options="default")
    left = left.take(places(keys, left, KEY_NAMES))
    is_missed, speaks_against = weigh_withdrawn(
        reader.readings(left, np.arange(len(left)), len(left)),
        comparison,
        day=days,
        z=gone["z"].to_numpy(),
        is_daily=reader.is_daily(keys),
    )

    variant, row = pairs(variants["experiment"], gone["experiment"])
    own, theirs = variants.select(VARIANT_KEY).take(variant), gone.take(row)
    same_variant, same_phase = (
        pc.equal(own[name], theirs[name]).to_numpy() for name in ("variant", "phase")
    )
    names = zip(own["variant"].to_pylist(), theirs["held_back"].to_pylist(), strict=True)
    was_held_back = np.array([name in json.loads(held or "[]") for name, held in names], bool)
    counts = is_missed[row] & (same_phase | (days[row] >= standing.tally.first_day[variant]))
    against = counts & (was_held_back | (same_variant & speaks_against[row]))
    return distinct(own.append_column("metric", theirs["metric"]).filter(against), KEY_NAMES)

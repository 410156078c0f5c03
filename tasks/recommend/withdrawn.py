"""Withdrawn rows that stood against a launch. Taking evidence away must not make a winner."""

from datetime import date

import numpy as np
import pyarrow as pa
import pyarrow.compute as pc

from amset_lib.launch.withdrawn import stood_against
from tasks.recommend.standing import Standing
from warehouse.catalog.catalog import Catalog
from warehouse.rows import day_numbers, matches, numbered, places
from warehouse.tables.inputs import WITHDRAWN_ROWS
from warehouse.tables.schema import KEY_NAMES, VARIANT_KEY

_ADVERSE = ("roll_back", "review", "no_effect_found")


def withdrawn_by(catalog: Catalog, day: date) -> pa.Table:
    """The withdrawn rows that a stage knows of."""
    parts = [part for part in catalog.seen_by(WITHDRAWN_ROWS, day) if part.day and part.day <= day]
    return catalog.read(WITHDRAWN_ROWS, parts, columns=[*KEY_NAMES, "date", "z", "recommendation"])


def withdrawn_evidence(standing: Standing, day: date) -> pa.Table:
    """The keys of the comparisons whose withdrawn rows stood against their variant."""
    reader = standing.reader
    gone = withdrawn_by(reader.catalog, day)
    gone = gone.filter(matches(gone, standing.variants, VARIANT_KEY))
    if not len(gone):
        return gone.select(KEY_NAMES)
    gone = gone.sort_by([("date", "descending")])
    comparison, first = numbered(gone, KEY_NAMES)
    keys = gone.select(KEY_NAMES).take(first)

    # A comparison with no rows left may have left the state too, and is then a blank.
    stored = standing.comparisons_of(pc.unique(keys["experiment"]))
    left = pa.concat_tables([stored, keys], promote_options="default")
    left = left.take(places(keys, left, KEY_NAMES))
    against = stood_against(
        reader.readings(left, np.arange(len(left)), len(left)),
        comparison,
        day=day_numbers(gone["date"]),
        z=gone["z"].to_numpy(),
        was_adverse=np.array(pc.is_in(gone["recommendation"], pa.array(_ADVERSE)), bool),
        is_daily=reader.settings.input.totals == "daily",
    )
    return keys.filter(against)

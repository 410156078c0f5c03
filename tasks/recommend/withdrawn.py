"""Withdrawn rows that stood against a launch. Taking evidence away must not make a winner."""

from datetime import date

import numpy as np
import pyarrow as pa
import pyarrow.compute as pc

from amset_lib.arrays import Mask
from amset_lib.launch.withdrawn import stood_against
from tasks.recommend.reading import CANDIDATE
from tasks.recommend.standing import Standing
from warehouse.catalog.catalog import ONE_DAY, Catalog
from warehouse.catalog.parts import Part
from warehouse.rows import day_numbers, distinct, numbered, places
from warehouse.tables.inputs import WITHDRAWN_ROWS
from warehouse.tables.schema import KEY_NAMES, conform

_ADVERSE = ("roll_back", "review", "no_effect_found")


def revised_experiments(catalog: Catalog, day: date) -> pa.Table:
    """The experiments whose withdrawn rows are not as they were the day before."""
    changed = set(_parts(catalog, day)) ^ set(_parts(catalog, day - ONE_DAY))
    return catalog.read(WITHDRAWN_ROWS, changed, columns=["experiment"])


def withdrawn_evidence(standing: Standing, day: date, *, among: Mask) -> dict[int, list[str]]:
    """For some of the candidates `among` these, the metrics whose withdrawn rows stood against."""
    reader = standing.reader
    gone = reader.catalog.read(WITHDRAWN_ROWS, _parts(reader.catalog, day))
    gone = gone.filter(places(gone, standing.candidates.filter(among), CANDIDATE) >= 0)
    if not len(gone):
        return {}
    gone = gone.sort_by([("date", "descending")])
    comparison, first = numbered(gone, KEY_NAMES)
    keys = gone.select(KEY_NAMES).take(first)

    # A comparison with no rows left may have left the state too.
    stored = standing.comparisons_of(pc.unique(keys["experiment"]))
    left = distinct(pa.concat_tables([stored, conform(keys, stored.schema)]), KEY_NAMES)
    left = left.take(places(keys, left, KEY_NAMES))
    candidate = places(keys, standing.candidates, CANDIDATE)
    against = stood_against(
        reader.readings(left, candidate),
        comparison,
        day=day_numbers(gone["date"]),
        z=gone["z"].to_numpy(),
        was_adverse=np.array(pc.is_in(gone["recommendation"], pa.array(_ADVERSE)), bool),
        is_daily=reader.settings.input.totals == "daily",
    )
    found: dict[int, list[str]] = {}
    for at in np.flatnonzero(against).tolist():
        found.setdefault(int(candidate[at]), []).append(keys["metric"][at].as_py())
    return found


def _parts(catalog: Catalog, day: date) -> list[Part]:
    return [part for part in catalog.seen_by(WITHDRAWN_ROWS, day) if part.day and part.day <= day]

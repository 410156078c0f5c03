"""Metrics from events have rows only as cohorts mature. Which are still to come, and which late?"""

from collections import defaultdict
from collections.abc import Iterable
from datetime import date

import numpy as np
import pyarrow as pa
import pyarrow.compute as pc

from tasks.recommend.standing import Standing
from warehouse.catalog.catalog import Catalog
from warehouse.rows import among, day_numbers, matches
from warehouse.tables.events import EXPOSED_USERS
from warehouse.tables.schema import KEY_NAMES, TEXT, VARIANT_KEY


def measured_marks(standing: Standing, day: date) -> dict[str, pa.Table]:
    """By code, the keys of the comparisons that have it."""
    settings, tally = standing.reader.settings, standing.tally
    if not settings.measured:
        return {}
    ends = np.nan_to_num([*tally.first_day, *tally.last_day], posinf=0, neginf=0)
    is_logged = among(
        standing.variants["experiment"], _arrivals(standing.reader.catalog, day, ends)
    )
    variants = standing.variants.select(VARIANT_KEY).filter(is_logged)
    rows = standing.comparisons_of(pc.unique(variants["experiment"]))
    marks = defaultdict[str, list[pa.Table]](list)
    for metric, own in settings.measured.items():
        keys = variants.append_column("metric", pa.repeat(pa.scalar(metric, TEXT), len(variants)))
        is_absent = ~matches(keys, rows, KEY_NAMES) & pc.equal(keys["phase"], "").to_numpy()
        # A variant's first row is no older than its first exposure.
        is_late = day.toordinal() > tally.first_day[is_logged] + own.lag + settings.input.late_days
        awaited = "awaited_guardrail" if own.guardrail else "awaited_metric"
        marks[awaited].append(keys.filter(is_absent & ~is_late))
        if own.guardrail:
            marks["overdue_guardrail"].append(keys.filter(is_absent & is_late))
    marks["has_every_cohort"].append(_with_every_cohort(standing, day))
    return {code: pa.concat_tables(keys) for code, keys in marks.items()}


def _with_every_cohort(standing: Standing, day: date) -> pa.Table:
    """The measured guardrails whose rows are up to date, or have stopped for want of new users."""
    settings, reader = standing.reader.settings, standing.reader
    rows = standing.notable.filter(among(standing.notable["metric"], settings.measured))
    readings = reader.readings(rows, np.zeros(len(rows), np.intp), 1)
    due, last = day.toordinal() - settings.input.late_days, readings.state.last_day
    is_whole = readings.is_guardrail & ((last >= due) | (readings.days_to_go <= 0))
    owed = {}
    for row in np.flatnonzero(readings.is_guardrail & ~is_whole):
        if (own := settings.metrics[rows["metric"][row].as_py()]).window_days:
            owed[row] = range(last[row] + 1 - own.lag, due + 1 - own.lag)
    arrivals = _arrivals(reader.catalog, day, set[int]().union(*owed.values()))
    for row, cohorts in owed.items():
        is_whole[row] = arrivals.get(rows["experiment"][row].as_py(), set()).isdisjoint(cohorts)
    return rows.select(KEY_NAMES).filter(is_whole & matches(rows, standing.variants, VARIANT_KEY))


def _arrivals(catalog: Catalog, stage: date, days: Iterable[float]) -> dict[str, set[int]]:
    """For each experiment that is in the exposures on any of these days, those with new users."""
    wanted = set(days)
    parts = catalog.seen_by(EXPOSED_USERS, stage)
    rows = catalog.read(EXPOSED_USERS, (p for p in parts if p.day and p.day.toordinal() in wanted))
    found = {name: set[int]() for name in rows["experiment"].unique().to_pylist()}
    rows = rows.filter(pc.field("new_users") > 0)
    for name, day in zip(rows["experiment"].to_pylist(), day_numbers(rows["date"]), strict=True):
        found[name].add(int(day))
    return found

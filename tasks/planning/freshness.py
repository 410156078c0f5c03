"""Data that should have arrived and has not, and data that arrived after its day had run."""

from bisect import bisect_left
from collections.abc import Collection, Sequence
from datetime import date, timedelta
from itertools import pairwise

import numpy as np
import pyarrow as pa

from amset_lib.arrays import Days
from warehouse.catalog.catalog import ONE_DAY, STAGE_INPUTS, Catalog
from warehouse.rows import dates, day_numbers, distinct, matches
from warehouse.tables.inputs import SEGMENT_OBSERVATIONS
from warehouse.tables.results import MFDR_AUDIT
from warehouse.tables.schema import Table
from warehouse.wording import few

# Of so many running comparisons, more than this share can be expected to report again.
_MANY, _FEW = 30, 1 / 3
_WEEK = timedelta(7)
_ARRIVALS = ["metric", "running", "reporting", "_due_on"]
_SERIES = ["metric", "experiment"]


def missing_data(
    catalog: Catalog, days: Sequence[date], *, expected: date | None, measured: Collection[str] = ()
) -> list[str]:
    """Sentences on an `expected` day with no rows, and on gaps in the `days` that have just run.

    The `measured` metrics come from events, and have rows only when a cohort has matured.
    """
    arrived = catalog.data_days
    if expected and expected not in arrived and not _is_day_off(expected, arrived):
        newest = f" The newest are from {catalog.newest_data}." if catalog.newest_data else ""
        return [f"No rows are dated {expected}.{newest}"]
    if not days:
        return []
    # A first run loads the past, whose gaps are no news.
    news = days if days[0] > min(catalog.stages) else days[-1:]
    found = _fell_silent(catalog, news, measured) if days[-1] in arrived else []
    if empty := [day for day in news if day not in arrived and not _is_day_off(day, arrived)]:
        found.append(f"No rows are dated {few(empty)}. If they come late, they still count.")
    return found


def missing_totals(catalog: Catalog, days: Sequence[date]) -> list[str]:
    """A sentence if segments have no overall rows, on these days or on ones that wait for those."""
    with_segments = {part.day for part in catalog.live(SEGMENT_OBSERVATIONS) if part.day}
    if not with_segments:
        return []
    waiting = {day for day in with_segments if day >= catalog.next_stage} - {*catalog.data_days}
    if not (wanted := with_segments & {*days, *waiting}):
        return []

    def series(*tables: Table) -> pa.Table:
        return pa.concat_tables(
            distinct(catalog.read(table, catalog.of_day(table, day), columns=_SERIES), _SERIES)
            for table in tables
            for day in wanted
        )

    rows = series(SEGMENT_OBSERVATIONS)
    if not len(alone := rows.filter(~matches(rows, series(*STAGE_INPUTS), _SERIES))):
        return []
    metrics, experiments = (few(sorted(set(alone[name].to_pylist()))) for name in _SERIES)
    return [
        f"The rows of {experiments} on {metrics} are all for segments. Segments may share users, "
        'so they are not added up. Send a row for all users too, as "all".'
    ]


def next_arrivals(
    yesterday: pa.Table, latest: Days, *, day: date, late_days: int
) -> dict[str, pa.Array]:
    """When each metric should next send rows, given the number of the latest day that it has sent.

    One that sends them weekly has a week, and one that trails the others has `late_days` more.
    """
    today, habit = day.toordinal(), yesterday["_interval"].fill_null(0).to_numpy()
    newest, due = day_numbers(yesterday["_newest"]), day_numbers(yesterday["_due_on"])
    of_format_1 = (yesterday["reporting"].fill_null(0).to_numpy() > 0) & (newest == 0)
    newest, due = np.where(of_format_1, today - 1, newest), np.where(of_format_1, today, due)

    is_news, interval = latest > newest, np.where(newest, latest - newest, 0)
    # One long gap is an outage, and only the second makes it a habit.
    wait = np.minimum(interval, np.where(habit, habit, interval)).clip(1) + late_days * (
        latest < today
    )
    interval = np.where(is_news, interval, habit)
    return {
        "_newest": dates(np.maximum(latest, newest)),
        "_interval": pa.array(interval, mask=interval == 0),
        "_due_on": dates(np.where(is_news, today + wait, due)),
    }


def _is_day_off(day: date, arrived: Sequence[date]) -> bool:
    """Whether the days with rows keep a rhythm that leaves this one out, as weekly rows do."""
    place = bisect_left(arrived, day)
    # With one earlier day there is no rhythm yet, but the next may show that it is weekly.
    recent = [each for each in arrived[:place] if arrived[place - 1] - each <= 4 * _WEEK]
    if len(recent) == 1:
        return arrived[place : place + 1] == [recent[0] + _WEEK]
    gaps = [after - before for before, after in pairwise(recent)]
    if not gaps or day - recent[-1] >= max(gaps):
        return False
    if recent[-1] - recent[0] >= _WEEK and day.weekday() not in {each.weekday() for each in recent}:
        return True
    return len(gaps) > 1 and day - recent[-1] < gaps[-1] == gaps[-2]


def _fell_silent(catalog: Catalog, days: Sequence[date], measured: Collection[str]) -> list[str]:
    """A sentence if a metric stopped reporting, or most comparisons did, as from a cut file."""
    day = days[-1]
    yesterday, today = (
        catalog.read(MFDR_AUDIT, catalog.of_day(MFDR_AUDIT, each), columns=_ARRIVALS).to_pylist()
        for each in (day - ONE_DAY, day)
    )
    today = [row for row in today if row["metric"] not in measured]
    if silent := [row["metric"] for row in today if row["running"] and row["_due_on"] in days]:
        return [f"No rows dated {day} came for {few(silent)}."]
    heard = {row["metric"] for row in today if row["reporting"]}
    due = sum(min(row["reporting"], row["running"]) for row in yesterday if row["metric"] in heard)
    came = sum(row["reporting"] for row in today)
    if due >= _MANY and came < _FEW * due:
        return [f"Rows dated {day} came for only {came:,} comparisons, of about {due:,} running."]
    return []


def stale_days(catalog: Catalog, *, late_days: int) -> list[date]:
    """The days whose rows were added, corrected or withdrawn more than `late_days` too late."""
    if catalog.last_stage is None:
        return []
    first = min(catalog.stages)
    return sorted(
        {
            part.day
            for table in (*STAGE_INPUTS, SEGMENT_OBSERVATIONS)
            for part in catalog.recorded(table)
            if part.day and (part.until or part.since) > max(part.day + timedelta(late_days), first)
        }
    )

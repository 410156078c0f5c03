"""Data that should have arrived and has not, and data that arrived after its day had run."""

from collections.abc import Sequence
from datetime import date

from warehouse.catalog.catalog import ONE_DAY, STAGE_INPUTS, Catalog
from warehouse.tables.results import MFDR_AUDIT
from warehouse.wording import few

# Of so many running comparisons, more than this share can be expected to report again.
_MANY, _FEW = 30, 1 / 3


def missing_data(catalog: Catalog, days: Sequence[date], *, expected: date | None) -> list[str]:
    """Sentences on an `expected` day with no rows, and on gaps in the `days` that have just run."""
    arrived = set(catalog.data_days)
    if expected and expected not in arrived:
        newest = f" The newest are from {catalog.newest_data}." if catalog.newest_data else ""
        return [f"No rows are dated {expected}.{newest}"]
    if not days:
        return []
    found = _fell_silent(catalog, days[-1])
    # A first run loads the past, whose gaps are no news.
    if days[0] > min(catalog.stages) and (empty := [day for day in days if day not in arrived]):
        found.append(f"No rows are dated {few(empty)}. If they come, a backfill takes them in.")
    return found


def _fell_silent(catalog: Catalog, day: date) -> list[str]:
    """A sentence if a metric stopped reporting, or most comparisons did, as from a cut file."""
    yesterday, today = (
        catalog.read(MFDR_AUDIT, catalog.of_day(MFDR_AUDIT, each)).to_pylist()
        for each in (day - ONE_DAY, day)
    )
    reported = {row["metric"] for row in yesterday if row["reporting"]}
    silent = [
        row["metric"]
        for row in today
        if row["running"] and not row["reporting"] and row["metric"] in reported
    ]
    if silent:
        return [f"No rows dated {day} came for {few(silent)}."]
    due = sum(min(row["reporting"], row["running"]) for row in yesterday)
    came = sum(row["reporting"] for row in today)
    if due >= _MANY and came < _FEW * due:
        return [f"Rows dated {day} came for only {came:,} comparisons, of about {due:,} running."]
    return []


def stale_days(catalog: Catalog) -> list[date]:
    """The days whose rows were added, corrected or withdrawn after the stage that needed them."""
    if catalog.last_stage is None:
        return []
    first = min(catalog.stages)
    return sorted(
        {
            part.day
            for table in STAGE_INPUTS
            for part in catalog.recorded(table)
            if part.day and (part.until or part.since) > max(part.day, first)
        }
    )

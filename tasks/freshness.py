"""Data that should have arrived and has not, and data that arrived after its day had run."""

from collections.abc import Sequence
from datetime import date

from warehouse.catalog import ONE_DAY, STAGE_INPUTS, Catalog
from warehouse.tables.results import MFDR_AUDIT

_NAMED = 5


def missing_data(catalog: Catalog, days: Sequence[date], *, expected: date | None) -> list[str]:
    """Sentences on an `expected` day with no rows, or on metrics that fell silent last night."""
    if expected and expected not in catalog.data_days:
        newest = f" The newest are from {catalog.newest_data}." if catalog.newest_data else ""
        return [f"No rows are dated {expected}.{newest}"]
    if not days:
        return []
    yesterday, today = (
        catalog.read(MFDR_AUDIT, catalog.of_day(MFDR_AUDIT, day)).to_pylist()
        for day in (days[-1] - ONE_DAY, days[-1])
    )
    reported = {row["metric"] for row in yesterday if row["reporting"]}
    silent = [
        row["metric"]
        for row in today
        if row["running"] and not row["reporting"] and row["metric"] in reported
    ]
    if not silent:
        return []
    more = f" and {len(silent) - _NAMED} more" if len(silent) > _NAMED else ""
    return [f"No rows dated {days[-1]} came for {', '.join(silent[:_NAMED])}{more}."]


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

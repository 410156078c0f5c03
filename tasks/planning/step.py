"""The steps that settle which days a run covers, and whether their data came."""

from collections.abc import Mapping
from datetime import date

from tasks.planning import calendar
from tasks.planning.freshness import missing_data, missing_totals
from tasks.run import Run, step
from tasks.settings.details import keep_details
from tasks.settings.schema import Settings
from warehouse.wording import count


@step
def plan(run: Run, *, through: date | None, wait_for_data: bool) -> Run:
    """Each day that has not run, up to `through` or else the newest with data."""
    days = calendar.days_to_run(run.catalog, run.settings, through, wait_for_data=wait_for_data)
    return with_plan(run, dict.fromkeys(days, run.settings))


@step
def check_freshness(run: Run, *, expected: date | None) -> Run:
    """Note the data that should have arrived, and has not."""
    missing = missing_data(run.catalog, run.days, expected=expected, measured=run.settings.measured)
    missing += missing_totals(run.catalog, run.days)
    run.log(" ".join(missing) or "No data is missing.")
    return run.with_(missing=[*run.missing, *missing])


def with_plan(run: Run, days: Mapping[date, Settings]) -> Run:
    span = f", from {min(days)} to {max(days)}" if days else ""
    run.log(f"{count(len(days), 'day')} to run{span}.")
    catalog = keep_details(run.catalog, run.settings.details) if days else run.catalog
    return run.with_(catalog=catalog, plan=days)

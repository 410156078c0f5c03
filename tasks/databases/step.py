"""The fetch and export steps. SQLAlchemy is loaded only by a warehouse that has a use for it."""

from datetime import date

from tasks.faults import note_faults
from tasks.planning.calendar import today
from tasks.run import Run, step
from warehouse.catalog.catalog import ONE_DAY
from warehouse.wording import count


@step
def fetch(run: Run, *, through: date | None) -> Run:
    """Bring each source's new and recent days to the inbox. One that is down is missing data."""
    from tasks.databases.sources import fetch_source

    storage, settings = run.catalog.storage, run.settings
    now = today(settings.timezone)
    last = min(through, now) if through else now - ONE_DAY
    missing = [
        each for name in settings.sources for each in fetch_source(storage, settings, name, last)
    ]
    note_faults(storage, "sources", missing)
    run.log(" ".join(missing) or f"Fetched {count(len(settings.sources), 'source')} up to {last}.")
    return run.with_(missing=missing)


@step
def export(run: Run) -> Run:
    """Write the last commit's tables to the company's database."""
    from tasks.databases.export import export_tables

    if run.settings.export:
        run.log(
            f"Exported {count(export_tables(run.catalog, run.settings.export), 'changed table')}."
        )
    return run.with_()

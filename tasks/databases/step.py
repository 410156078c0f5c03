"""The fetch and export steps. SQLAlchemy is loaded only by a warehouse that has a use for it."""

from collections.abc import Mapping, Sequence
from datetime import date

from tasks.faults import note_faults
from tasks.ingest.report import IngestReport
from tasks.planning.calendar import today
from tasks.run import Run, step
from warehouse.catalog.catalog import ONE_DAY
from warehouse.errors import AmsetError, UserError
from warehouse.wording import count


@step
def fetch(run: Run, *, through: date | None) -> Run:
    """Bring each source's new and recent days to the inbox."""
    from tasks.databases.sources import due_days

    now, settings = today(run.settings.timezone), run.settings
    last = min(through, now) if through else now - ONE_DAY
    due = {name: due_days(run.catalog, settings, name, last) for name in settings.sources}
    run = _ask(run, due)
    note_faults(run.catalog.storage, "sources", run.problems)
    return run


@step
def refetch(run: Run, *, start: date) -> Run:
    """Ask again for the days whose files were deleted. A source may no longer hold the others."""
    from tasks.databases.sources import deleted_days

    deleted = {name: deleted_days(run.catalog, name, start) for name in run.settings.sources}
    return _ask(run, {name: days for name, days in deleted.items() if days})


def _ask(run: Run, wanted: Mapping[str, Sequence[date]]) -> Run:
    """A source that is down is missing data, and a faulty one is refused. The others go on."""
    from tasks.databases.sources import fetch_days

    missing, refused = list[str](), list[str]()
    for name, days in wanted.items():
        try:
            shortfall = fetch_days(run.catalog.storage, run.settings, name, days)
        except UserError as error:
            refused.append(str(error))
        else:
            missing += shortfall.missing
            refused += shortfall.refused
    run.log(" ".join(refused + missing) or f"Asked {count(len(wanted), 'source')} for their days.")
    return run.with_(missing=missing, ingested=IngestReport(refused_sources=refused))


@step
def export(run: Run) -> Run:
    """Write the last commit's tables to the company's database."""
    from tasks.databases.export import export_tables

    assert run.settings.export
    try:
        changed = export_tables(run.catalog, run.settings.export)
    except AmsetError as error:
        # The run ends here, and must not take its other problems with it.
        others = [*run.warnings, *run.cautions, *run.problems, *run.undelivered]
        raise type(error)("\n".join([str(error), *others])) from None
    run.log(f"Exported {count(changed, 'changed table')}.")
    return run.with_()

"""How the pipeline stands, as plain data for a person or a monitor."""

import shlex
from datetime import timedelta
from typing import Any

from tasks.faults import read_faults
from tasks.planning.calendar import now
from tasks.planning.freshness import stale_days
from tasks.publish.step import copy_faults, part_fault
from tasks.publish.tables import is_published_elsewhere
from tasks.settings.changes import settings_changed
from tasks.settings.schema import Settings
from warehouse.catalog.catalog import Catalog
from warehouse.tables.inputs import REJECTED_ROWS
from warehouse.tables.logs import INGESTED_FILES, RUNS
from warehouse.tables.results import MFDR_AUDIT


def read_status(catalog: Catalog, settings: Settings, *, max_age: timedelta) -> dict[str, Any]:
    """The fields of `amset status --json`. `problems` lists what a person must mend."""
    storage, last_stage = catalog.storage, catalog.last_stage
    where = f"-w {shlex.quote(storage.location)}"
    runs = catalog.read(RUNS, columns=_RUN_FIELDS).to_pylist()
    files = catalog.read(INGESTED_FILES, columns=["file", "problem"]).to_pylist()
    refused = [file for file in files if file["problem"] and _is_in_inbox(catalog, file["file"])]
    stale = stale_days(catalog, late_days=settings.input.late_days)
    backfill = f"amset backfill --from {stale[0]} {where}" if stale else None

    problems = [file["problem"] for file in refused]
    if stale:
        problems.append(f"Rows came late or were corrected since {stale[0]}. Run: {backfill}")
    problems += copy_faults(catalog)
    if fault := part_fault(catalog):
        problems.append(fault)
    for section, faults in read_faults(storage).items():
        problems += faults if getattr(settings, section, None) else []
    export = None
    if settings.export:
        from tasks.databases.lag import export_status  # It loads SQLAlchemy.

        export = export_status(catalog, settings.export)
        problems += export.problems
    nights = [run for run in runs if run["last_date"]]
    if not nights:
        problems.append(f"No stage has run yet. Run: amset run {where}")
    elif (age := now().replace(tzinfo=None) - nights[-1]["finished_at"]) > max_age:
        hours = age / timedelta(hours=1)
        problems.append(f"No stage has run for {hours:,.0f} hours. Check the schedule and data.")

    first_waiting = catalog.next_stage if last_stage else settings.first_stage
    return {
        "warehouse": storage.location,
        "healthy": not problems,
        "problems": problems,
        "last_stage": last_stage,
        "newest_data": catalog.newest_data,
        "days_waiting": [day for day in catalog.data_days if day >= (first_waiting or day)],
        "stale_days": stale,
        "backfill": backfill,
        "published_elsewhere": is_published_elsewhere(catalog),
        "settings_changed": settings_changed(catalog, settings),
        "refused_files": [file["file"] for file in refused],
        "rejected_rows": sum(part.rows for part in catalog.live(REJECTED_ROWS)),
        "export_checked": export.checked if export else None,
        "prior_age_days": _prior_ages(catalog),
        "last_run": runs[-1] if runs else None,
    }


_RUN_FIELDS = ["run_id", "command", "finished_at", "first_date", "last_date", "status", "message"]


def _is_in_inbox(catalog: Catalog, name: str) -> bool:
    """A refused file is a problem until it is mended or taken out of the inbox."""
    return name.startswith("inbox/") and catalog.storage.exists(name)


def _prior_ages(catalog: Catalog) -> dict[str, int]:
    """For each metric, how many days its prior had served by the last stage."""
    parts = catalog.of_day(MFDR_AUDIT, catalog.last_stage)
    rows = catalog.read(MFDR_AUDIT, parts, columns=["metric", "date", "prior_from"]).to_pylist()
    return {row["metric"]: (row["date"] - row["prior_from"]).days for row in rows}

"""The withdraw step: taking back rows that a source gave, which no fetch ever does."""

from collections.abc import Mapping
from datetime import date
from functools import reduce
from operator import and_

import pyarrow.compute as pc

from tasks.databases.days import day_file, drop_rows
from tasks.ingest.sources import FETCHED
from tasks.run import Run, step
from warehouse.catalog.catalog import STAGE_INPUTS, Catalog
from warehouse.errors import UserError
from warehouse.intake.accounting import account
from warehouse.intake.store import remove
from warehouse.tables.inputs import SEGMENT_OBSERVATIONS
from warehouse.tables.logs import INGESTED_FILES
from warehouse.tables.schema import KEY_NAMES


@step
def withdraw(
    run: Run, source: str, *, ids: Mapping[str, str], span: tuple[date, date], dry_run: bool
) -> Run:
    """Withdraw the source's rows that have these `ids`, and a date within `span`."""
    catalog, (first, last) = run.catalog, span
    conditions = [pc.field(field) == value for field, value in ids.items()]
    conditions += [pc.field("date") >= first, pc.field("date") <= last]
    chosen = reduce(and_, conditions, pc.starts_with(pc.field("file"), f"{FETCHED}/{source}/"))
    days = _days_with_rows(catalog, chosen)
    if not days:
        raise UserError(
            f"No stored row of the source {source!r} fits, so nothing was withdrawn. The column "
            "`file` of the table observations shows which rows each source gave."
        )
    # The files go first. If the run then dies, it can be repeated.
    files = [day_file(source, day) for day in days]
    for file in () if dry_run else files:
        drop_rows(catalog.storage, file, ids, run.settings.input)
    catalog, revision = account(catalog, remove(catalog, days, chosen))
    # Whatever these files hold next is news, even if it is what they held before.
    others = catalog.read(INGESTED_FILES).filter(~pc.field("file").isin(files))
    catalog = catalog.overwrite(INGESTED_FILES, others)
    return run.with_(catalog=catalog).telling(notes=[], warnings=revision.warnings)


def _days_with_rows(catalog: Catalog, chosen: pc.Expression) -> list[date]:
    days: set[date] = set()
    for table in (*STAGE_INPUTS, SEGMENT_OBSERVATIONS):
        for part in catalog.live(table):
            rows = catalog.read(table, [part], columns=[*KEY_NAMES, "date", "file"]).filter(chosen)
            days.update(rows["date"].unique().to_pylist())
    return sorted(days)

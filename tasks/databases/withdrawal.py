"""The withdraw step: taking back rows that a source gave, which no fetch ever does."""

from collections.abc import Mapping
from datetime import date
from functools import reduce
from operator import and_

import pyarrow.compute as pc

from tasks.databases.days import day_file, drop_rows
from tasks.run import Run, step
from warehouse.catalog.catalog import STAGE_INPUTS, Catalog
from warehouse.errors import UserError
from warehouse.intake.accounting import account
from warehouse.intake.store import remove
from warehouse.tables.logs import INGESTED_FILES


@step
def withdraw(
    run: Run, source: str, *, ids: Mapping[str, str], span: tuple[date, date], dry_run: bool
) -> Run:
    """Withdraw the source's rows that have these `ids`, and a date within `span`."""
    catalog, (first, last) = run.catalog, span
    days = [day for day in catalog.data_days if first <= day <= last]
    conditions = [pc.field(field) == value for field, value in ids.items()]
    is_its_own = pc.field("file").isin([day_file(source, day) for day in days] or [""])
    chosen = reduce(and_, conditions, is_its_own)
    days = [day for day in days if _has_rows(catalog, day, chosen)]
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


def _has_rows(catalog: Catalog, day: date, chosen: pc.Expression) -> bool:
    stored = (catalog.read(table, catalog.of_day(table, day)) for table in STAGE_INPUTS)
    return any(len(rows.filter(chosen)) for rows in stored)

"""The publish step."""

import shlex
from concurrent.futures import ThreadPoolExecutor

import duckdb

from tasks.publish.report import publish_report, report_fault
from tasks.publish.tables import broken_parts, is_published_elsewhere, table_faults
from tasks.run import Run, step
from warehouse.catalog.catalog import Catalog
from warehouse.errors import DamageError
from warehouse.sql.published import build_database, publish_tables
from warehouse.wording import few


@step
def publish(run: Run) -> Run:
    """Show the run's commit. With none, mend what a crash or anyone else has done to the last."""
    if is_published(run.catalog):
        run.log("Readers already see the last commit.")
    else:
        publish_commit(run.catalog, report=bool(run.days))
        run.log(f"Published run {run.catalog.number} at {run.catalog.storage.location}.")
    return run.with_()


def is_published(catalog: Catalog) -> bool:
    """Whether every copy shows this commit, under the path that the warehouse has now."""
    return not (table_faults(catalog) or is_published_elsewhere(catalog) or report_fault(catalog))


def copy_faults(catalog: Catalog) -> list[str]:
    """A sentence, with its remedy, for each copy that does not show this commit."""
    remedy = f"Run: amset publish -w {shlex.quote(catalog.storage.location)}"
    faults = [*table_faults(catalog), report_fault(catalog)]
    return [f"{fault} {remedy}" for fault in faults if fault]


def part_fault(catalog: Catalog) -> str | None:
    """A sentence if there is harm that publishing cannot mend."""
    if not (broken := broken_parts(catalog)):
        return None
    return (
        f"Missing or cut short: {few(broken)}. Copy each file that `amset verify` lists from a "
        "backup, and run `amset publish`."
    )


def publish_commit(catalog: Catalog, *, report: bool = True) -> None:
    """Rebuild the tables. The report is rebuilt if it is asked for, or has a fault."""
    try:
        with ThreadPoolExecutor(1) as meanwhile:
            database = meanwhile.submit(build_database, catalog)
            if (report and catalog.stages) or report_fault(catalog, needs_seal=True):
                publish_report(catalog)
        publish_tables(catalog, database.result())
    except (duckdb.Error, FileNotFoundError) as error:
        if fault := part_fault(catalog):
            raise DamageError(fault) from error
        raise

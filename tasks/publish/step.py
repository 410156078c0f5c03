"""The publish step."""

from concurrent.futures import ThreadPoolExecutor

from tasks.run import Run, step
from warehouse.catalog.catalog import Catalog
from warehouse.sql.published import REPORT, build_database, is_published, publish_tables


@step
def publish(run: Run) -> Run:
    """Show the run's commit, or the last one if a run died before it could."""
    if is_published(run.catalog, here=True):
        run.log("Readers already see the last commit.")
    else:
        # Only a stage changes the report.
        publish_commit(run.catalog, report=bool(run.days) or not run.committed)
        run.log(f"Published run {run.catalog.number} at {run.catalog.storage.location}.")
    return run.with_()


def publish_commit(catalog: Catalog, *, report: bool = True) -> None:
    """The tables go last: once they show this commit, nothing is left for a rerun to finish."""
    with ThreadPoolExecutor(1) as meanwhile:
        database = meanwhile.submit(build_database, catalog)
        if report and catalog.stages:
            from tasks.report import render_report

            catalog.storage.write(REPORT, render_report(catalog).encode())
    publish_tables(catalog, database.result())

"""Publish: show a commit to its readers."""

from warehouse.catalog.catalog import Catalog
from warehouse.sql.published import REPORT, publish_tables


def publish_commit(catalog: Catalog, *, report: bool = True) -> None:
    """The tables go last: once they show this commit, nothing is left for a rerun to finish."""
    if report and catalog.stages:
        from tasks.report import render_report

        catalog.storage.write(REPORT, render_report(catalog).encode())
    publish_tables(catalog)

"""A day's rows of `audit_checks`."""

from collections.abc import Sequence
from datetime import date

import pyarrow as pa

from tasks.audit.cases import read_cases
from tasks.audit.checks import OVERALL, examine
from tasks.audit.finding import Verdict
from warehouse.catalog.catalog import Catalog
from warehouse.tables.audits import AUDIT_CHECKS


def checks_on(catalog: Catalog, day: date, metrics: Sequence[str] | None = None) -> pa.Table:
    """A day's rows of `audit_checks`, worked out afresh if it lay inside a catch-up."""
    if stored := catalog.of_day(AUDIT_CHECKS, day):
        return catalog.read(AUDIT_CHECKS, stored, metrics=metrics)
    return run_checks(catalog, day, metrics)


def failures(catalog: Catalog) -> dict[str, str]:
    """A sentence for each metric that failed its latest audit."""
    parts = catalog.of_day(AUDIT_CHECKS, catalog.last_stage)
    rows = catalog.read(AUDIT_CHECKS, parts, columns=["metric", "check_name", "verdict", "finding"])
    return {
        row["metric"]: f"The metric {row['metric']!r} failed its audit. {row['finding']}"
        for row in rows.to_pylist()
        if row["check_name"] == OVERALL and row["verdict"] == Verdict.FAIL
    }


def run_checks(catalog: Catalog, day: date, metrics: Sequence[str] | None) -> pa.Table:
    rows = [
        {"metric": metric, "date": day, "check_name": name, **vars(finding)}
        for metric, cases in read_cases(catalog, day, metrics).items()
        for name, finding in examine(cases).items()
    ]
    return AUDIT_CHECKS.of_rows(rows)

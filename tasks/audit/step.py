"""The audit as a step of a run, and its verdicts as stored."""

from collections.abc import Sequence
from datetime import date

import pyarrow as pa

from tasks.audit.cases import read_cases
from tasks.audit.checks import OVERALL, examine
from tasks.audit.finding import Verdict
from tasks.recommend.step import update_experiments
from warehouse.catalog.catalog import Catalog
from warehouse.tables.audits import AUDIT_CHECKS


def audit(catalog: Catalog) -> Catalog:
    """The catalog with the last stage's `audit_checks`, and `experiments` brought up to date."""
    day = catalog.last_stage
    if day is None:
        return catalog
    catalog = catalog.overwrite(AUDIT_CHECKS, _examine(catalog, day, None), day=day)
    return update_experiments(catalog)


def checks_on(catalog: Catalog, day: date, metrics: Sequence[str] | None = None) -> pa.Table:
    """A day's rows of `audit_checks`, worked out afresh if it lay inside a catch-up."""
    if stored := catalog.of_day(AUDIT_CHECKS, day):
        return catalog.read(AUDIT_CHECKS, stored, metrics=metrics)
    return _examine(catalog, day, metrics)


def failures(catalog: Catalog) -> list[str]:
    """A sentence for each metric that failed its latest audit."""
    parts = catalog.of_day(AUDIT_CHECKS, catalog.last_stage)
    rows = catalog.read(AUDIT_CHECKS, parts, columns=["metric", "check_name", "verdict", "finding"])
    return [
        f"The metric {row['metric']!r} failed its audit. {row['finding']}"
        for row in rows.to_pylist()
        if row["check_name"] == OVERALL and row["verdict"] == Verdict.FAIL
    ]


def _examine(catalog: Catalog, day: date, metrics: Sequence[str] | None) -> pa.Table:
    rows = [
        {"metric": metric, "date": day, "check_name": name, **vars(finding)}
        for metric, cases in read_cases(catalog, day, metrics).items()
        for name, finding in examine(cases).items()
    ]
    return AUDIT_CHECKS.of_rows(rows)

"""The metrics' rows of `audit_checks`, and what has failed."""

from collections.abc import Sequence
from datetime import date

import pyarrow as pa
import pyarrow.compute as pc

from tasks.audit.cases import read_cases
from tasks.audit.checks import OVERALL, examine
from tasks.audit.finding import Verdict
from warehouse.catalog.catalog import Catalog
from warehouse.tables.audits import AUDIT_CHECKS


def checks_on(catalog: Catalog, day: date, metrics: Sequence[str] | None = None) -> pa.Table:
    """The metrics' rows for a day, worked out afresh if it lay inside a catch-up."""
    if stored := catalog.of_day(AUDIT_CHECKS, day):
        rows = catalog.read(AUDIT_CHECKS, stored, metrics=metrics)
        return rows.filter(pc.field("metric").is_valid())
    return run_checks(catalog, day, metrics)


def failures(catalog: Catalog) -> dict[str, str]:
    """A sentence for each check on launches, and then each metric, that failed its latest audit."""
    parts = catalog.of_day(AUDIT_CHECKS, catalog.last_stage)
    rows = catalog.read(AUDIT_CHECKS, parts, columns=["metric", "check_name", "verdict", "finding"])
    failed = rows.filter(pc.field("verdict") == Verdict.FAIL.value).to_pylist()
    return {
        f"the check {row['check_name']}": f"The launches failed their audit. {row['finding']}"
        for row in failed
        if row["metric"] is None
    } | {
        row["metric"]: f"The metric {row['metric']!r} failed its audit. {row['finding']}"
        for row in failed
        if row["check_name"] == OVERALL
    }


def run_checks(catalog: Catalog, day: date, metrics: Sequence[str] | None) -> pa.Table:
    rows = [
        {"metric": metric, "date": day, "check_name": name, **vars(finding)}
        for metric, cases in read_cases(catalog, day, metrics).items()
        for name, finding in examine(cases).items()
    ]
    return AUDIT_CHECKS.of_rows(rows)

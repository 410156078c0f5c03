"""The audit step."""

import pyarrow as pa

from tasks.audit.company import company_checks_on
from tasks.audit.correlations import with_correlations
from tasks.audit.ledger import check_ledger
from tasks.audit.results import failures, run_checks
from tasks.run import Run, step
from warehouse.tables.audits import AUDIT_CHECKS
from warehouse.wording import count


@step
def audit(run: Run) -> Run:
    """Audit the last day, and each day that a backfill has run again and that had an audit.

    A broken ledger stops the run here, before anything is live.
    """
    if not run.days:
        run.log("No new day to audit.")
        return run.with_()
    catalog, audited = run.catalog, {part.day for part in run.base.live(AUDIT_CHECKS)}
    check_ledger(catalog, run.days)
    for day in run.days:
        if day in audited or day == catalog.last_stage:
            rows = [run_checks(catalog, day, None), company_checks_on(catalog, day)]
            catalog = catalog.overwrite(AUDIT_CHECKS, pa.concat_tables(rows), day=day)
    catalog = with_correlations(catalog, run.days[-1])
    failed = list(failures(catalog).values())
    run.log(f"The ledgers add up, and the audit found {count(len(failed), 'failure')}.")
    return run.with_(catalog=catalog, audit_failures=failed)

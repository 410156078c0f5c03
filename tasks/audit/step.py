"""The audit step."""

from tasks.audit.ledger import check_ledger
from tasks.audit.results import failures, run_checks
from tasks.run import Run, step
from warehouse.tables.audits import AUDIT_CHECKS
from warehouse.wording import count


@step
def audit(run: Run) -> Run:
    """Audit the last day. A broken ledger stops the run here, before anything is live."""
    if not run.days:
        run.log("No new day to audit.")
        return run.with_()
    catalog, day = run.catalog, run.days[-1]
    check_ledger(catalog, run.days)
    catalog = catalog.overwrite(AUDIT_CHECKS, run_checks(catalog, day, None), day=day)
    failed = failures(catalog)
    run.log(f"The ledgers add up, and {count(len(failed), 'metric')} failed the audit.")
    return run.with_(catalog=catalog, audit_failures=failed)

"""The order of the steps, written once for Prefect and for `--direct`.

inbox → observations → priors → stage state → audit → publish
"""

from collections.abc import Sequence
from dataclasses import replace
from datetime import date
from functools import partial

from flows.run import Outcome, Run, writing
from tasks import calendar
from tasks.audit import audit
from tasks.batches import divide, workload
from tasks.changes import decision_changes
from tasks.fit import fit_due, fit_requested, metrics_to_fit
from tasks.ingest import ingest, ingest_inbox
from tasks.runner import Runner
from tasks.sources import Source
from tasks.stage import close_day, stage_batch
from warehouse.catalog import Catalog
from warehouse.settings import Settings
from warehouse.storage import Storage
from warehouse.tables.logs import DECISION_CHANGES
from warehouse.tables.results import PRIOR_COMPONENTS, PRIORS


def nightly(
    storage: Storage, runner: Runner, *, through: date | None = None, wait_for_data: bool = False
) -> Outcome:
    """Ingest the inbox, run each day that has not run, audit and publish.

    The last day is `through`, or else the newest with data. With `wait_for_data`, days after the
    newest data are left for a later night, so a late export needs no backfill.
    """
    with writing(storage, "run", runner) as run:
        catalog = _ingest_inbox(run)
        calendar.check_continuity(catalog, run.settings)
        days = calendar.days_to_run(catalog, run.settings, through, wait_for_data=wait_for_data)
        for day in runner.progress(days):
            catalog = _run_day(catalog, run.settings, day, runner)
        return run.finish(_audit(catalog, run, days), days=days, expected=through)


def fit(storage: Storage, runner: Runner, *, before: date | None = None) -> Outcome:
    """Fit every metric's prior from the data dated before a day: by default, from all of it."""
    with writing(storage, "fit", runner) as run:
        catalog = run.base
        calendar.check_continuity(catalog, run.settings)
        before, serves = calendar.fit_days(catalog, run.settings, before)
        # A prior rests on the snapshots that the stages trust, so days not yet run are rehearsed.
        ahead = catalog
        for day in runner.progress(calendar.days_before(catalog, run.settings, before)):
            ahead = _run_day(ahead, run.settings, day, runner)
        fitted = _fit_requested(ahead, run.settings, serves, before, runner)

        old = [part for table in (PRIORS, PRIOR_COMPONENTS) for part in catalog.of_day(table, serves)]
        if [change.added for change in fitted] != [old]:
            requests = {**catalog.requested_fits, serves: before}
            catalog = replace(catalog.without(old).apply(*fitted), requested_fits=requests)
        return run.finish(catalog, fitted=serves)

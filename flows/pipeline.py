"""The order of the steps, written once for Prefect and for `--direct`.

inbox → observations → priors → stage state → audit → publish
"""

from collections.abc import Container, Mapping, Sequence
from dataclasses import replace
from datetime import date
from functools import partial

from flows.outcome import Outcome
from flows.transaction import transaction
from tasks.audit.ledger import check_ledger
from tasks.audit.step import audit, failures
from tasks.backfill.step import decision_changes
from tasks.fit.step import fit_batch, fit_due
from tasks.ingest.sources import Source
from tasks.ingest.step import ingest, ingest_inbox
from tasks.planning import calendar
from tasks.planning.batches import divide, metrics_before, workload
from tasks.planning.freshness import missing_data
from tasks.runners.direct import PROGRESS, Runner
from tasks.runners.processes import on_every_core
from tasks.settings.file import load_settings
from tasks.settings.schema import Settings
from tasks.stage.step import close_day, stage_batch
from warehouse.catalog.catalog import Catalog, Change
from warehouse.catalog.commits import head
from warehouse.storage import Storage, rehearsal
from warehouse.tables.inputs import OBSERVATIONS
from warehouse.tables.logs import DECISION_CHANGES
from warehouse.tables.results import PRIORS


def ingest_files(storage: Storage, sources: Sequence[Source], runner: Runner) -> Outcome:
    """Store the rows of some files, for the next stage to see."""
    with transaction(storage, "ingest", runner) as run:
        catalog, ingested = runner.run("ingest", partial(ingest, run.base, run.settings, sources))
        return run.commit(Outcome(catalog, ingested=ingested))


def nightly(
    storage: Storage, runner: Runner, *, through: date | None = None, wait_for_data: bool = False
) -> Outcome:
    """Ingest the inbox, run each day that has not run, audit and publish.

    The last day is `through`, or else the newest with data. With `wait_for_data`, days after the
    newest data are left for a later night, so that a late export needs no backfill.
    """
    with transaction(storage, "run", runner) as run:
        settings = run.settings
        calendar.check_continuity(run.base, settings)
        # After a large night, workers start while the inbox is read.
        with on_every_core(runner, rows=_rows(run.base, [run.base.last_stage])) as workers:
            catalog, ingested = runner.run("ingest", partial(ingest_inbox, run.base, settings))
            days = calendar.days_to_run(catalog, settings, through, wait_for_data=wait_for_data)
            catalog = _run_days(catalog, dict.fromkeys(days, settings), workers)
        missing = missing_data(catalog, days, expected=through)
        outcome = Outcome(catalog, days=days, ingested=ingested, missing=missing)
        return run.commit(_audit(outcome, runner))


def fit_priors(storage: Storage, runner: Runner, *, before: date | None = None) -> Outcome:
    """Fit every metric's prior to the data dated before a day: by default, to all of it."""
    with transaction(storage, "fit", runner) as run:
        catalog, settings = run.base, run.settings
        calendar.check_continuity(catalog, settings)
        before, serves = calendar.fit_days(catalog, settings, before)
        catalog = catalog.with_request(serves, before=before)
        # A prior rests on the snapshots that the stages trust, so days not yet run are rehearsed.
        days = calendar.days_before(catalog, settings, before)
        ahead = _run_days(catalog, dict.fromkeys(days, settings), runner)
        catalog = catalog.apply(*_fit_requested(ahead, settings, serves, runner))
        return run.commit(Outcome(catalog, fitted_for=serves))


def backfill(
    storage: Storage,
    runner: Runner,
    *,
    start: date,
    end: date | None = None,
    dry_run: bool = False,
    config: str | None = None,
) -> Outcome:
    """Ingest the inbox, and run again each day from `start` to the newest that has run.

    Days up to `end` take the corrected rows and today's settings, with the file `config` laid
    over them. Later days only carry the change forward.
    """
    if dry_run:
        with rehearsal(storage) as scratch:
            settings = load_settings(storage, overrides=config)
            return _restate(head(scratch), settings, start, end, runner)
    with transaction(storage, "backfill", runner, overrides=config) as run:
        outcome = _restate(run.base, run.settings, start, end, runner)
        return run.commit(_audit(outcome, runner))


def _restate(
    base: Catalog, settings: Settings, start: date, end: date | None, runner: Runner
) -> Outcome:
    catalog, ingested = runner.run("ingest", partial(ingest_inbox, base, settings))
    days = calendar.days_to_restate(catalog, settings, start, end)
    catalog = catalog.rewind(min(start, *days), restate_through=end or date.max)
    catalog = _run_days(catalog, days, runner)
    changes = runner.run("compare decisions", partial(decision_changes, base, catalog))
    catalog = runner.run("record changes", partial(catalog.append, DECISION_CHANGES, changes))
    return Outcome(catalog, days=list(days), ingested=ingested, changes=changes)


def _run_days(catalog: Catalog, days: Mapping[date, Settings], runner: Runner) -> Catalog:
    with on_every_core(runner, rows=_rows(catalog, days)) as runner:
        for day in PROGRESS.get()(list(days)):
            catalog = _run_day(catalog, days[day], day, runner)
    return catalog


def _run_day(catalog: Catalog, settings: Settings, day: date, runner: Runner) -> Catalog:
    """Fit the priors that are due, and run the stage."""
    if day in catalog.requested_fits and not catalog.of_day(PRIORS, day):
        catalog = catalog.apply(*_fit_requested(catalog, settings, day, runner))
    batches = divide(workload(catalog, settings, day), workers=runner.workers)
    fitted = runner.map(f"fit {day}", partial(fit_due, catalog, settings, day), batches)
    catalog = catalog.apply(*fitted, stage=day)
    staged = runner.map(f"stage {day}", partial(stage_batch, catalog, settings, day), batches)
    return runner.run(f"close {day}", partial(close_day, catalog, settings, day, staged))


def _fit_requested(catalog: Catalog, settings: Settings, day: date, runner: Runner) -> list[Change]:
    before = catalog.requested_fits[day]
    sizes = metrics_before(catalog, settings, before)
    with on_every_core(runner, rows=sum(sizes.values())) as runner:
        fit = partial(fit_batch, catalog, settings, before, day)
        return runner.map(f"fit {day}", fit, divide(sizes, workers=runner.workers))


def _rows(catalog: Catalog, days: Container[date | None]) -> int:
    return sum(part.rows for part in catalog.live(OBSERVATIONS) if part.day in days)


def _audit(outcome: Outcome, runner: Runner) -> Outcome:
    """A broken ledger stops the run here, before anything is live. Other checks only warn."""
    if not outcome.days:
        return outcome
    runner.run("check the ledger", partial(check_ledger, outcome.catalog, outcome.days))
    catalog = runner.run("audit", partial(audit, outcome.catalog))
    return replace(outcome, catalog=catalog, audit_failures=failures(catalog))

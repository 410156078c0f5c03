"""The order of the steps, written once for Prefect and for `--direct`.

fetch → measure → ingest → plan → (fit → stage → segments, for each day) → recommend → audit
→ commit → publish → alert → export
"""

from collections.abc import Mapping, Sequence
from datetime import date
from functools import partial

from flows.transaction import conclude, transaction
from tasks.alert.step import alert, announce_end_of_alerts, note_news
from tasks.audit.step import audit
from tasks.backfill.step import compare, rewind
from tasks.databases.step import export, fetch, refetch
from tasks.databases.withdrawal import withdraw
from tasks.fit.step import fit, fit_all, request_fit
from tasks.ingest.sources import Source
from tasks.ingest.step import ingest
from tasks.measure.step import measure
from tasks.planning.calendar import check_continuity, last_restated
from tasks.planning.step import check_freshness, plan
from tasks.quiet.step import is_quiet, pass_quiet_days
from tasks.recommend.step import recommend
from tasks.run import Run
from tasks.runners.direct import Runner
from tasks.runners.progress import tracked
from tasks.segments.step import has_segments, segments
from tasks.settings.changes import differences, last_alerts, losses
from tasks.settings.file import load_settings
from tasks.stage.step import stage
from tasks.upgrade.step import upgraded_for_dry_run
from warehouse.catalog.commits import head
from warehouse.storage import Storage, rehearsal
from warehouse.tables.events import MEASUREMENTS


def ingest_files(storage: Storage, sources: Sequence[Source], runner: Runner) -> Run:
    """Store the rows of some files, for the next stage to see."""
    with transaction(storage, "ingest", runner) as run:
        return _conclude_quietly(ingest(run, sources))


def measure_events(storage: Storage, runner: Runner, *, through: date | None) -> Run:
    """Store the rows of the metrics that come from events, for the next stage to see."""
    with transaction(storage, "measure", runner) as run:
        return _conclude_quietly(measure(run, through=through))


def withdraw_rows(
    storage: Storage,
    source: str,
    runner: Runner,
    *,
    ids: Mapping[str, str],
    span: tuple[date, date],
    dry_run: bool = False,
) -> Run:
    """Take back some of a SQL source's rows, from the next stage on."""
    take_back = partial(withdraw, source=source, ids=ids, span=span, dry_run=dry_run)
    if dry_run:
        with rehearsal(storage) as scratch:
            return take_back(Run("withdraw", head(scratch), load_settings(storage), runner))
    with transaction(storage, "withdraw", runner) as run:
        return _conclude_quietly(take_back(run))


def nightly(
    storage: Storage, runner: Runner, *, through: date | None = None, wait_for_data: bool = False
) -> Run:
    """Ingest the inbox, run each day that has not run, audit and publish.

    The last day is `through`, or else the newest with data. With `wait_for_data`, days after the
    newest data are left for a later night, so that a late export needs no backfill.
    """
    with transaction(storage, "run", runner) as run:
        check_continuity(run.catalog, run.settings)
        run = _compare_settings(run)
        run = fetch(run, through=through) if run.settings.sources else run
        if run.settings.measured:
            run = measure(run, through=through, wait_for_data=wait_for_data)
        planned = plan(ingest(run), through=through, wait_for_data=wait_for_data)
        staged = check_freshness(_run_days(planned), expected=through)
        return _finish(audit(recommend(staged)))


def decide(run: Run) -> Run:
    """Run every day of what has been ingested, and neither audit nor commit."""
    return recommend(_run_days(plan(run, through=None, wait_for_data=False)))


def fit_priors(storage: Storage, runner: Runner, *, before: date | None = None) -> Run:
    """Fit every metric's prior to the data dated before a day: by default, to all of it."""
    with transaction(storage, "fit", runner) as run:
        check_continuity(run.catalog, run.settings)
        requested = request_fit(run, before=before)
        return conclude(fit_all(_run_days(requested), onto=requested.catalog))


def backfill(
    storage: Storage,
    runner: Runner,
    *,
    start: date,
    end: date | None = None,
    dry_run: bool = False,
    config: str | None = None,
) -> Run:
    """Ingest the inbox, and run again each day from `start` to the newest that has run.

    Days up to `end` take the corrected rows and today's settings, with the file `config` laid
    over them. Later days only carry the change forward.
    """

    def restate(run: Run) -> Run:
        run = _compare_settings(run)
        run = refetch(run, start=start) if run.settings.sources else run
        if run.settings.measured or run.catalog.live(MEASUREMENTS):
            run = measure(run, through=last_restated(run.catalog, end), restate_from=start)
        return _run_days(rewind(ingest(run), start=start, end=end))

    if dry_run:
        with rehearsal(storage) as scratch, runner:
            settings = load_settings(storage, overrides=config)
            base = upgraded_for_dry_run(head(scratch), start)
            return compare(recommend(restate(Run("backfill", base, settings, runner))))
    with transaction(storage, "backfill", runner, overrides=config) as run:
        return _finish(compare(audit(recommend(restate(run)))))


def _compare_settings(run: Run) -> Run:
    """Note how the settings differ from the last stage's, and warn of lost protections."""
    catalog, settings = run.catalog, run.settings
    return run.telling(notes=differences(catalog, settings), warnings=[*losses(catalog, settings)])


def _finish(run: Run) -> Run:
    """Commit and publish, and then tell whoever the settings name."""
    if run.settings.alerts:
        run = alert(conclude(note_news(run)))
    elif last_alerts(run.base):
        run = conclude(announce_end_of_alerts(run))
    else:
        run = conclude(run)
    return export(run) if run.settings.export else run


def _conclude_quietly(run: Run) -> Run:
    """Commit and publish. Any news waits for the next night's alert."""
    return conclude(note_news(run) if run.settings.alerts and run.warnings else run)


def _run_days(run: Run) -> Run:
    for day in tracked(run.days, "days", len(run.days)):
        if day not in run.catalog.stages and is_quiet(run.catalog, run.plan[day], day):
            run = pass_quiet_days(run, day)
        if day not in run.catalog.stages:
            run = stage(fit(run, day), day)
            run = segments(run, day) if has_segments(run.catalog) else run
    return run

"""The fit step of a night, and the steps of a fit that a person asks for."""

import hashlib
import json
from collections.abc import Callable, Mapping
from datetime import date
from functools import partial

from tasks.fit.batch import due_metrics, fit_batch
from tasks.fit.launch_prior import fit_launch_prior, is_launch_prior_due
from tasks.planning import calendar
from tasks.planning.batches import Batch, divide, metrics_before, workload
from tasks.planning.step import with_plan
from tasks.run import Run, step
from tasks.runners.direct import Runner
from tasks.settings.schema import Settings
from tasks.stage.replay import with_state_of
from warehouse.catalog.catalog import ONE_DAY, STAGE_INPUTS, Catalog, Change
from warehouse.tables.results import PRIORS, STAGES
from warehouse.wording import count

# A fit is mostly small NumPy calls, and takes as long as a stage does on so many rows.
_ROWS_FOR_A_FIT = 300
_WORTH_PROCESSES = 300


@step
def fit(run: Run, day: date) -> Run:
    """Fit the priors that are due for the stage of `day`."""
    catalog, settings = run.catalog, run.plan[day]
    if not catalog.stages:
        catalog = catalog.with_requests_moved_to(day)
    if day in catalog.requested_fits and not _is_current(catalog, settings, day):
        catalog = catalog.with_request(day, before=catalog.requested_fits[day])
        catalog = catalog.apply(*_fit_requested(catalog, settings, day, run.runner))
    sizes = workload(catalog, settings, day)
    batches = divide(sizes, run.runner)
    # With nothing to test and nothing new to learn from, the schedule waits for the next rows.
    is_busy = any(sizes.values()) or bool(catalog.of_day(STAGES, day - ONE_DAY))
    metrics = due_metrics(catalog, settings, day, tuple(sorted(sizes)), on_schedule=is_busy)
    due = {metric: sizes[metric] for metric in metrics}
    fitted = _fit_each(partial(fit_batch, catalog, settings, day, day), due, day, run.runner)
    if is_launch_prior_due(catalog, settings, day, on_schedule=is_busy):
        fitted.append(fit_launch_prior(catalog, settings, day, day, run.runner))
    catalog = catalog.apply(*fitted, stage=day)
    run.log(_summary(catalog, day))
    return run.with_(catalog=catalog, batches=batches)


@step
def request_fit(run: Run, *, before: date | None) -> Run:
    """Note a fit to the data dated before a day, and plan the stages that lead up to that day.

    A prior rests on the snapshots that the stages trust, so days not yet run are rehearsed.
    """
    before, serves = calendar.fit_days(run.catalog, run.settings, before)
    run = run.with_(catalog=run.catalog.with_request(serves, before=before), fitted_for=serves)
    days = calendar.days_before(run.catalog, run.settings, before)
    return with_plan(run, dict.fromkeys(days, run.settings))


@step
def fit_all(rehearsed: Run, *, onto: Catalog) -> Run:
    """Make the requested fit. Its priors join the catalog `onto`, and the rehearsal is dropped."""
    serves = rehearsed.fitted_for
    assert serves
    catalog = onto.apply(
        *_fit_requested(rehearsed.catalog, rehearsed.settings, serves, rehearsed.runner)
    )
    rehearsed.log(_summary(catalog, serves))
    return rehearsed.with_(catalog=catalog, plan={})


def _fit_requested(catalog: Catalog, settings: Settings, day: date, runner: Runner) -> list[Change]:
    before = catalog.requested_fits[day]
    catalog = with_state_of(catalog, before - ONE_DAY, runner)
    sizes = metrics_before(catalog, settings, before)
    work = partial(fit_batch, catalog, settings, before, day, basis=_basis(catalog, settings, day))
    fitted = _fit_each(work, sizes, day, runner)
    return [*fitted, fit_launch_prior(catalog, settings, before, day, runner)]


def _fit_each(
    work: Callable[[Batch], Change], sizes: Mapping[str, int], day: date, runner: Runner
) -> list[Change]:
    many = len(sizes) >= _WORTH_PROCESSES
    batches = divide(sizes, runner, fixed=_ROWS_FOR_A_FIT if many else 1)
    return runner.map(f"fit {day}", work, batches, holds_gil=many)


def _is_current(catalog: Catalog, settings: Settings, day: date) -> bool:
    """Whether the fit requested for a day has been made, and would come out the same now."""
    stored = catalog.read(PRIORS, catalog.of_day(PRIORS, day), columns=["_basis"])
    return set(stored["_basis"].to_pylist()) == {_basis(catalog, settings, day)}


def _basis(catalog: Catalog, settings: Settings, day: date) -> str:
    """A digest of all that decides the fit requested for a day."""
    before = catalog.requested_fits[day]
    inputs = [
        (part.sha256, str(part.since), str(part.until))
        for table in STAGE_INPUTS
        for part in catalog.recorded(table)
        if part.day and part.day < before
    ]
    stages = [
        (str(staged), used, str(catalog.requested_fits.get(staged)))
        for staged, used in catalog.stages.items()
        if staged < before
    ]
    facts = json.dumps([str(before), settings.record(), sorted(inputs), stages])
    return hashlib.sha256(facts.encode()).hexdigest()[:20]


def _summary(catalog: Catalog, day: date) -> str:
    priors = sum(part.rows for part in catalog.of_day(PRIORS, day))
    return f"{count(priors, 'new prior')} to serve from {day}." if priors else "No prior is due."

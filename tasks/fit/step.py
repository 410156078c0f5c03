"""The fit step of a night, and the steps of a fit that a person asks for."""

from datetime import date
from functools import partial

from tasks.fit.batch import fit_batch, fit_due
from tasks.planning import calendar
from tasks.planning.batches import divide, metrics_before, workload
from tasks.planning.step import with_plan
from tasks.run import Run, step
from tasks.settings.schema import Settings
from warehouse.catalog.catalog import Catalog, Change
from warehouse.tables.results import PRIORS
from warehouse.wording import count


@step
def fit(run: Run, day: date) -> Run:
    """Fit the priors that are due for the stage of `day`."""
    catalog, settings = run.catalog, run.plan[day]
    if day in catalog.requested_fits and not catalog.of_day(PRIORS, day):
        catalog = catalog.apply(*_fit_requested(run, settings, day))
    batches = divide(workload(catalog, settings, day), workers=run.runner.workers)
    fitted = run.runner.map(f"fit {day}", partial(fit_due, catalog, settings, day), batches)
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
    catalog = onto.apply(*_fit_requested(rehearsed, rehearsed.settings, serves))
    rehearsed.log(_summary(catalog, serves))
    return rehearsed.with_(catalog=catalog, plan={})


def _fit_requested(run: Run, settings: Settings, day: date) -> list[Change]:
    before = run.catalog.requested_fits[day]
    sizes = metrics_before(run.catalog, settings, before)
    run.runner.expect(rows=sum(sizes.values()))
    work = partial(fit_batch, run.catalog, settings, before, day)
    return run.runner.map(f"fit {day}", work, divide(sizes, workers=run.runner.workers))


def _summary(catalog: Catalog, day: date) -> str:
    priors = sum(part.rows for part in catalog.of_day(PRIORS, day))
    return f"{count(priors, 'new prior')} to serve from {day}." if priors else "No prior is due."

"""Fitting the launch priors, which all of a variant's metrics share."""

import json
from datetime import date

from amset_lib.families import FOLDS
from amset_lib.launch.model.fit import days_between_fits, fit_launch_priors
from tasks.fit.history import new_history
from tasks.fit.launch_history import launch_history
from tasks.runners.direct import Runner
from tasks.settings.schema import Settings
from tasks.state.launch_priors import latest_fit, write_launch_priors
from warehouse.catalog.catalog import Catalog, Change


def is_launch_prior_due(
    catalog: Catalog, settings: Settings, day: date, *, on_schedule: bool
) -> bool:
    """As soon as the metrics' roles or the loaded history change, and by age if `on_schedule`."""
    if not (rows := latest_fit(catalog, day, ["serves_from", "fitted_on", "_roles"])):
        return True
    if rows[0]["serves_from"] == day:  # It was asked for.
        return False
    fitted_on, refit_days = rows[0]["fitted_on"], settings.policy("").prior.refit_days
    age = (fitted_on - min(catalog.stages, default=fitted_on)).days
    return (
        (on_schedule and (day - fitted_on).days >= days_between_fits(age, refit_days))
        or rows[0]["_roles"] != _roles(settings)
        or bool(new_history(catalog, settings, day))
    )


def fit_launch_prior(
    catalog: Catalog, settings: Settings, before: date, serves_from: date, runner: Runner
) -> Change:
    """Fit to the data dated before a day."""
    history = launch_history(catalog, settings, before, runner)
    # A long history is worked on in long arrays, which leave Python's lock free.
    is_long = runner.workers_for(len(history.goals)) > 1
    priors = fit_launch_priors(history, threads=FOLDS if is_long else 1)
    columns = {"fitted_on": before, "_roles": _roles(settings)}
    return write_launch_priors(catalog, priors, serves_from=serves_from, columns=columns)


def _roles(settings: Settings) -> str:
    sections = {"": settings.defaults, **settings.metrics}
    roles = {name: (own.good, own.guardrail, own.margin) for name, own in sections.items()}
    return json.dumps(roles, sort_keys=True)

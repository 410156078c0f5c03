"""Fitting a batch of metrics, each to data dated before the stage that its prior serves."""

import hashlib
import json
from dataclasses import asdict
from datetime import date
from functools import lru_cache
from itertools import compress

import numpy as np

from amset_lib.arrays import Mask
from amset_lib.fit import fit_prior, is_due
from amset_lib.policy import Policy
from amset_lib.prior import PriorFit
from tasks.fit.history import History, histories, new_history
from tasks.fit.trials import try_prior
from tasks.planning.batches import Batch
from tasks.settings.schema import Settings
from tasks.state.context import StageContext
from tasks.state.priors import NewFit, is_symmetric, write_priors
from warehouse.catalog.catalog import Catalog, Change
from warehouse.rows import day_numbers


def due_metrics(
    catalog: Catalog, settings: Settings, day: date, metrics: Batch, *, on_schedule: bool
) -> Batch:
    """Those that need a new prior for the stage of `day`.

    New settings or newly loaded history always call for one. Age and growth do if `on_schedule`.
    """
    if not metrics:
        return ()
    context = StageContext(catalog, settings, day, metrics)
    stored = context.priors.rows
    due = stored["settings"].to_numpy() != context.of_policies(_shaping)
    for part in new_history(catalog, settings, day):
        due |= np.array([part.may_hold([metric]) for metric in metrics])
    if on_schedule:
        due |= _are_scheduled(context)
    # A fit that was asked for serves its first stage, however old its data.
    return tuple(compress(metrics, due & (day_numbers(stored["serves_from"]) != day.toordinal())))


def fit_batch(
    catalog: Catalog,
    settings: Settings,
    before: date,
    serves_from: date,
    batch: Batch,
    *,
    basis: str | None = None,
) -> Change:
    """Fit every metric of the batch to the data dated before a day, as it has been corrected."""
    context = StageContext(catalog, settings, before, batch, as_of=serves_from)
    old, fits = context.old_priors, {}
    old_settings = old.rows["settings"].to_pylist()
    for family, (metric, history) in enumerate(histories(context).items()):
        policy = settings.policy(metric)
        shaping = _shaping(policy)
        fit = fit_prior(
            history.effect, history.se, fold=history.fold, team=history.team, policy=policy
        )
        # Under other settings a prior may be on another scale, and then drift means nothing.
        previous = old.priors.take(np.array([family])) if old_settings[family] == shaping else None
        columns = {
            "fitted_on": before,
            "settings": shaping,
            "symmetric": is_symmetric(policy),
            "loaded_history": history.loaded,
            "_head_start": history.effect.size - context.ledgers.tested[family],
            "_se_factor": context.calibration.se_factor[family],
            "_basis": basis,
            **try_prior(fit, previous, policy, history.effect, history.se),
        }
        name = f"{serves_from}-{_fingerprint(metric, shaping, history, fit)}"
        fits[metric] = NewFit(fit, name, columns)
    return write_priors(catalog, fits, serves_from=serves_from)


def _are_scheduled(context: StageContext) -> Mask:
    stored, due = context.priors, np.zeros(len(context.batch), bool)
    age = context.day.toordinal() - day_numbers(stored.rows["fitted_on"])
    available = context.ledgers.tested + stored.rows["_head_start"].fill_null(0).to_numpy()
    rescaled = context.calibration.se_factor / stored.rows["_se_factor"].fill_null(1).to_numpy()
    for policy, own in context.policies.items():
        due[own] = is_due(
            stored.priors.take(own),
            age_days=age[own],
            available=available[own],
            rescaled=rescaled[own],
            policy=policy,
        )
    return due


@lru_cache(maxsize=256)
def _shaping(policy: Policy) -> str:
    """The choices that change what a prior means, or how it is learned, as JSON."""
    choices = {"statistic": policy.statistic, **asdict(policy.prior)}
    del choices["refit_days"]
    if is_symmetric(policy):
        choices["scale"] = "symmetric"
    return json.dumps(choices, default=np.ndarray.tolist, separators=(",", ":"))


def _fingerprint(metric: str, shaping: str, history: History, fit: PriorFit) -> str:
    digest = hashlib.sha256(f"{metric}\n{shaping}".encode())
    for values in (history.effect, history.se, history.fold):
        digest.update(values.tobytes())
    for shifts in filter(None, fit.teams):  # What the teams are called makes no difference.
        digest.update(repr(sorted(shifts.values())).encode())
    return digest.hexdigest()[:10]

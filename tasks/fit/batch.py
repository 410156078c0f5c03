"""Fitting a batch of metrics, each to data dated before the stage that its prior serves."""

import hashlib
import json
from collections.abc import Sequence
from dataclasses import asdict
from datetime import date

import numpy as np

from amset_lib.fit import fit_prior, is_due
from amset_lib.policy import Policy
from amset_lib.prior import PriorFit
from tasks.fit.history import History, histories
from tasks.fit.trials import try_prior
from tasks.planning.batches import Batch
from tasks.settings.schema import Settings
from tasks.state.context import StageContext
from tasks.state.priors import StoredFit, is_symmetric, write_priors
from warehouse.catalog.catalog import Catalog, Change
from warehouse.catalog.parts import Part
from warehouse.tables.inputs import OBSERVATIONS


def fit_due(catalog: Catalog, settings: Settings, day: date, batch: Batch) -> Change:
    """Fit the batch's metrics that need a new prior for the stage of `day`."""
    context = StageContext(catalog, settings, day, batch)
    new_history = _new_history(catalog, settings, day)
    due = tuple(metric for metric in batch if _is_due(context, metric, new_history))
    return fit_batch(catalog, settings, day, day, due) if due else Change()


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
    fits, trials = {}, {}
    for metric, history in histories(context).items():
        policy = context.policy(metric)
        shaping = _shaping(policy)
        fit = fit_prior(
            history.effect, history.se, fold=history.fold, team=history.team, policy=policy
        )
        name = f"{serves_from}-{_fingerprint(metric, shaping, history, fit)}"
        ids = tuple(f"{name}-{fold}" for fold in range(len(fit.priors)))
        history_offset = history.effect.size - context.ledger(metric).tested
        fits[metric] = StoredFit(
            fit,
            ids,
            before,
            serves_from,
            shaping,
            history.loaded,
            history_offset,
            is_symmetric(policy),
            context.calibration(metric).se_factor,
        )
        # Under other settings a prior may be on another scale, and then drift means nothing.
        old = context.old_priors.get(metric)
        previous = old.fit if old and old.settings == shaping else None
        trials[metric] = try_prior(fit, previous, policy, history.effect, history.se)
        trials[metric]["_basis"] = basis
    return write_priors(catalog, fits, trials, serves_from=serves_from)


def _is_due(context: StageContext, metric: str, new_history: Sequence[Part]) -> bool:
    fitted = context.priors.get(metric)
    if fitted and fitted.serves_from == context.day:
        return False  # It was asked for, and serves its first stage however old its data.
    if fitted is None or fitted.settings != _shaping(context.policy(metric)):
        return True
    if any(part.may_hold([metric]) for part in new_history):
        return True
    return is_due(
        fitted.fit,
        age_days=(context.day - fitted.fitted_on).days,
        available=context.ledger(metric).tested + fitted.history_offset,
        rescaled=context.calibration(metric).se_factor / fitted.se_factor,
        policy=context.policy(metric),
    )


def _new_history(catalog: Catalog, settings: Settings, day: date) -> list[Part]:
    """Rows from before `first_stage` that have arrived or left since yesterday's stage."""
    first = settings.first_stage or date.min
    parts = catalog.recorded(OBSERVATIONS)
    return [
        part for part in parts if day in (part.since, part.until) and part.day and part.day < first
    ]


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

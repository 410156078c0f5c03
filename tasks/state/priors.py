"""Priors as rows of `priors` and `prior_components`, and which of them are in force."""

import json
from collections import defaultdict
from collections.abc import Mapping, Sequence
from dataclasses import asdict, dataclass, fields
from datetime import date
from typing import Any

from amset_lib.policy import Policy
from amset_lib.prior import Diagnostics, Prior, PriorFit
from tasks.planning.batches import Batch
from warehouse.catalog.catalog import Catalog, Change
from warehouse.rows import spans
from warehouse.tables.results import PRIOR_COMPONENTS, PRIORS


@dataclass(frozen=True)
class StoredFit:
    """A metric's priors from one fit, with what is known of their making."""

    fit: PriorFit
    ids: tuple[str, ...]
    fitted_on: date
    serves_from: date
    settings: str
    loaded_history: int
    history_offset: int
    """Add the metric's `tested` to this for the history that a fit would have now."""
    symmetric: bool
    se_factor: float


def is_symmetric(policy: Policy) -> bool:
    """Whether the policy's priors are on shares of both arms' mean, and not on lifts."""
    return policy.corrections and policy.prior.fixed is None


def write_priors(
    catalog: Catalog,
    fits: Mapping[str, StoredFit],
    trials: Mapping[str, Mapping[str, Any]],
    *,
    serves_from: date,
) -> Change:
    """Store each metric's fit, with the columns that its trials gave."""
    priors: list[dict[str, Any]] = []
    components: list[dict[str, Any]] = []
    for metric, fitted in sorted(fits.items()):
        each = zip(fitted.ids, fitted.fit.priors, fitted.fit.diagnostics, strict=True)
        for fold, (prior_id, prior, diagnostics) in enumerate(each):
            key = {"metric": metric, "prior_id": prior_id}
            priors.append(
                key
                | asdict(diagnostics)
                | dict(trials[metric])
                | {
                    "fold": fold if len(fitted.ids) > 1 else None,
                    "fitted_on": fitted.fitted_on,
                    "serves_from": serves_from,
                    "non_null": prior.non_null,
                    "relative": prior.relative,
                    "loaded_history": fitted.loaded_history,
                    "settings": fitted.settings,
                    "_head_start": fitted.history_offset,
                    "symmetric": fitted.symmetric,
                    "_se_factor": fitted.se_factor,
                    "_teams": json.dumps(list(fitted.fit.teams[fold].items()))
                    if fitted.fit.teams
                    else None,
                }
            )
            components += [
                key | {"mean": mean, "sd": sd, "weight": weight}
                for mean, sd, weight in zip(prior.means, prior.sds, prior.weights, strict=True)
            ]
    written = (
        catalog.write(table, table.of_rows(rows), day=serves_from, since=serves_from)
        for table, rows in ((PRIORS, priors), (PRIOR_COMPONENTS, components))
    )
    return Change([part for parts in written for part in parts])


def read_priors(catalog: Catalog, batch: Batch, *, serves_from: date) -> dict[str, StoredFit]:
    """The batch's priors that first serve on a day. Of two fits for a metric, the later counts."""
    parts = catalog.of_day(PRIOR_COMPONENTS, serves_from)
    components = catalog.read(PRIOR_COMPONENTS, parts, metrics=batch)
    mixture = [components[name].to_numpy() for name in ("mean", "sd", "weight")]
    where = dict(spans(components["prior_id"]))

    found: dict[str, StoredFit] = {}
    for part in catalog.of_day(PRIORS, serves_from):
        folds = defaultdict(list)
        for row in catalog.read(PRIORS, [part], metrics=batch).to_pylist():
            means, sds, weights = (values[where[row["prior_id"]]] for values in mixture)
            prior = Prior(row["non_null"], means, sds, weights, relative=row["relative"])
            folds[row["metric"]].append((row, prior))
        found |= {metric: _fitted(*zip(*rows, strict=True)) for metric, rows in folds.items()}
    return found


def priors_since(catalog: Catalog, serving: Mapping[str, date | None]) -> dict[str, StoredFit]:
    """Each metric's priors, given the day from which they serve."""
    found: dict[str, StoredFit] = {}
    for day in set(filter(None, serving.values())):
        metrics = tuple(sorted(metric for metric, since in serving.items() if since == day))
        found |= read_priors(catalog, metrics, serves_from=day)
    return found


def _fitted(rows: Sequence[Mapping[str, Any]], priors: tuple[Prior, ...]) -> StoredFit:
    names = [field.name for field in fields(Diagnostics)]
    diagnostics = tuple(Diagnostics(**{name: row[name] for name in names}) for row in rows)
    teams = tuple(dict(json.loads(row["_teams"] or "[]")) for row in rows)
    return StoredFit(
        fit=PriorFit(priors, diagnostics, teams=teams),
        ids=tuple(row["prior_id"] for row in rows),
        fitted_on=rows[0]["fitted_on"],
        serves_from=rows[0]["serves_from"],
        settings=rows[0]["settings"],
        loaded_history=rows[0]["loaded_history"],
        history_offset=rows[0]["_head_start"] or 0,
        symmetric=bool(rows[0]["symmetric"]),
        se_factor=rows[0]["_se_factor"] or 1.0,
    )

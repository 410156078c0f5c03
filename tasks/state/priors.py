"""Priors as rows of `priors` and `prior_components`, and which of them are in force."""

import json
from collections.abc import Mapping
from dataclasses import dataclass
from datetime import date
from functools import partial
from typing import Any

import numpy as np
import pyarrow as pa
import pyarrow.compute as pc

from amset_lib.arrays import Rows
from amset_lib.families import FOLDS
from amset_lib.inference.priors import Priors
from amset_lib.policy import Policy
from amset_lib.prior import PriorFit
from tasks.planning.batches import Batch
from tasks.state.comparisons import families_of
from warehouse.catalog.catalog import Catalog, Change
from warehouse.tables.results import PRIOR_COMPONENTS, PRIORS
from warehouse.tables.schema import Table

Tables = tuple[Table, Table]
"""Where priors and their components are kept."""

_OF_METRICS = (PRIORS, PRIOR_COMPONENTS)
_COMPONENT = ("mean", "sd", "weight")
_READ = [
    *("metric", "prior_id", "fitted_on", "serves_from", "settings", "non_null", "relative"),
    *("method", "history", "typical_se", "symmetric", "_head_start", "_se_factor", "_teams"),
]
_STAND_IN = pa.Table.from_pylist(
    [{"non_null": 0, "relative": False, "method": "default", "history": 0}],
    PRIORS.empty.select(_READ).schema,
)


@dataclass(frozen=True, eq=False)
class StoredPriors:
    """The priors of a batch's metrics. One that has none gets a stand-in.

    Attributes:
        rows: For each metric, its first row of `priors`, or nulls.
        ids: The `prior_id` of each column of `priors`.
    """

    priors: Priors
    rows: pa.Table
    ids: pa.ChunkedArray


@dataclass(frozen=True)
class NewFit:
    """A metric's priors, and the columns of `priors` that their folds share."""

    fit: PriorFit
    name: str
    columns: Mapping[str, Any]


def is_symmetric(policy: Policy) -> bool:
    """Whether the policy's priors are on shares of both arms' mean, and not on lifts."""
    return policy.corrections and policy.prior.fixed is None


def write_priors(
    catalog: Catalog, fits: Mapping[str, NewFit], *, serves_from: date, tables: Tables = _OF_METRICS
) -> Change:
    rows: list[dict[str, Any]] = []
    for metric, new in fits.items():
        fit = new.fit
        for fold, (prior, diagnostics) in enumerate(zip(fit.priors, fit.diagnostics, strict=True)):
            own = {
                "metric": metric,
                "prior_id": f"{new.name}-{fold}",
                "fold": fold if len(fit.priors) > 1 else None,
                "serves_from": serves_from,
                "non_null": prior.non_null,
                "relative": prior.relative,
                "_teams": json.dumps(list(fit.teams[fold].items())) if any(fit.teams) else None,
            }
            rows.append(own | vars(diagnostics) | dict(new.columns))
    priors, each = (
        PRIORS.of_rows(rows),
        [prior for new in fits.values() for prior in new.fit.priors],
    )
    owner = np.repeat(np.arange(len(each)), [prior.means.size for prior in each])
    components = priors.select(["metric", "prior_id"]).take(owner)
    for name in _COMPONENT:
        values = np.concatenate([getattr(prior, f"{name}s") for prior in each])
        components = components.append_column(name, pa.array(values))
    write = partial(catalog.write, day=serves_from, since=serves_from)
    return Change(write(tables[0], priors) + write(tables[1], components))


def read_priors(
    catalog: Catalog, batch: Batch, serving: Mapping[date, Batch], *, tables: Tables = _OF_METRICS
) -> StoredPriors:
    """Given the metrics that may have priors from each day. Of two fits, the later counts."""
    of_priors, of_components = tables
    fits, components = [PRIORS.empty.select(_READ)], [PRIOR_COMPONENTS.empty]
    for day, metrics in sorted(serving.items()):
        parts = (part for part in catalog.of_day(of_priors, day) if part.may_hold(metrics))
        fits += [catalog.read(of_priors, [part], metrics=metrics, columns=_READ) for part in parts]
        components.append(
            catalog.read(of_components, catalog.of_day(of_components, day), metrics=metrics)
        )
    rows = pa.concat_tables(fits)
    family, fit = (
        families_of(rows["metric"], batch),
        np.repeat(np.arange(len(fits)), list(map(len, fits))),
    )
    np.maximum.at(latest := np.zeros(len(batch), int), family, fit)
    kept = np.flatnonzero(fit == latest[family])
    rows = rows.take(kept[np.argsort(family[kept], kind="stable")])

    folds = np.bincount(family[kept], minlength=len(batch))[:, None]
    serves = np.where(
        folds, folds.cumsum()[:, None] - folds + np.arange(FOLDS) % folds.clip(1), len(rows)
    )
    priors = _side_by_side(rows, pa.concat_tables(components), serves.ravel())
    known = rows.take(pa.array(serves.ravel(), mask=serves.ravel() == len(rows)))
    return StoredPriors(priors, known.take(FOLDS * np.arange(len(batch))), known["prior_id"])


def _side_by_side(rows: pa.Table, components: pa.Table, serves: Rows) -> Priors:
    """The prior after the last row is the stand-in, which expects no effect."""
    owner = pc.index_in(components["prior_id"], rows["prior_id"])
    components = components.append_column("prior", owner).drop_null()
    rows = pa.concat_tables([rows, _STAND_IN])
    columns = {
        name: rows[name].to_numpy()
        for name in ("non_null", "relative", "method", "history", "typical_se")
    }
    teams = [dict(json.loads(text)) if text else {} for text in rows["_teams"].to_pylist()]
    listed = {name: components[name].to_numpy() for name in ("prior", *_COMPONENT)}
    return Priors.of_lists(columns | {"teams": teams}, listed, serves)

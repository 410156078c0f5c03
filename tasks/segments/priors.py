"""For each metric, a prior on how often its segments differ, and by how much."""

from collections.abc import Collection
from datetime import date, timedelta

import numpy as np
import pyarrow as pa
import pyarrow.compute as pc
from numpy.typing import NDArray

from amset_lib.arrays import Days, Floats
from amset_lib.fit import fit_prior, history_of, is_due
from amset_lib.policy import Policy
from amset_lib.segments.effects import CARRIED, policy_for_segments
from amset_lib.state import Ledgers, State
from tasks.planning.batches import Batch
from tasks.segments import evidence
from tasks.segments.rows import SegmentRows, tests_in
from tasks.settings.details import of_kind, read_details
from tasks.settings.schema import Settings
from tasks.state.priors import NewFit, StoredPriors, read_priors, write_priors
from warehouse.catalog.catalog import ONE_DAY, Catalog, Change
from warehouse.rows import day_numbers, groups
from warehouse.tables.inputs import SEGMENT_OBSERVATIONS
from warehouse.tables.results import STAGES
from warehouse.tables.segments import SEGMENT_EFFECTS, SEGMENT_PRIOR_COMPONENTS, SEGMENT_PRIORS

TABLES = (SEGMENT_PRIORS, SEGMENT_PRIOR_COMPONENTS)

_LONGEST = 10_000
"""A history keeps about this many of its newest segments. More would only cost time."""
_HISTORY = ["metric", "experiment", "last_date", "uneven_split", *(f"_test_{n}" for n in CARRIED)]
_SAMPLE = np.dtype(
    [
        ("family", np.intp),
        ("fold", np.int8),
        ("effect", float),
        ("se", float),
        ("last_day", np.int32),
    ]
)
_Samples = NDArray[np.void]
_History = tuple[pa.Table, _Samples]
"""Rows that name each sample's experiment, and the samples."""


def priors_on(catalog: Catalog, day: date, batch: Batch, audit: pa.Table) -> StoredPriors:
    """Those in force, given yesterday's rows of `segment_audit`."""
    earlier = groups(audit.select(["metric", "_prior_from"]).drop_null(), "_prior_from")
    serving = {since: tuple(own["metric"].to_pylist()) for since, own in earlier.items()}
    return read_priors(catalog, batch, serving | {day: batch}, tables=TABLES)


def refit(
    catalog: Catalog,
    settings: Settings,
    day: date,
    batch: Batch,
    *,
    stored: StoredPriors,
    ledgers: Ledgers,
    active: Collection[str],
) -> Change:
    """New priors for those of the `active` metrics that are due one. They share a policy."""
    policy = policy_for_segments(settings.policy(batch[0]))
    due = is_due(
        stored.priors,
        age_days=day.toordinal() - day_numbers(stored.rows["fitted_on"]),
        available=ledgers.tested + stored.rows["_head_start"].fill_null(0).to_numpy(),
        policy=policy,
    )
    tested = dict(zip(batch, ledgers.tested, strict=True))
    metrics = tuple(name for name, own in zip(batch, due, strict=True) if own and name in active)
    if not metrics:
        return Change()

    oldest = day - timedelta(policy.prior.window_days)
    details = read_details(catalog, settings.details)
    histories = (
        _tested(catalog, day, metrics, policy),
        _loaded(catalog, settings, day, metrics, oldest),
    )
    samples = np.concatenate([own[~of_kind(keys, details, "holdout")] for keys, own in histories])
    samples = samples[~np.isnan(samples["effect"]) & (samples["last_day"] >= oldest.toordinal())]
    fits = {}
    for family, metric in enumerate(metrics):
        own = samples[samples["family"] == family]
        if own.size > _LONGEST:
            own = own[own["last_day"] >= np.sort(own["last_day"])[-_LONGEST]]
        fit = fit_prior(own["effect"], own["se"], fold=own["fold"], policy=policy)
        columns = {"fitted_on": day, "_head_start": int(own.size - tested[metric])}
        fits[metric] = NewFit(fit, f"{day}-{metric}", columns)
    return write_priors(catalog, fits, serves_from=day, tables=TABLES)


def _tested(catalog: Catalog, day: date, metrics: Batch, policy: Policy) -> _History:
    """Each segment's distance from the majority, as it stood yesterday."""
    parts = catalog.seen_by(SEGMENT_EFFECTS, day - ONE_DAY)
    rows = catalog.read(SEGMENT_EFFECTS, parts, metrics=metrics, columns=_HISTORY)
    rows = rows.filter(~pc.field("uneven_split"))
    tests = tests_in(rows, metrics, rows)
    with np.errstate(all="ignore"):
        # One family stands for them all, since none has a correction of its errors.
        effect, se = history_of(tests.replace(family=0 * tests.family), policy)
    return rows, _samples(tests, effect, se, day_numbers(rows["last_date"]))


def _loaded(
    catalog: Catalog, settings: Settings, day: date, metrics: Batch, oldest: date
) -> _History:
    """The same for the segments in rows from before `first_stage`."""
    end, policy = settings.first_stage or date.min, settings.policy(metrics[0])
    parts = [
        p for p in catalog.seen_by(SEGMENT_OBSERVATIONS, day) if oldest <= (p.day or day) < end
    ]
    if not len(rows := evidence.read(catalog, parts, metrics)):
        return rows, np.empty(0, _SAMPLE)
    loaded = SegmentRows.of(metrics, SEGMENT_EFFECTS.empty, rows)
    loaded = evidence.with_rows(loaded, catalog, parts, policy)
    contrast = loaded.beside(STAGES.empty, is_daily=policy.totals == "daily").contrast
    samples = _samples(loaded.tests, contrast.difference, contrast.se, loaded.totals.last_day)
    return loaded.keys, samples


def _samples(tests: State, effect: Floats, se: Floats, last_day: Days) -> _Samples:
    samples = np.empty(len(tests), _SAMPLE)
    samples["family"], samples["fold"] = tests.family, tests.fold
    samples["effect"], samples["se"], samples["last_day"] = effect, se, last_day
    return samples

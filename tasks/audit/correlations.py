"""The table `metric_correlations`: which metrics the launch priors have found to move together."""

from datetime import date

import numpy as np
import pyarrow as pa

from tasks.state.launch_priors import launch_priors_on, serving_from
from warehouse.catalog.catalog import Catalog
from warehouse.tables.launches import METRIC_CORRELATIONS
from warehouse.tables.schema import DATE, TEXT


def with_correlations(catalog: Catalog, day: date) -> Catalog:
    """The table holds only the fit that is in force on this day."""
    serves_from = serving_from(catalog, day)
    if catalog.of_day(METRIC_CORRELATIONS, serves_from):
        return catalog
    catalog = catalog.without(catalog.live(METRIC_CORRELATIONS))
    return catalog.overwrite(METRIC_CORRELATIONS, correlations_on(catalog, day), day=serves_from)


def correlations_on(catalog: Catalog, day: date) -> pa.Table:
    """Each pair's mean over the folds that know it."""
    serves_from = serving_from(catalog, day)
    if stored := catalog.of_day(METRIC_CORRELATIONS, serves_from):
        return catalog.read(METRIC_CORRELATIONS, stored)
    priors = launch_priors_on(catalog, day)
    size = len(priors.metrics)
    found = np.full((len(priors.folds), 2, size, size), np.nan)
    for (noise, effects), prior in zip(found, priors.folds, strict=True):
        if prior.guardrail_metrics.size:
            # The model keeps a correlation that it does not know as 0.
            known = np.where(prior.guardrail_noise == 0, np.nan, prior.guardrail_noise)
            noise[prior.guardrail_metrics], noise[:, prior.guardrail_metrics] = known, known.T
        for block in prior.blocks:
            at = np.ix_(block.metrics, block.metrics)
            for own, covariance in ((noise, block.noise), (effects, block.effects)):
                own[at] = covariance / np.sqrt(np.outer(*[covariance.diagonal()] * 2))

    folds = (~np.isnan(found)).sum(axis=0)
    means = (np.nansum(found, axis=0) / np.where(folds, folds, np.nan)).round(3)
    one, other = np.nonzero(np.triu(folds[0], 1))
    names = pa.array(priors.metrics, TEXT)
    columns = {
        "metric": names.take(one),
        "other_metric": names.take(other),
        "noise": means[0, one, other],
        "effects": pa.array(means[1, one, other], from_pandas=True),
        "serves_from": pa.repeat(pa.scalar(serves_from, DATE), one.size),
    }
    return METRIC_CORRELATIONS.conform(pa.table(columns))

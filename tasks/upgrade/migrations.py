"""What each format asks of the one before it, besides new columns."""

from collections import defaultdict
from collections.abc import Callable, Sequence
from datetime import date

import pyarrow as pa

from warehouse.catalog.catalog import Catalog, Change
from warehouse.rows import matches
from warehouse.tables.launches import EXPERIMENT_STAGES, EXPERIMENTS
from warehouse.tables.results import PRIOR_COMPONENTS, PRIORS


def _drop_priors_that_never_served(catalog: Catalog) -> Catalog:
    """Format 1 could hold two fits of a metric for one stage, of which the later served."""
    for table in (PRIORS, PRIOR_COMPONENTS):
        later: defaultdict[date | None, pa.Table] = defaultdict(
            lambda: PRIORS.empty.select(["metric"])
        )
        for part in reversed(catalog.live(table)):
            if part.day in catalog.requested_fits:
                rows = catalog.read(table, [part])
                replaced = matches(rows, later[part.day], ["metric"])
                later[part.day] = pa.concat_tables([later[part.day], rows.select(["metric"])])
                if replaced.any():
                    kept = catalog.write(
                        table, rows.filter(~replaced), day=part.day, since=part.day
                    )
                    catalog = catalog.without([part]).apply(Change(kept))
    return catalog


def _start_the_history_of_advice(catalog: Catalog) -> Catalog:
    """Format 1 kept only the latest advice."""
    for part in catalog.live(EXPERIMENTS):
        rows = catalog.read(EXPERIMENTS, [part])
        rows = rows.append_column("date", pa.repeat(part.day, len(rows)))
        catalog = catalog.overwrite(EXPERIMENT_STAGES, rows, day=part.day)
    return catalog


MIGRATIONS: dict[int, Sequence[Callable[[Catalog], Catalog]]] = {
    2: (_drop_priors_that_never_served, _start_the_history_of_advice)
}
"""By the format that each leads to."""

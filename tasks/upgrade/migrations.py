"""What each format asks of the one before it, besides new columns."""

from collections import defaultdict
from collections.abc import Callable, Sequence
from datetime import date

import numpy as np
import pyarrow as pa
import pyarrow.compute as pc

from tasks.ingest.sources import is_fetched
from warehouse.catalog.catalog import Catalog, Change
from warehouse.intake.merge import LEFT_OUT
from warehouse.rows import distinct, matches
from warehouse.tables.inputs import OBSERVATIONS, SUPERSEDED_ROWS, WITHDRAWN_ROWS
from warehouse.tables.launches import EXPERIMENT_STAGES, EXPERIMENTS
from warehouse.tables.results import PRIOR_COMPONENTS, PRIORS
from warehouse.tables.schema import KEY_NAMES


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


def _list_rows_that_a_fetch_withdrew(catalog: Catalog) -> Catalog:
    """Format 2 withdrew what a source no longer returned, and kept only its estimate and error."""
    for part in catalog.live(SUPERSEDED_ROWS):
        rows = catalog.read(SUPERSEDED_ROWS, [part]).filter(pc.field("reason") == LEFT_OUT)
        rows = rows.filter(np.array(list(map(is_fetched, rows["file"].to_pylist())), bool))
        if len(rows):
            stored = catalog.read(OBSERVATIONS, catalog.of_day(OBSERVATIONS, part.day))
            rows = distinct(rows.filter(~matches(rows, stored, KEY_NAMES)), KEY_NAMES)
            errors = pc.if_else(pc.equal(rows["se"], 0), None, rows["se"].fill_null(1))
            rows = rows.append_column("z", pc.divide(rows["estimate"], errors))
            written = catalog.write(WITHDRAWN_ROWS, WITHDRAWN_ROWS.conform(rows), day=part.day)
            catalog = catalog.apply(Change(written))
    return catalog


MIGRATIONS: dict[int, Sequence[Callable[[Catalog], Catalog]]] = {
    2: (_drop_priors_that_never_served, _start_the_history_of_advice),
    3: (_list_rows_that_a_fetch_withdrew,),
}
"""By the format that each leads to."""

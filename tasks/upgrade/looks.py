"""Formats 1 and 2 kept no earlier looks, but they kept every day's stage, which gives them."""

from collections.abc import Iterator
from itertools import groupby

import numpy as np
import pyarrow as pa

from amset_lib.inference.looks import note_looks
from amset_lib.state.snapshot import EarlierLooks
from tasks.state.comparisons import STATE_COLUMNS, columns_for, partial_state
from warehouse.catalog.catalog import ONE_DAY, Catalog
from warehouse.catalog.parts import Part, of_metrics
from warehouse.rows import places
from warehouse.tables.results import SETTLED, STAGES
from warehouse.tables.schema import KEY_NAMES

LOOKS = tuple(EarlierLooks.blanks())
_ESTIMATE = ("z", "raw_effect", "raw_se")
_READ = (*_ESTIMATE, "first_day", "last_day", "paced_day", "head_start", "jumps", "anchored")


def looks_by_part(catalog: Catalog) -> Iterator[tuple[Part, pa.Table]]:
    """Each old part of `stages` and `settled`, oldest first, with the looks of its rows."""
    parts = [part for table in (STAGES, SETTLED) for part in catalog.recorded(table)]
    old = sorted((part for part in parts if part.state is None), key=lambda part: part.since)
    carried: dict[Part, pa.Table] = {}
    for day, todays in groupby(old, lambda part: part.since):
        # A row comes from yesterday's stage, or from a part of `settled` that is replaced today.
        sources = catalog.of_day(STAGES, day - ONE_DAY)
        sources += [part for part in carried if part.until == day]
        before = {part: carried.pop(part) for part in sources if part in carried}
        for part in todays:
            rows = catalog.read(STAGES, [part], columns=[*KEY_NAMES, *columns_for(_READ)])
            metrics = sorted(rows["metric"].unique().to_pylist())
            earlier = [of_metrics(own, metrics) for p, own in before.items() if p.may_hold(metrics)]
            looks = _with_looks(rows, pa.concat_tables(earlier) if earlier else rows[:0])
            if part.table == STAGES.name or part.until:
                carried[part] = looks
            yield part, looks


@np.errstate(all="ignore")
def _with_looks(rows: pa.Table, earlier: pa.Table) -> pa.Table:
    """The rows' keys and estimates, with the looks that today's stage would have noted."""
    source = places(rows, earlier, KEY_NAMES)
    before = partial_state(earlier.take(pa.array(source, mask=source < 0)), (*_ESTIMATE, *LOOKS))
    state = partial_state(rows, _READ).replace(**{name: getattr(before, name) for name in LOOKS})

    is_new = (state.z != before.z) | (state.raw_se != before.raw_se)
    # A row that jumps before any two have agreed takes the place of those before it.
    starts_over = np.isnan(before.z) | (state.jumps > 0) & ~state.anchored
    state = note_looks(state, where=is_new & ~np.isnan(state.z), continues=~starts_over)
    arrays = {STATE_COLUMNS[name]: getattr(state, name) for name in (*_ESTIMATE, *LOOKS)}
    return pa.table({name: rows[name] for name in KEY_NAMES} | arrays)

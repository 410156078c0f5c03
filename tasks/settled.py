"""Comparisons that no stage can change leave the daily state, and return if their data does.

That keeps a night's work in step with the tests that are running, not with all that ever ran.
"""

from collections.abc import Mapping, Sequence
from datetime import date

import numpy as np
import pyarrow as pa
import pyarrow.compute as pc

from tasks.morning import Morning
from warehouse.catalog import ONE_DAY, Catalog, Change
from warehouse.parts import Part
from warehouse.rows import matches
from warehouse.tables.results import SETTLED
from warehouse.tables.schema import KEY_NAMES

Recalled = Mapping[Part, pa.Table]
"""Rows taken back, by the part that held them."""


def sort_out(morning: Morning, today: pa.Table) -> tuple[pa.Table, pa.Table, Recalled]:
    """The stored rows that take part in today's stage, those that leave, and those recalled."""
    yesterday = morning.yesterday
    wanted = pa.concat_tables(rows.select(KEY_NAMES) for rows in (today, morning.revised))
    # A new `good` changes the verdict of every discovery, however old.
    reversed_metrics = [
        metric
        for metric, row in morning.audit_rows.items()
        if row["good"] != morning.settings.for_metric(metric).good
    ]
    everyone = pa.array(reversed_metrics, pa.string())

    leaving = yesterday[:0]
    if len(yesterday) and pc.any(yesterday["_settled"]).as_py():
        stays = matches(yesterday, wanted, KEY_NAMES) | ~np.array(yesterday["_settled"])
        stays |= np.array(pc.is_in(yesterday["metric"], everyone))
        if not stays.all():
            yesterday, leaving = yesterday.filter(stays), yesterday.filter(~stays)
    recalled = _recall(morning, wanted, everyone)
    stored = pa.concat_tables([yesterday, *recalled.values()], promote_options="default")
    return stored, leaving, recalled


def remove_recalled(catalog: Catalog, recalled: Sequence[Recalled], day: date) -> Change:
    """Rewrite the parts that batches took rows back from. Two batches may share a part."""
    parts = list(dict.fromkeys(part for taken in recalled for part in taken))
    added = []
    for part in parts:
        gone = pa.concat_tables(
            taken[part].select(KEY_NAMES) for taken in recalled if part in taken
        )
        rows = catalog.read(SETTLED, [part])
        added += catalog.write(
            SETTLED, rows.filter(~matches(rows, gone, KEY_NAMES)), day=day, since=day
        )
    return Change(added, retired=parts)


def _recall(morning: Morning, wanted: pa.Table, everyone: pa.Array) -> Recalled:
    catalog, batch = morning.catalog, morning.batch
    parts = [p for p in catalog.seen_by(SETTLED, morning.day - ONE_DAY) if p.may_hold(batch)]
    if not parts:
        return {}
    absent = wanted.filter(~matches(wanted, morning.yesterday, KEY_NAMES))
    if not len(absent) and not len(everyone):
        return {}

    # Most absent comparisons are simply new, which the experiments' ids alone can show.
    experiments = pc.unique(absent["experiment"])
    recalled = {}
    for part in parts:
        ids = catalog.read(SETTLED, [part], columns=["experiment"])["experiment"]
        if len(everyone) or pc.any(pc.is_in(ids, experiments)).as_py():
            rows = catalog.read(SETTLED, [part], metrics=batch)
            back = matches(rows, absent, KEY_NAMES) | np.array(pc.is_in(rows["metric"], everyone))
            if back.any():
                recalled[part] = rows.filter(back)
    return recalled

"""Dividing a day's work by metric. No result depends on how it is divided."""

import math
from collections import Counter
from collections.abc import Iterable, Mapping, Sequence
from datetime import date
from typing import TypeVar

import pyarrow.compute as pc

from tasks.runners.direct import Runner
from tasks.settings.schema import Settings
from warehouse.catalog.catalog import ONE_DAY, STAGE_INPUTS, Catalog
from warehouse.catalog.parts import Part
from warehouse.tables.inputs import OBSERVATIONS
from warehouse.tables.results import MFDR_AUDIT
from warehouse.tables.schema import Table

Batch = tuple[str, ...]
"""Neighbouring metrics, sorted."""

Item = TypeVar("Item")

_BATCH_ROWS = 100_000
_ROWS_FOR_A_METRIC = 20
"""A metric's own ledger, priors and corrections take the room of about so many rows."""


def workload(catalog: Catalog, settings: Settings, day: date) -> dict[str, int]:
    """The metrics that a day's stage covers, each with about how many comparisons it has open."""
    first = settings.first_stage or date.min
    arriving: Counter[str] = Counter()
    for table in STAGE_INPUTS:
        parts = [
            part
            for part in catalog.seen_by(table, day)
            if part.day == day or (part.day and first <= part.day < day == part.since)
        ]
        arriving += rows_by_metric(catalog, table, parts)
    return _larger(_ledger(catalog, day - ONE_DAY, "running"), arriving)


def metrics_before(catalog: Catalog, settings: Settings, day: date) -> dict[str, int]:
    """The metrics with data dated before a day, each with about how long its history is."""
    end = min(settings.first_stage or date.min, day)
    history = [part for part in catalog.live(OBSERVATIONS) if part.day and part.day < end]
    loaded = rows_by_metric(catalog, OBSERVATIONS, history)
    return _larger(_ledger(catalog, day - ONE_DAY, "tested"), loaded)


def divide(
    sizes: Mapping[str, int], runner: Runner, *, fixed: int = _ROWS_FOR_A_METRIC
) -> list[Batch]:
    """Batches small enough to hold in memory, and as many for each worker.

    `fixed` is the cost of a metric itself, in rows.
    """
    weights = {metric: sizes[metric] + fixed for metric in sorted(sizes)}
    rows = sum(weights.values())
    workers = runner.workers_for(rows)
    batches = workers * math.ceil(rows / (_BATCH_ROWS * workers))
    return list(_fill(weights.items(), rows / max(batches, 1)))


def in_pieces(parts: Sequence[Part]) -> list[Sequence[Part]]:
    """Neighbouring parts, about a batch's rows at a time."""
    return list(_fill(((part, part.rows) for part in parts), _BATCH_ROWS))


def rows_by_metric(catalog: Catalog, table: Table, parts: Iterable[Part]) -> Counter[str]:
    counts = pc.value_counts(catalog.read(table, parts, columns=["metric"])["metric"])
    return Counter({count["values"]: count["counts"] for count in counts.to_pylist()})


def _ledger(catalog: Catalog, day: date, column: str) -> dict[str, int]:
    rows = catalog.read(MFDR_AUDIT, catalog.of_day(MFDR_AUDIT, day), columns=["metric", column])
    return {row["metric"]: row[column] for row in rows.to_pylist()}


def _larger(one: Mapping[str, int], other: Mapping[str, int]) -> dict[str, int]:
    return {metric: max(one.get(metric, 0), other.get(metric, 0)) for metric in {*one, *other}}


def _fill(sizes: Iterable[tuple[Item, int]], limit: float) -> Iterable[tuple[Item, ...]]:
    batch: list[Item] = []
    rows = 0
    for item, size in sizes:
        batch.append(item)
        rows += size
        if rows >= limit:
            yield tuple(batch)
            batch, rows = [], 0
    if batch:
        yield tuple(batch)

"""Dividing a day's work by metric. No result depends on how it is divided."""

from collections import Counter
from collections.abc import Container, Iterable, Mapping
from datetime import date

import pyarrow.compute as pc

from tasks.settings.schema import Settings
from warehouse.catalog.catalog import ONE_DAY, STAGE_INPUTS, Catalog
from warehouse.catalog.parts import Part
from warehouse.tables.inputs import OBSERVATIONS
from warehouse.tables.results import MFDR_AUDIT
from warehouse.tables.schema import Table

Batch = tuple[str, ...]
"""Neighbouring metrics, sorted."""

_BATCH_ROWS = 100_000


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
        arriving += _rows_by_metric(catalog, table, parts)
    return _larger(_ledger(catalog, day - ONE_DAY, "running"), arriving)


def metrics_before(catalog: Catalog, settings: Settings, day: date) -> dict[str, int]:
    """The metrics with data dated before a day, each with about how long its history is."""
    end = min(settings.first_stage or date.min, day)
    history = [part for part in catalog.live(OBSERVATIONS) if part.day and part.day < end]
    loaded = _rows_by_metric(catalog, OBSERVATIONS, history)
    return _larger(_ledger(catalog, day - ONE_DAY, "tested"), loaded)


def rows_dated(catalog: Catalog, days: Container[date | None]) -> int:
    return sum(part.rows for part in catalog.live(OBSERVATIONS) if part.day in days)


def divide(sizes: Mapping[str, int], *, workers: int) -> list[Batch]:
    """Batches small enough to hold in memory, and at least one for each worker if possible."""
    limit = min(_BATCH_ROWS, sum(size + 1 for size in sizes.values()) / workers)
    return list(_fill(sorted(sizes.items()), limit))


def _rows_by_metric(catalog: Catalog, table: Table, parts: Iterable[Part]) -> Counter[str]:
    counts = pc.value_counts(catalog.read(table, parts, columns=["metric"])["metric"])
    return Counter({count["values"]: count["counts"] for count in counts.to_pylist()})


def _ledger(catalog: Catalog, day: date, column: str) -> dict[str, int]:
    rows = catalog.read(MFDR_AUDIT, catalog.of_day(MFDR_AUDIT, day), columns=["metric", column])
    return {row["metric"]: row[column] for row in rows.to_pylist()}


def _larger(one: Mapping[str, int], other: Mapping[str, int]) -> dict[str, int]:
    return {metric: max(one.get(metric, 0), other.get(metric, 0)) for metric in {*one, *other}}


def _fill(sizes: Iterable[tuple[str, int]], limit: float) -> Iterable[Batch]:
    batch: list[str] = []
    rows = 0
    for metric, size in sizes:
        batch.append(metric)
        rows += size + 1
        if rows >= limit:
            yield tuple(batch)
            batch, rows = [], 0
    if batch:
        yield tuple(batch)

"""Dividing a day's work by metric. No result depends on how it is divided."""

from collections import Counter
from collections.abc import Iterable, Mapping
from datetime import date

import pyarrow.compute as pc

from warehouse.catalog import ONE_DAY, STAGE_INPUTS, Catalog
from warehouse.tables.results import MFDR_AUDIT

Batch = tuple[str, ...]
"""Neighbouring metrics, sorted."""

_BATCH_ROWS = 100_000


def workload(catalog: Catalog, day: date) -> dict[str, int]:
    """The metrics that a day's stage covers, each with about how many comparisons it has open."""
    arriving: Counter[str] = Counter()
    for table in STAGE_INPUTS:
        parts = [
            part
            for part in catalog.seen_by(table, day)
            if part.day == day or (part.day and part.day < day == part.since)
        ]
        metrics = catalog.read(table, parts, columns=["metric"])["metric"]
        counts = pc.value_counts(metrics).to_pylist()
        arriving.update({count["values"]: count["counts"] for count in counts})
    ledger = catalog.read(
        MFDR_AUDIT, catalog.of_day(MFDR_AUDIT, day - ONE_DAY), columns=["metric", "running"]
    )
    running = {row["metric"]: row["running"] for row in ledger.to_pylist()}
    return {metric: max(running.get(metric, 0), arriving[metric]) for metric in {*running, *arriving}}


def divide(sizes: Mapping[str, int], *, workers: int) -> list[Batch]:
    """Batches small enough to hold in memory, and at least one for each worker if possible."""
    limit = min(_BATCH_ROWS, sum(size + 1 for size in sizes.values()) / workers)
    return list(_fill(sorted(sizes.items()), limit))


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

"""Stored rows that the advice has not taken in, and that somebody may think it has."""

from collections.abc import Iterator, Sequence
from datetime import date

import pyarrow as pa
import pyarrow.compute as pc

from tasks.segments import evidence
from tasks.settings.schema import Settings
from tasks.state.evidence import revised_rows
from warehouse.catalog.catalog import Catalog
from warehouse.rows import matches
from warehouse.tables.inputs import OBSERVATIONS
from warehouse.tables.launches import EXPERIMENTS
from warehouse.tables.logs import METRICS
from warehouse.tables.schema import ARM_KEY
from warehouse.wording import few


def unseen_rows(catalog: Catalog, settings: Settings, days: Sequence[date]) -> Iterator[str]:
    """A sentence for each kind, given the days that have just run."""
    if catalog.stages and not days:
        yield from _corrected(catalog, settings)
    if days and settings.first_stage:
        yield from _cut_off(catalog, settings, settings.first_stage, days[0])


def _corrected(catalog: Catalog, settings: Settings) -> Iterator[str]:
    metrics = tuple(sorted(catalog.read(METRICS)["metric"].to_pylist()))
    stage = catalog.next_stage
    rows = revised_rows(catalog, metrics, stage=stage, as_of=stage, first=min(catalog.stages))
    of_segments = evidence.revised(catalog, settings, stage).select(rows.column_names)
    if not len(rows := pa.concat_tables([rows, of_segments])):
        return
    ships = catalog.read(EXPERIMENTS).filter(pc.field("recommendation") == "ship")
    if len(rows := rows.filter(matches(rows, ships, ARM_KEY))):
        yield (
            f"Rows of {few(sorted(set(rows['experiment'].to_pylist())))} have changed since the "
            "advice to ship. Before you launch, wait for the next stage, or backfill from "
            f"{pc.min(rows['date'])}."
        )


def _cut_off(catalog: Catalog, settings: Settings, first: date, start: date) -> Iterator[str]:
    """Cumulative rows carry a test's earlier days along, and daily rows do not."""
    earlier = [day for day in catalog.data_days if day < first]
    if not earlier or start > min(catalog.stages):
        return
    metrics = catalog.read(METRICS)["metric"].to_pylist()
    daily = sorted(name for name in metrics if settings.totals(name) == "daily")

    def experiments(day: date) -> set[str]:
        parts = catalog.of_day(OBSERVATIONS, day)
        rows = catalog.read(OBSERVATIONS, parts, metrics=daily, columns=["metric", "experiment"])
        return set(rows["experiment"].to_pylist())

    if daily and (running := sorted(experiments(earlier[-1]) & experiments(start))):
        yield (
            f"The days of {few(running)} before first_stage are history, so no decision or advice "
            "counts them. To include them, move first_stage back and backfill."
        )

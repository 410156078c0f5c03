"""What earlier days advised."""

from datetime import date
from typing import Any

import pyarrow as pa

from warehouse.catalog.catalog import Catalog
from warehouse.rows import distinct
from warehouse.tables.launches import EXPERIMENT_STAGES, EXPERIMENTS, LAUNCH_AUDIT
from warehouse.tables.schema import ARM_KEY


def experiments_on(catalog: Catalog, day: date) -> pa.Table:
    """The rows of `experiments` after the stage of `day`."""
    if stored := catalog.of_day(EXPERIMENTS, day):
        return EXPERIMENTS.conform(catalog.read(EXPERIMENTS, stored))
    parts = [part for part in catalog.live(EXPERIMENT_STAGES) if part.since <= day]
    parts.sort(key=lambda part: part.since, reverse=True)
    return EXPERIMENTS.conform(distinct(catalog.read(EXPERIMENT_STAGES, parts), ARM_KEY))


def ledger_on(catalog: Catalog, day: date) -> dict[str, Any] | None:
    """That day's row of `launch_audit`, if it has one."""
    rows = catalog.read(LAUNCH_AUDIT, catalog.of_day(LAUNCH_AUDIT, day)).to_pylist()
    return rows[0] if rows else None


def changed_advice(earlier: Catalog, later: Catalog) -> list[dict[str, Any]]:
    """Each variant whose advice differs, `before` and `after`. Those to or from `ship` go first."""
    before, after = (
        each.read(EXPERIMENTS, columns=[*ARM_KEY, "recommendation"]).rename_columns(
            [*ARM_KEY, name]
        )
        for each, name in ((earlier, "before"), (later, "after"))
    )
    both = before.join(after, list(ARM_KEY), join_type="full outer").to_pylist()
    return sorted(
        (row for row in both if row["before"] != row["after"]),
        key=lambda row: ("ship" not in (row["before"], row["after"]), *map(row.get, ARM_KEY)),
    )

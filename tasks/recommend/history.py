"""What earlier days advised."""

from datetime import date
from typing import Any

import pyarrow as pa

from amset_lib.launch.advice import LaunchLedgers
from amset_lib.state import Ledger
from warehouse.catalog.catalog import Catalog
from warehouse.rows import distinct
from warehouse.tables.launches import EXPERIMENT_STAGES, EXPERIMENTS, LAUNCH_AUDIT
from warehouse.tables.schema import ARM_KEY

LEDGER_PREFIXES = {"gain": "", "no_harm": "no_harm_"}
"""By kind, what the columns of its ledger in `launch_audit` start with."""


def experiments_on(catalog: Catalog, day: date) -> pa.Table:
    """The rows of `experiments` after the stage of `day`."""
    if stored := catalog.of_day(EXPERIMENTS, day):
        rows = catalog.read(EXPERIMENTS, stored)
    else:
        parts = [part for part in catalog.live(EXPERIMENT_STAGES) if part.since <= day]
        parts.sort(key=lambda part: part.since, reverse=True)
        rows = distinct(catalog.read(EXPERIMENT_STAGES, parts), ARM_KEY)
    kind = rows["kind"].fill_null("gain")  # Earlier releases knew no other.
    return EXPERIMENTS.conform(rows.drop_columns("kind").append_column("kind", kind))


def ledger_on(catalog: Catalog, day: date) -> dict[str, Any] | None:
    """That day's row of `launch_audit`, if it has one."""
    rows = catalog.read(LAUNCH_AUDIT, catalog.of_day(LAUNCH_AUDIT, day)).to_pylist()
    return rows[0] if rows else None


def launch_ledgers_on(catalog: Catalog, day: date) -> LaunchLedgers:
    row = ledger_on(catalog, day) or {}
    return LaunchLedgers(
        *(
            Ledger(0, row.get(f"{prefix}launches") or 0, row.get(f"{prefix}expected_wrong") or 0.0)
            for prefix in LEDGER_PREFIXES.values()
        )
    )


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

"""The ledger's bookkeeping: the one check that stops a run from being published."""

import math
from collections.abc import Mapping, Sequence
from datetime import date
from typing import Any

import numpy as np
import pyarrow as pa

from amset_lib.arrays import Floats, Mask
from tasks.audit.finding import Case, Finding, Verdict, judge
from tasks.state.sums import ROUNDING, TOTAL, read_sums
from warehouse.catalog.catalog import Catalog
from warehouse.errors import DamageError
from warehouse.tables.results import MFDR_AUDIT
from warehouse.wording import count, percent

CEILING = "_ceiling"
"""The column of the highest `estimated_mfdr` that a day may end with."""
_CHECKED = ["metric", "alpha", "discoveries", "expected_false", "estimated_mfdr", CEILING]


def ceilings(yesterday: pa.Table, *, alpha: Floats, is_mset: Mask) -> Floats:
    """Alpha, unless it has been lowered: discoveries made under a higher one stand."""
    ceiling, mfdr = (
        yesterday[name].fill_null(0).to_numpy() for name in (CEILING, "estimated_mfdr")
    )
    # MSET takes discoveries back, which can raise the mean of those that remain.
    return np.asarray(np.maximum(alpha, np.where(is_mset & (ceiling > 0), ceiling, mfdr)))


def check_ledger(catalog: Catalog, days: Sequence[date]) -> None:
    """Raise DamageError if any metric's ledger is broken on one of these days."""
    for day in days:
        rows = catalog.read(MFDR_AUDIT, catalog.of_day(MFDR_AUDIT, day))
        own = read_sums(rows, TOTAL)
        each = zip(
            rows.select(_CHECKED).to_pylist(),
            own.discoveries.tolist(),
            own.lfdr.tolist(),
            strict=True,
        )
        for row, counted, lfdr in each:
            if fault := _fault(row, counted, lfdr):
                raise DamageError(
                    f"The ledger of {row['metric']!r} is broken on {day}, so nothing was "
                    f"published. {fault} `amset verify` looks for damaged files."
                )


def ledger(case: Case) -> Finding:
    """The ledger adds up, and stays within alpha."""
    row = case.ledger
    if fault := _fault(row, case.sums.discoveries, case.sums.lfdr):
        return Finding(Verdict.FAIL, fault, "Run `amset verify`, then backfill from this day.")
    finding = "There are no discoveries yet."
    if row["discoveries"]:
        finding = (
            f"Of {count(row['discoveries'], 'discovery', 'discoveries')}, "
            f"{row['expected_false']:,.2f} are expected to be false: an estimated mFDR of "
            f"{percent(row['estimated_mfdr'])}, against α = {percent(row['alpha'])}."
        )
    return judge(
        finding,
        warn=row["estimated_mfdr"] > row["alpha"] + ROUNDING,
        remedy="Alpha was lowered after these discoveries. `amset backfill` applies it to them.",
        value=row["estimated_mfdr"],
        expected=row["alpha"],
        sample_size=row["discoveries"],
    )


def _fault(row: Mapping[str, Any], counted: float, lfdr: float) -> str | None:
    """Set the procedure's running totals against a fresh count of the comparisons themselves."""
    discoveries, estimated = row["discoveries"], row["estimated_mfdr"]
    if discoveries != counted:
        return f"It counts {discoveries:,} discoveries, but there are {counted:,.0f}."
    mean = lfdr / discoveries if discoveries else 0.0
    for stated in (estimated, row["expected_false"] / max(discoveries, 1)):
        if not math.isclose(stated, mean, abs_tol=ROUNDING):
            return (
                f"It gives an mFDR of {stated:.6g}, but its discoveries' mean lfdr is {mean:.6g}."
            )
    if estimated > max(row["alpha"], row[CEILING]) + ROUNDING:
        return f"Its estimated mFDR of {estimated:.6g} is above alpha, {row['alpha']:g}."
    return None

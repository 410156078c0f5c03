"""The launch ledgers' bookkeeping."""

import math
from collections.abc import Mapping, Sequence
from datetime import date
from typing import Any

from tasks.recommend.history import LEDGER_PREFIXES, ledger_on
from tasks.state.sums import ROUNDING
from warehouse.catalog.catalog import ONE_DAY, Catalog
from warehouse.errors import DamageError
from warehouse.rows import distinct
from warehouse.tables.launches import LAUNCHES
from warehouse.tables.schema import VARIANT_KEY

_TOTALS = ("launches", "expected_wrong", "estimated_mfdr")

Row = Mapping[str, Any]


def check_launches(catalog: Catalog, day: date) -> None:
    if fault := launch_fault(catalog, day):
        raise DamageError(
            f"The launch ledger is broken on {day}, so nothing was published. {fault} "
            "`amset verify` looks for damaged files."
        )


def launch_fault(catalog: Catalog, day: date) -> str | None:
    """Set the day's totals against the day before's and the launches between them."""
    before, row = ledger_on(catalog, day - ONE_DAY) or {}, ledger_on(catalog, day)
    if row is None:
        return None
    launches = []
    if parts := catalog.of_day(LAUNCHES, day):
        rows = catalog.read(LAUNCHES, parts, columns=[*VARIANT_KEY, "kind", "risk"])
        launches = distinct(rows, VARIANT_KEY).to_pylist()
    for kind, prefix in LEDGER_PREFIXES.items():
        risks = [each["risk"] for each in launches if (each["kind"] or "gain") == kind]
        then, now = (
            {**each, **{name: each.get(prefix + name) or 0 for name in _TOTALS}}
            for each in (before, row)
        )
        if fault := _ledger_fault(then, now, risks):
            return fault
    return None


def _ledger_fault(before: Row, row: Row, risks: Sequence[float]) -> str | None:
    number, wrong = before["launches"] + len(risks), before["expected_wrong"] + math.fsum(risks)
    if row["launches"] != number:
        return f"It counts {row['launches']:,} launches, but there are {number:,}."
    for stated in (row["expected_wrong"], row["estimated_mfdr"] * number):
        if not math.isclose(stated, wrong, rel_tol=ROUNDING, abs_tol=ROUNDING):
            return f"It expects {stated:.6g} to be wrong, but their risks add up to {wrong:.6g}."
    # Launches made under a higher alpha stand.
    if row["estimated_mfdr"] > max(row["alpha"], before["estimated_mfdr"]) + ROUNDING:
        return f"Its share of {row['estimated_mfdr']:.6g} is above alpha, {row['alpha']:g}."
    if max(risks, default=0) > row["max_risk"]:
        return f"A launch has a risk of {max(risks):.6g}, above {row['max_risk']:g}."
    return None

"""What the checks see of each metric on a day: a few small files, all dated up to that day."""

from collections import defaultdict
from collections.abc import Mapping, Sequence
from dataclasses import replace
from datetime import date, timedelta
from typing import Any

import pyarrow as pa
import pyarrow.compute as pc

from amset_lib.checks.sums import Sums
from tasks.audit.checks import CHECKS
from tasks.audit.finding import Case
from tasks.audit.ledger import CEILING
from tasks.settings.schema import Settings
from tasks.state.sums import PAST, TOTAL, read_sums
from warehouse.catalog.catalog import Catalog
from warehouse.tables.results import CALIBRATION, MFDR_AUDIT, PRIORS
from warehouse.tables.schema import TEXT

_LEDGER = [*(column.name for column in MFDR_AUDIT.columns), CEILING]

Row = Mapping[str, Any]
Cases = Mapping[int | None, Case]
"""One metric's case for its whole life (None), and for each shorter period, in days."""


def read_cases(
    catalog: Catalog, day: date, metrics: Sequence[str] | None = None
) -> dict[str, Cases]:
    """The cases of all metrics, or of some sorted ones, after the stage of `day`."""
    if day not in catalog.stages:
        return {}
    settings = Settings.from_record(catalog.stages[day])
    today, totals = read_ledgers(catalog, day, metrics), read_totals(catalog, day, metrics)
    priors = priors_in_force(catalog, today)
    found: dict[str, dict[int | None, Case]] = {
        metric: {None: Case(row, priors[metric], settings.policy(metric), totals.take(family))}
        for family, (metric, row) in enumerate(today.items())
    }
    for days in {check.days for check in CHECKS if check.days}:
        rows = _audit_rows(catalog, day - timedelta(days), metrics)
        rows = rows.take(pc.index_in(pa.array(today, TEXT), rows["metric"]))
        # A period keeps the rows since its start, and the comparisons not yet settled by then.
        recent = totals - read_sums(rows, PAST)
        for family, metric in enumerate(rows["metric"].to_pylist()):
            if metric is not None:
                found[metric][days] = replace(
                    found[metric][None], sums=recent.take(family), days=days
                )
    return dict(found)


def read_ledgers(catalog: Catalog, day: date, metrics: Sequence[str] | None) -> dict[str, Row]:
    rows = _audit_rows(catalog, day, metrics).select(_LEDGER)
    return {row["metric"]: row for row in rows.to_pylist()}


def read_totals(catalog: Catalog, day: date, metrics: Sequence[str] | None) -> Sums:
    """The sums over each metric's whole life, in the order of `read_ledgers`."""
    return read_sums(_audit_rows(catalog, day, metrics), TOTAL)


def _audit_rows(catalog: Catalog, day: date, metrics: Sequence[str] | None) -> pa.Table:
    return catalog.read(MFDR_AUDIT, catalog.of_day(MFDR_AUDIT, day), metrics=metrics)


def corrections_on(
    catalog: Catalog, day: date, metrics: Sequence[str] | None
) -> defaultdict[str, list[Row]]:
    """Each metric's rows of `calibration` that were in force on a day."""
    rows = catalog.read(CALIBRATION, catalog.of_day(CALIBRATION, day), metrics=metrics)
    found: defaultdict[str, list[Row]] = defaultdict(list)
    for row in rows.filter(rows["in_force"]).to_pylist():
        found[row["metric"]].append(row)
    return found


def priors_in_force(catalog: Catalog, ledgers: Mapping[str, Row]) -> dict[str, list[Row]]:
    """Each metric's rows of `priors` in force. Of two fits for one day, the later counts."""
    serving = {metric: row["prior_from"] for metric, row in ledgers.items()}
    days = set(serving.values())
    found: dict[str, list[Row]] = {}
    for part in catalog.live(PRIORS):
        if part.day in days:
            folds: dict[str, list[Row]] = defaultdict(list)
            metrics = sorted(metric for metric, day in serving.items() if day == part.day)
            for row in catalog.read(PRIORS, [part], metrics=metrics).to_pylist():
                folds[row["metric"]].append(row)
            found |= folds
    return found

"""A dry run: what the logs and the definitions give, for a person to check."""

from collections.abc import Iterator
from dataclasses import replace
from datetime import date

import numpy as np
import pyarrow as pa
import pyarrow.compute as pc

from tasks.measure.measuring import Request, measure_logs
from tasks.measure.outcome import Outcome
from tasks.measure.schedule import Schedule
from tasks.settings.schema import Settings
from warehouse.catalog.catalog import Catalog
from warehouse.events.clock import date_of
from warehouse.events.settings import Definition
from warehouse.rows import among, groups
from warehouse.storage import rehearsal
from warehouse.tables.events import MEASUREMENTS


def preview(catalog: Catalog, settings: Settings, *, through: date | None) -> Outcome:
    """The running tests from their first days; or every test, if none is running."""
    schedule = Schedule(catalog, settings, restate_from=None)
    running = [name for name, test in schedule.known.items() if schedule.is_open(test)]
    # A test that has no record is measured as a new one is.
    records = catalog.read(MEASUREMENTS)
    kept = records.filter(~among(records["experiment"], running)) if running else records[:0]
    with rehearsal(catalog.storage) as scratch:
        blank = replace(catalog, storage=scratch).overwrite(MEASUREMENTS, kept)
        return measure_logs(blank, settings, Request(through, only_newest=True))


def arms_of(outcome: Outcome) -> list[dict[str, object]]:
    """Each arm's latest row of `exposed_users`."""
    latest = {(str(row["experiment"]), str(row["variant"])): row for row in outcome.users}
    return [latest[key] for key in sorted(latest)]


def means_of(outcome: Outcome, settings: Settings) -> Iterator[dict[str, object]]:
    """Each comparison's users and means so far, or why it has none."""
    latest = {(own.record.experiment, own.record.metric): own for own in outcome.results}
    for (experiment, metric), result in sorted(latest.items()):
        own, names = settings.metrics[metric], {"experiment": experiment, "metric": metric}
        overall = result.rows.filter(pc.field("segment").is_null()).sort_by("date")
        if not len(overall):
            first = date_of(result.record.first_exposure + own.lag)
            yield names | {"remark": f"It has no row before {first}."}
        for variant, rows in sorted(groups(overall, "variant").items()):
            so_far = _so_far(rows if own.is_daily else rows[-1:])
            if so_far.get("remark") in outcome.refused:
                so_far["remark"] = "Refused: see below."
            remark = " ".join(_remarks(own, result.record.cap))
            yield names | {"variant": variant, "remark": remark} | so_far


def _remarks(definition: Definition, cap: float | None) -> Iterator[str]:
    """Why a mean may differ from the one that its owner knows."""
    if cap:
        yield f"Capped at {cap:.6g}."
    if definition.cuped_days:
        yield "The variant's mean is adjusted by CUPED."
    if definition.where and definition.per and not definition.per.where:
        yield "`where` does not apply to the denominator."


def _so_far(rows: pa.Table) -> dict[str, object]:
    tested = rows.filter(pc.field("problem").is_null())
    if not len(tested):
        return {"remark": rows["problem"][-1].as_py()}
    n_c, n_t, baseline, estimate = (
        tested[name].to_numpy() for name in ("count_c", "count_t", "baseline", "estimate")
    )
    control, difference = (
        np.average(own, weights=n_c * n_t / (n_c + n_t)) for own in (baseline, estimate)
    )
    return {
        "users": f"{n_c.sum():,.0f} and {n_t.sum():,.0f}",
        "control's mean": f"{control:.6g}",
        "variant's mean": f"{control + difference:.6g}",
    }

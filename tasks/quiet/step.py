"""Passing a stretch of quiet days, each of whose stages would only repeat the one before.

A metric with no comparison in its stage learns nothing, so its prior, its ledger and its
`calibration` stand. `amset verify` runs such days in full, like any other.
"""

from datetime import date

import pyarrow as pa

from tasks.run import Run, step
from tasks.segments.step import has_segments, segment_day
from tasks.settings.schema import Settings
from warehouse.catalog.catalog import ONE_DAY, STAGE_INPUTS, Catalog, Change
from warehouse.tables.results import CALIBRATION, MFDR_AUDIT, STAGES
from warehouse.tables.schema import DATE, Table
from warehouse.wording import count


def is_quiet(catalog: Catalog, settings: Settings, day: date) -> bool:
    """Whether the day's stage has just what yesterday's had."""
    # The stage after the last with a comparison still moves that one into the sums of the past.
    earlier = (day - ONE_DAY, day - 2 * ONE_DAY)
    if any(catalog.of_day(STAGES, each) for each in earlier) or day in catalog.requested_fits:
        return False
    inputs = (part for table in STAGE_INPUTS for part in catalog.recorded(table))
    if any(day in (part.day, part.since, part.until) for part in inputs):
        return False
    return {catalog.stages.get(each) for each in earlier} == {settings.record()}


@step
def pass_quiet_days(run: Run, first: date) -> Run:
    """Stage the days from `first` on, up to one that has work."""
    catalog, settings, day = run.catalog, run.plan[first], first
    standing = {
        table: catalog.read(table, catalog.of_day(table, first - ONE_DAY))
        for table in (MFDR_AUDIT, CALIBRATION)
    }
    while day in run.plan and is_quiet(catalog, run.plan[day], day):
        changes = [_repeated(catalog, table, rows, day) for table, rows in standing.items()]
        catalog = catalog.apply(*changes, stage=day).with_stage(day, settings.record())
        if has_segments(catalog):
            catalog = segment_day(catalog, settings, day, run.runner)
        day += ONE_DAY
    run.log(f"{count((day - first).days, 'day')} passed with no rows and nothing running.")
    return run.with_(catalog=catalog)


def _repeated(catalog: Catalog, table: Table, rows: pa.Table, day: date) -> Change:
    dates = pa.repeat(pa.scalar(day, DATE), len(rows))
    rows = rows.set_column(rows.schema.get_field_index("date"), "date", dates)
    return Change(catalog.write(table, rows, day=day, since=day))

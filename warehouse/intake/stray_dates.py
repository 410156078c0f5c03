"""Mistyped dates. A stage is published for good, so one wrong year must not move the calendar."""

from collections import Counter
from collections.abc import Collection, Iterable, Mapping
from dataclasses import replace
from datetime import date

import pyarrow as pa
import pyarrow.compute as pc

from warehouse.errors import InputError
from warehouse.inputs.reading import Reading
from warehouse.inputs.refusal import YEARS
from warehouse.rows import distinct
from warehouse.tables.inputs import REJECTED_ROWS

# A newest day with less than this share of the rows may be a mistyped month.
_FEW_ROWS = 0.05
# So many different past days are a period of real data, and no slip of the finger.
_REAL_DAYS = 7


def rows_by_day(readings: Iterable[Reading]) -> Counter[date]:
    tables = (rows for r in readings for rows in (r.observations, r.rejected))
    dates = pa.chunked_array([c for rows in tables for c in rows["date"].chunks], pa.date32())
    counts = dates.drop_null().value_counts().to_pylist()
    return Counter({count["values"]: count["counts"] for count in counts})


def stray_days(
    rows: Mapping[date, int],
    *,
    known: Collection[date],
    first_stage: date | None,
    today: date,
    max_gap_days: int,
) -> set[date]:
    """The days of `rows` that a long gap parts from the `known` days, or else from most rows."""
    anchors = {*known, *([first_stage] if first_stage else [])}
    days, few = sorted({*rows, *anchors}), _FEW_ROWS * sum(rows.values())
    short_gap = min(max_gap_days, max(31, max_gap_days // 6))
    periods: list[list[date]] = []
    for day in days:
        suspect = day > today or (day == days[-1] and rows.get(day, few) < few)
        longest = short_gap if suspect else max_gap_days
        if not periods or (day - periods[-1][-1]).days > longest:
            periods.append([])
        periods[-1].append(day)

    def weight(period: list[date]) -> tuple[int, int]:
        return sum(rows.get(day, 0) for day in period), -abs((period[-1] - today).days)

    if periods and not known:
        anchors.add(max(periods, key=weight)[0])
    return {
        day
        for period in periods
        if anchors.isdisjoint(period) and (len(period) < _REAL_DAYS or period[-1] > today)
        for day in period
        # History runs no stages, and may be as sparse as it likes.
        if day >= (first_stage or date.min)
    }


def reject_days(reading: Reading, days: Collection[date]) -> Reading:
    """The reading with the rows of these days rejected, and their dates blanked."""
    if not days:
        return reading
    is_stray = pc.field("date").isin(pa.array(days, pa.date32()))
    variants = reading.observations.filter(is_stray)
    controls = distinct(variants.filter(pc.field("control_line").is_valid()), ["control_line"])
    controls = controls.drop_columns(["line", "variant"]).rename_columns({"control_line": "line"})
    tables = (
        variants,
        controls,
        reading.superseded.filter(is_stray),
        reading.rejected.filter(is_stray),
    )
    strays = pa.concat_tables(map(REJECTED_ROWS.conform, tables))
    reason = pc.binary_join_element_wise(
        "Its date, ",
        strays["date"].cast(pa.string()),
        ", is far from the rest of the data. Check its year and month. If it is right, raise "
        "`max_gap_days` under [input], or mark old rows as history with `first_stage`.",
        "",
    )
    strays = strays.drop_columns(["date", "reason"]).append_column("reason", reason)
    rejected = pa.concat_tables([reading.rejected.filter(~is_stray), REJECTED_ROWS.conform(strays)])
    return replace(
        reading,
        observations=reading.observations.filter(~is_stray),
        superseded=reading.superseded.filter(~is_stray),
        rejected=rejected.sort_by("line"),
    )


def check_span(reading: Reading) -> None:
    first, last = pc.min_max(reading.observations["date"]).as_py().values()
    if first and (last - first).days > 366 * YEARS:
        raise InputError(
            f"{reading.name}: its dates run from {first} to {last}, past the limit of {YEARS} "
            "years in one file. Check the years, or leave out the oldest rows."
        )

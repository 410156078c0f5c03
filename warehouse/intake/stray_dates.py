"""Mistyped dates. A stage is published for good, so one wrong year must not move the calendar."""

from collections import Counter
from collections.abc import Collection, Iterable, Mapping
from dataclasses import replace
from datetime import date
from itertools import pairwise

import pyarrow as pa
import pyarrow.compute as pc

from warehouse.errors import InputError
from warehouse.inputs.reading import Reading
from warehouse.inputs.refusal import YEARS
from warehouse.intake.segments import together
from warehouse.rows import distinct
from warehouse.tables.inputs import REJECTED_ROWS

# A newest day with less than this share of the rows may be a mistyped month.
_FEW_ROWS = 0.05
# So many different past days are a period of real data, and no slip of the finger.
_REAL_DAYS = 7


def rows_by_day(readings: Iterable[Reading]) -> Counter[date]:
    tables = (rows for r in readings for rows in (r.observations, r.segments, r.rejected))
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
) -> dict[date, str]:
    """The days of `rows` that a long gap parts from the `known` days, or else from most rows.

    Each comes with the reason for rejecting its rows.
    """
    anchors = {*known, *([first_stage] if first_stage else [])}
    days, few = sorted({*rows, *anchors}), _FEW_ROWS * sum(rows.values())

    def longest_gap(before: date, day: date) -> int:
        if before <= today < day:
            return max(7, max_gap_days // 24)
        if day > today or (day == days[-1] and rows.get(day, few) < few):
            return max(31, max_gap_days // 6)
        return max_gap_days

    periods = [[day] for day in days[:1]]
    for before, day in pairwise(days):
        if (day - before).days > min(max_gap_days, longest_gap(before, day)):
            periods.append([])
        periods[-1].append(day)

    def weight(period: list[date]) -> tuple[int, int]:
        return sum(rows.get(day, 0) for day in period), -abs((period[-1] - today).days)

    if not known:
        # A warehouse's first rows have only each other and the clock to be judged by.
        credible = [period for period in periods if (period[0] - today).days <= max_gap_days]
        anchors.update(max(credible, key=weight, default=[]))
    strays = {
        day
        for period in periods
        if anchors.isdisjoint(period) and (len(period) < _REAL_DAYS or period[-1] > today)
        for day in period
        # History runs no stages, and may be as sparse as it likes.
        if day >= (first_stage or date.min)
    }
    return {day: _reason(day, set(days) - strays, today) for day in strays}


def _reason(day: date, others: Collection[date], today: date) -> str:
    nearest = min(sorted(others), key=lambda other: abs(other - day), default=None)
    where = f"from the nearest other data, of {nearest}" if nearest else "in the future"
    remedy = "raise `max_gap_days` under [input]"
    if nearest and day <= today:
        remedy = f"make the earlier rows history with `first_stage`, or {remedy}"
    return (
        f"Its date, {day}, is {abs(day - (nearest or today)).days:,} days {where}. "
        f"Check its year and month. If it is right, {remedy}."
    )


def reject_days(reading: Reading, reasons: Mapping[date, str]) -> Reading:
    """The reading with the rows of these days rejected, and their dates blanked."""
    if not reasons:
        return reading
    days = pa.array(list(reasons), pa.date32())
    is_stray = pc.field("date").isin(days)
    variants = together(reading.observations, reading.segments).filter(is_stray)
    controls = distinct(variants.filter(pc.field("control_line").is_valid()), ["control_line"])
    controls = controls.drop_columns(["line", "variant"]).rename_columns({"control_line": "line"})
    tables = (
        variants,
        controls,
        reading.superseded.filter(is_stray),
        reading.rejected.filter(is_stray),
    )
    strays = pa.concat_tables(map(REJECTED_ROWS.conform, tables))
    reason = pa.array(list(reasons.values())).take(pc.index_in(strays["date"], days))
    strays = strays.drop_columns(["date", "reason"]).append_column("reason", reason)
    rejected = pa.concat_tables([reading.rejected.filter(~is_stray), REJECTED_ROWS.conform(strays)])
    return replace(
        reading,
        observations=reading.observations.filter(~is_stray),
        segments=reading.segments.filter(~is_stray),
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

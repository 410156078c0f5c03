"""Dates with no year, such as `Mon, Nov 2`. Each falls in the year from a given start."""

import re
from collections.abc import Callable
from datetime import date

import numpy as np
import pyarrow as pa
from numpy.typing import NDArray

from warehouse.inputs.arrays import Mask
from warehouse.inputs.parsing.dates import NO_DATE, Dates, could_be_date
from warehouse.inputs.parsing.labels import Labels
from warehouse.inputs.refusal import Refusal, listed

_WEEKDAYS = ("mon", "tue", "wed", "thu", "fri", "sat", "sun")
_NUMERIC = re.compile(r"(\d\d?([-/.])\d\d?)\.?$")
_LEAP_YEAR = 2024


def lack_years(cells: Labels) -> bool:
    """Whether no cell is a date, but some would be with a year."""
    texts = cells.names.to_pylist()
    return not any(map(could_be_date, texts)) and any(map(_could_be_day, texts))


def with_years(
    cells: Labels,
    lines: NDArray[np.int64],
    start: NDArray[np.int32] | None,
    read: Callable[[Labels], Dates],
) -> Dates:
    """Each row's first such day from its `start`. Any weekday is a check on the year."""

    def refusal(rows: Mask, fault: str) -> Refusal:
        return Refusal(
            f"the date {listed(cells.used(np.flatnonzero(rows)[:1]))} {fault}. Pass the file's "
            "first day to `amset ingest` as --start-date, or put it in a folder such as "
            "inbox/start_date=2026-03-02/.",
            line=int(lines[rows.argmax()]),
        )

    if start is None:
        raise refusal(cells.map(_could_be_day), "has no year")
    days = np.full(len(start), NO_DATE, np.int32)
    years = {date.fromordinal(day).year for day in np.unique(start[start != NO_DATE])}
    for year in sorted(years | {year + 1 for year in years}, reverse=True):
        texts = pa.array([_in_year(text, year) for text in cells.names.to_pylist()])
        found = read(cells.renamed(texts)).days
        days = np.where((start != NO_DATE) & (found >= start) & (found < start + 366), found, days)
    weekday = cells.map(_weekday)
    if (is_wrong := (days != NO_DATE) & (weekday >= 0) & (weekday != (days - 1) % 7)).any():
        year = date.fromordinal(days[is_wrong.argmax()]).year
        raise refusal(is_wrong, f"has another weekday in {year}, where the start date puts it")
    return Dates(days)


def _could_be_day(text: str) -> bool:
    return could_be_date(_in_year(text, _LEAP_YEAR))


def _in_year(text: str, year: int) -> str:
    if numeric := _NUMERIC.search(text):
        return f"{text[: numeric.end(1)]}{numeric[2]}{year}"
    return f"{text} {year}"


def _weekday(text: str) -> int:
    start = text[:3].lower()
    return _WEEKDAYS.index(start) if start in _WEEKDAYS else -1

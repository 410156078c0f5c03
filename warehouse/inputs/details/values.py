"""The cells of experiments.csv."""

import re
from collections.abc import Callable, Collection, Mapping, Sequence
from contextlib import suppress
from datetime import date
from functools import partial
from typing import NamedTuple

import numpy as np
import pyarrow as pa

from warehouse.inputs.columns import fold
from warehouse.inputs.parsing.dates import NO_DATE, read_dates
from warehouse.inputs.parsing.labels import Labels
from warehouse.inputs.refusal import Refusal
from warehouse.inputs.settings import InputSettings

NOTHING = ("", "-", "n/a", "#n/a", "na", "nan", "nat", "null", "none", "\\n")

_MOST_DAYS = 36_500
_DAYS = re.compile(r"(\d{1,4}(?:[.,]\d\d?|\.\d{4,})?(?:e\+?0?\d)?) ?(?:d|days?)?", re.IGNORECASE)
# A comma before three digits may part the thousands, unless only a zero comes before it.
_MARGIN = re.compile(r"(?![1-9]\d*,\d{3}\b)(\d*[.,]?\d+(?:e[-+]?\d\d?)?)\s?(%?)", re.IGNORECASE)


class Cell(NamedTuple):
    """`read` gives None for text that is not what is `expected`."""

    read: Callable[[str], object]
    expected: str


def cell_readers(
    ends: Collection[str], settings: InputSettings, timezone: str
) -> Mapping[str, Cell]:
    """By column, for those that are not free text. `ends` has the cells of `ended_on`."""
    whole_days = "a whole number of days"
    return {
        "planned_days": Cell(partial(_days, least=1), whole_days),
        "min_days": Cell(partial(_days, least=0), whole_days),
        "accepted_findings": Cell(_codes, "the codes of findings"),
        "kind": _one_of("gain", "no_harm", "holdout"),
        "outcome": _one_of("shipped", "stopped"),
        "margin": Cell(_margin, "a number above zero, such as 0.02 or 2%"),
        "ended_on": Cell(_dates(sorted(ends), settings, timezone).get, "a date such as 2026-03-31"),
    }


def _days(text: str, *, least: int) -> int | None:
    days = float(found[1].replace(",", ".")) if (found := _DAYS.fullmatch(text)) else -1.0
    return int(days) if days.is_integer() and least <= days <= _MOST_DAYS else None


def _codes(text: str) -> str | None:
    return ",".join(re.findall(r"\w+", text.lower())) or None


def _one_of(*words: str) -> Cell:
    folded = {fold(word): word for word in words}
    return Cell(lambda text: folded.get(fold(text)), f"{', '.join(words[:-1])} or {words[-1]}")


def _margin(text: str) -> float | None:
    if not (found := _MARGIN.fullmatch(text)):
        return None
    return float(found[1].replace(",", ".")) / (100 if found[2] else 1) or None


def _dates(texts: Sequence[str], settings: InputSettings, timezone: str) -> dict[str, date]:
    """If the column leaves the order of day and month open, only cells that settle it count."""

    def read(some: Sequence[str]) -> dict[str, date]:
        with suppress(Refusal):
            days = read_dates(
                Labels.of(pa.chunked_array([some], pa.string())),
                np.zeros(len(some), np.int64),
                order=settings.date_order,
                timezone=timezone,
                today=date.today(),  # noqa: DTZ011 It only tells a two-digit year from a day.
            ).days.tolist()
            pairs = zip(some, days, strict=True)
            return {text: date.fromordinal(day) for text, day in pairs if day != NO_DATE}
        return {}

    if not texts:
        return {}
    return read(texts) or {text: day for each in texts for text, day in read([each]).items()}

"""Dates and timestamps in their usual spellings. The order of day and month is never guessed."""

import re
from contextlib import suppress
from dataclasses import dataclass
from datetime import UTC, date, datetime, time, timedelta
from zoneinfo import ZoneInfo

import numpy as np
from numpy.typing import NDArray

from warehouse.inputs.arrays import Floats
from warehouse.inputs.parsing.labels import Labels
from warehouse.inputs.refusal import Refusal

NO_DATE = 0

_MONTHS = "january february march april may june july august september october november december"
_CLOCK = re.compile(
    r"(?:t|,? +(?:at )?)(\d\d?):(\d\d)(?::(\d\d)(?:[.,]\d+)?)? *([ap]m)? *"
    r"(z|utc|gmt)?([+-]\d\d(?::?\d\d)?)?$"
)
_WEEKDAY = re.compile(r"^(mon|tue|wed|thu|fri|sat|sun)[a-z]*\.?,? +")
_NUMERIC = re.compile(r"(\d{1,4}) ?([-/.年]) ?(\d\d?) ?[-/.月] ?(\d{1,4})[日.]?")
_DAY, _MONTH, _YEAR = r"(?P<d>\d\d?)(?:st|nd|rd|th)?", r"(?P<m>[a-z]{3,9})", r"(?P<y>\d{4}|\d\d)"
_NAMED = [
    re.compile(f"{_DAY}[-/., ]*{_MONTH}[-/., ]*{_YEAR}"),
    re.compile(f"{_MONTH}[-/., ]+{_DAY}[-/., ]+{_YEAR}"),
    re.compile(rf"(?P<y>\d{{4}})[-/., ]+{_MONTH}[-/., ]+{_DAY}"),
]
_SPREADSHEET_EPOCH = datetime.combine(date(1899, 12, 30), time())
_ORDERS = ("dmy", "mdy", "ymd")

_Readings = dict[str, datetime]
"""What a cell means under each order in which it is a date."""


@dataclass(frozen=True)
class Dates:
    days: NDArray[np.int32]
    """Ordinals, or `NO_DATE`."""
    times: Floats | None = None
    """The share of its day that had gone at each timestamp."""


def read_moments(
    cells: Labels, lines: NDArray[np.int64], order: str | None, today: date
) -> list[datetime | None]:
    """What each of the cells' names means, with its zone if it has one."""
    texts = cells.names.to_pylist()
    readings = [_readings(text) for text in texts]
    try:
        order = _order(dict(zip(texts, readings, strict=True)), order, today)
    except _Doubt as doubt:
        text, cause = doubt.args
        raise Refusal(
            f'the date {text} {cause}. Give the order under [input], as date_order = "dmy" (day '
            'first), "mdy" (month first) or "ymd"; or write dates as 2026-03-31.',
            line=int(lines[(cells.codes == texts.index(text)).argmax()]),
        ) from None
    return [reading.get(order) for reading in readings]


def read_dates(
    cells: Labels, lines: NDArray[np.int64], *, order: str | None, timezone: str, today: date
) -> Dates:
    moments = read_moments(cells, lines, order, today)
    # A column of midnights holds dates that a tool wrote as timestamps, whatever their zone.
    if all(moment is None or moment.time() == time() for moment in moments):
        return Dates(_ordinals(moments)[cells.codes])
    zone = ZoneInfo(timezone)
    moments = [m.astimezone(zone) if m and m.tzinfo and 1 < m.year < 9999 else m for m in moments]
    seconds = [3600 * m.hour + 60 * m.minute + m.second if m else 0 for m in moments]
    return Dates(_ordinals(moments)[cells.codes], (np.array(seconds) / 86_400)[cells.codes])


class _Doubt(Exception):
    """A date, and why the file does not settle it."""


def _order(cells: dict[str, _Readings], setting: str | None, today: date) -> str:
    varying = {t: r for t, r in cells.items() if r and (len(r) < 3 or len(set(r.values())) > 1)}
    if not varying:
        return _ORDERS[0]
    fitting = [order for order in _ORDERS if all(order in r for r in varying.values())]
    if setting in fitting or (setting and not fitting):
        return setting
    if setting:
        misfit = next(text for text, readings in varying.items() if setting not in readings)
        raise _Doubt(misfit, f'does not fit date_order = "{setting}"')
    if not fitting:
        misfit = min(varying, key=lambda text: len(varying[text]))
        raise _Doubt(misfit, "has its day and month in another order than other dates in the file")

    def distance(order: str) -> int:
        return max(abs((readings[order].date() - today).days) for readings in varying.values())

    # 14/03/26 is not taken for a day in 2014, and only day-first countries write 03.04.2026.
    if "ymd" in fitting and distance("ymd") > min(map(distance, fitting)):
        fitting.remove("ymd")
    if fitting == ["dmy", "mdy"] and all(re.match(r"\d+\.", text) for text in varying):
        return "dmy"
    for text, readings in varying.items():
        if len(meanings := sorted({readings[order].date() for order in fitting})) > 1:
            raise _Doubt(text, "could be " + " or ".join(f"{d.day} {d:%B %Y}" for d in meanings))
    return fitting[0]


def could_be_date(text: str) -> bool:
    return bool(_readings(text))


def _readings(text: str) -> _Readings:
    text = _WEEKDAY.sub("", " ".join(text[:80].lower().split()))
    try:
        if re.fullmatch(r"\d+(\.\d+)?", text):
            return dict.fromkeys(_ORDERS, _from_number(text))
        clock = _CLOCK.search(text)
        day, at = (text[: clock.start()], _time(clock)) if clock else (text, time())
        return {order: datetime.combine(value, at) for order, value in _days(day).items()}
    except (ValueError, OverflowError):
        return {}


def _from_number(text: str) -> datetime:
    digits = text.partition(".")[0]
    if len(digits) == 8:
        return datetime.combine(date.fromisoformat(digits), time())
    if len(digits) == 5:
        return _SPREADSHEET_EPOCH + timedelta(seconds=round(float(text) * 86_400))
    if len(digits) in (10, 13, 16, 19) and digits[0] == "1":
        return datetime.fromtimestamp(int(digits[:10]), UTC)
    raise ValueError(text)


def _time(clock: re.Match[str]) -> time:
    hour, minute, second, half, utc, offset = clock.groups()
    if half:
        hour = int(hour) % 12 + 12 * (half == "pm")
    return time.fromisoformat(f"{hour:0>2}:{minute}:{second or '00'}{offset or 'Z' * bool(utc)}")


def _days(text: str) -> dict[str, date]:
    for pattern in _NAMED:
        if named := pattern.fullmatch(text):
            # Unpacking raises ValueError unless exactly one month fits.
            (month,) = (n for n, m in enumerate(_MONTHS.split(), 1) if m.startswith(named["m"]))
            return dict.fromkeys(_ORDERS, _day(named["y"], str(month), named["d"]))
    if not (numeric := _NUMERIC.fullmatch(text)):
        return {}
    first, _, second, third = numeric.groups()
    if len(first) == 4:
        return dict.fromkeys(_ORDERS, _day(first, second, third))
    days = {}
    for order in _ORDERS:
        parts = dict(zip(order, (first, second, third), strict=True))
        with suppress(ValueError):
            days[order] = _day(parts["y"], parts["m"], parts["d"])
    return days


def _day(year: str, month: str, day: str) -> date:
    if len(year) not in (2, 4) or len(day) > 2:
        raise ValueError(year)
    return date(int(year) + 2000 * (len(year) == 2), int(month), int(day))


def _ordinals(moments: list[datetime | None]) -> NDArray[np.int32]:
    return np.array([moment.toordinal() if moment else NO_DATE for moment in moments], np.int32)

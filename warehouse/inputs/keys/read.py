"""Each row's comparison and day: from its cells, the command's flags or the file's path."""

from collections.abc import Mapping
from dataclasses import dataclass, replace
from datetime import date
from functools import cached_property, partial

import numpy as np
import pyarrow as pa
import pyarrow.compute as pc
from numpy.typing import NDArray

from warehouse.inputs.arrays import Floats, Mask, combine, dense
from warehouse.inputs.columns import ATTRIBUTES, ID_FIELDS, fold
from warehouse.inputs.formats.cells import Cells
from warehouse.inputs.hints import missing_column
from warehouse.inputs.keys.segments import Segments, find_segments
from warehouse.inputs.keys.slices import Slices, find_slices
from warehouse.inputs.parsing.dates import NO_DATE, Dates, read_dates
from warehouse.inputs.parsing.labels import Labels
from warehouse.inputs.parsing.years import lack_years, with_years
from warehouse.inputs.refusal import YEARS, Refusal
from warehouse.inputs.settings import InputSettings

# Exports carry float noise: 3.0000000000000004 is the end of day 3.
_ELAPSED_DECIMALS = 6


@dataclass(frozen=True)
class Context:
    """What is known about a file from outside it."""

    settings: InputSettings
    timezone: str
    today: date
    flags: Mapping[str, str]
    path: Mapping[str, str]


@dataclass(frozen=True)
class Keys:
    ids: Mapping[str, Labels]
    dates: Dates
    origins: Mapping[str, str]
    """Where the keys that are not in the file came from."""
    elapsed: Floats | None = None
    """Days since the experiment's start."""
    slices: Slices | None = None
    """What the metrics' names say. `ids` has the whole metric, and not its slice."""
    segments: Segments | None = None

    @cached_property
    def is_segment(self) -> Mask:
        """The rows that are for only some of the users."""
        return self.segments.is_part if self.segments else np.zeros(len(self.dates.days), bool)

    @cached_property
    def comparison(self) -> NDArray[np.int64]:
        """A code for each comparison, and another for each of its segments."""
        return self.codes(*ID_FIELDS)

    def codes(self, *fields: str) -> NDArray[np.int64]:
        """A code that the rows share which have these ids, and are for the same users."""
        segment = [self.segments.codes] if self.segments else []
        return combine(*(self.ids[field].codes for field in fields), *segment)

    @cached_property
    def moment(self) -> NDArray[np.integer]:
        """The order of the rows' times of day."""
        if self.dates.times is None:
            return np.zeros(len(self.dates.days), np.int8)
        return np.unique(self.dates.times, return_inverse=True)[1]

    def occasion(self, *, timed: bool = True) -> NDArray[np.int64]:
        """A code that the arms of one experiment share, on one metric, at one time."""
        shared = self.codes("metric", "experiment", "phase")
        return combine(self.dates.days, shared, *([self.moment] if timed else []))


def settle_day_column(cells: Cells) -> Cells:
    """A column called `day` holds dates in some exports, and in others the experiment's day."""
    layout = cells.layout
    if "date" not in cells.columns or fold(layout.name_of("date")) != "day":
        return cells
    days = Labels.of(cells.columns["date"]).names
    if 2 * pc.match_substring_regex(days, r"^\d{1,4}(\.\d+)?$").true_count <= len(days):
        return cells
    columns, positions = dict(cells.columns), dict(layout.positions)
    columns.setdefault("time_since_start", columns.pop("date"))
    positions.setdefault("time_since_start", positions.pop("date"))
    return replace(cells, columns=columns, layout=replace(layout, positions=positions))


class _Finder:
    """Finds a key in the cells, or else in the command or the path."""

    def __init__(self, cells: Cells, context: Context) -> None:
        self.cells, self.context = cells, context
        self.given = {*cells.columns, *context.flags, *context.path}
        self.origins: dict[str, str] = {}

    def labels(self, field: str, default: str | None = None) -> Labels:
        cells, context = self.cells, self.context
        if field in cells.columns:
            return Labels.of(cells.columns[field])
        for origin, given in (("the command", context.flags), ("the path", context.path)):
            if field in given:
                self.origins[field] = f"{given[field]}, from {origin}"
                names = Labels.of(pa.chunked_array([[given[field]]]))
                return replace(names, codes=names.codes.repeat(len(cells.lines)))
        if default is None:
            raise missing_column(field, cells.layout.header)
        return Labels.constant(default, len(cells.lines))

    def dates(self, field: str) -> Dates:
        texts, context = self.labels(field), self.context
        read = partial(
            read_dates,
            lines=self.cells.lines,
            order=context.settings.date_order,
            timezone=context.timezone,
            today=context.today,
        )
        if field != "date" or field in self.origins or not lack_years(texts):
            return read(texts)
        start = self.dates("start_date").days if "start_date" in self.given else None
        return with_years(texts, self.cells.lines, start, read)


def read_keys(cells: Cells, numbers: Mapping[str, Floats], context: Context) -> Keys:
    find = _Finder(cells, context)
    ids = {field: find.labels(field) for field in ("metric", "experiment")}
    ids |= {field: find.labels(field, "") for field in ("variant", "phase")}
    if "metric_type" in cells.columns:
        ids["metric"] = _qualified(ids["metric"], find.labels("metric_type"))
    means = cells.layout.shape.parts_as_metrics
    if slices := find_slices(ids, numbers[means] if means else None):
        ids["metric"] = slices.metric

    elapsed, given = numbers.get("time_since_start"), find.given
    elapsed = None if elapsed is None else elapsed.round(_ELAPSED_DECIMALS)
    if elapsed is None or "date" in cells.columns or given & {"date", "start_date"} == {"date"}:
        dates = find.dates("date")
    elif "start_date" in given:
        dates = _count_from(find.dates("start_date").days, elapsed)
    else:
        raise Refusal(
            f"`{cells.layout.name_of('time_since_start')}` counts days, but nothing says which "
            "date is day 1. Pass --start-date to `amset ingest`, add a `start_date` column, or "
            "put the file in a folder such as inbox/start_date=2026-03-02/."
        )
    keys = Keys(ids, dates, find.origins, elapsed, slices)
    return replace(keys, segments=_segments(keys, find, numbers))


def _segments(keys: Keys, find: _Finder, numbers: Mapping[str, Floats]) -> Segments | None:
    fields = find.given & {"dimension", "segment", *ATTRIBUTES}
    if not fields and not keys.slices:
        return None
    return find_segments(
        {field: find.labels(field) for field in sorted(fields)},
        find.cells.layout,
        series=dense(keys.codes("metric", "experiment")),
        slot=combine(keys.dates.days, keys.moment, keys.comparison),
        occasion=keys.occasion(),
        users=numbers.get(find.cells.layout.users or ""),
        slices=keys.slices.cut if keys.slices else None,
    )


def day_number(elapsed: Floats) -> Floats:
    return np.maximum(np.ceil(elapsed), 1)


def _count_from(start: NDArray[np.int32], elapsed: Floats) -> Dates:
    known = (start != NO_DATE) & (elapsed >= 0) & (elapsed <= 366 * YEARS)
    whole_days = np.where(known, day_number(elapsed) - 1, 0)
    times = np.where(known, elapsed - whole_days, 1).round(_ELAPSED_DECIMALS)
    return Dates(np.where(known, start + whole_days, NO_DATE).astype(np.int32), times)


def _qualified(metric: Labels, kind: Labels) -> Labels:
    """Statsig tells metrics of one name apart as `name::type`.

    Every event has a count and a share of users. The share is always marked, so that neither name
    depends on whether a file holds both.
    """
    _, first, pair = np.unique(combine(metric.codes, kind.codes), True, True)
    is_share = kind.map(lambda name: name == "event_dau")[first]
    namesakes = np.bincount(metric.codes[first], ~is_share)[metric.codes[first]]
    shared = (is_share | (namesakes > 1)) & ~metric.empty[first]
    if not shared.any():
        return metric
    full = pc.binary_join_element_wise(metric.take(first), kind.take(first), "::")
    names = pc.if_else(shared, full, metric.take(first))
    return Labels(pair.astype(np.int32), names).renamed(names)

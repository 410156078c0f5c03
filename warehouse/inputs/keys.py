"""Each row's comparison and day: from its cells, the command's flags or the file's path."""

from collections.abc import Mapping
from dataclasses import dataclass, replace
from datetime import date
from functools import cached_property

import numpy as np
import pyarrow as pa
import pyarrow.compute as pc
from numpy.typing import NDArray

from warehouse.inputs.columns import ID_FIELDS, fold, missing_column
from warehouse.inputs.dates import NO_DATE, Dates, read_dates
from warehouse.inputs.formats.cells import Cells
from warehouse.inputs.labels import Labels, combine
from warehouse.inputs.refusal import FIRST_DATE, ID_CHARACTERS, YEARS, Refusal, listed
from warehouse.inputs.settings import InputSettings
from warehouse.inputs.shapes.shape import Flags, Floats
from warehouse.inputs.spellings import slips
from warehouse.inputs.verdicts import Verdicts

_OVERALL = ("", "all", "!statsig_topline")
_OTHERWISE = {
    "metric": ", pass --metric",
    "date": ", pass --date, put the file in a folder such as inbox/2026-03-02/",
}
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

    @cached_property
    def comparison(self) -> NDArray[np.int64]:
        return combine(*(self.ids[field].codes for field in ID_FIELDS))

    @cached_property
    def moment(self) -> NDArray[np.integer]:
        """The order of the rows' times of day."""
        if self.dates.times is None:
            return np.zeros(len(self.dates.days), np.int8)
        return np.unique(self.dates.times, return_inverse=True)[1]

    def occasion(self, *, timed: bool = True) -> NDArray[np.int64]:
        """A code that the arms of one experiment share, on one metric, at one time."""
        shared = [self.ids[field].codes for field in ID_FIELDS if field != "variant"]
        return combine(self.dates.days, *shared, *([self.moment] if timed else []))


def without_day_numbers(cells: Cells) -> Cells:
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


def read_keys(cells: Cells, numbers: Mapping[str, Floats], context: Context) -> Keys:
    origins: dict[str, str] = {}

    def labels(field: str, default: str | None = None) -> Labels:
        if field in cells.columns:
            return Labels.of(cells.columns[field])
        for origin, given in (("the command", context.flags), ("the path", context.path)):
            if field in given:
                origins[field] = f"{given[field]}, from {origin}"
                names = Labels.of(pa.chunked_array([[given[field]]]))
                return replace(names, codes=names.codes.repeat(len(cells.lines)))
        if default is None:
            raise missing_column(field, cells.layout.header, _OTHERWISE.get(field, ""))
        return Labels.constant(default, len(cells.lines))

    def dates(field: str) -> Dates:
        order, zone = context.settings.date_order, context.timezone
        return read_dates(
            labels(field), cells.lines, order=order, timezone=zone, today=context.today
        )

    ids = {field: labels(field) for field in ("metric", "experiment")}
    ids |= {field: labels(field, "") for field in ("variant", "phase")}
    if "metric_type" in cells.columns:
        ids["metric"] = _qualified(ids["metric"], labels("metric_type"))

    elapsed = numbers.get("time_since_start")
    elapsed = None if elapsed is None else elapsed.round(_ELAPSED_DECIMALS)
    given = {*cells.columns, *context.flags, *context.path}
    if elapsed is None or "date" in cells.columns or given & {"date", "start_date"} == {"date"}:
        keys = Keys(ids, dates("date"), origins, elapsed)
    elif "start_date" in given:
        keys = Keys(ids, _count_from(dates("start_date").days, elapsed), origins, elapsed)
    else:
        raise Refusal(
            f"`{cells.layout.name_of('time_since_start')}` counts days, but nothing says which "
            "date is day 1. Pass --start-date to `amset ingest`, add a `start_date` column, or "
            "put the file in a folder such as inbox/start_date=2026-03-02/."
        )
    return keys


def day_number(elapsed: Floats) -> Floats:
    return np.maximum(np.ceil(elapsed), 1)


def check_keys(keys: Keys, verdicts: Verdicts, context: Context) -> Keys:
    """Reject the rows whose keys are unsound, and blank those keys."""
    cells = verdicts.cells
    days = _checked_days(keys, verdicts, context.today)
    ids = dict(keys.ids)
    if cells.layout.shape.row == "comparison":
        ids["variant"] = _with_default_variant(ids["variant"], ids["experiment"])
    for field in (field for field in ID_FIELDS if field in cells.columns):
        if field != "phase":
            verdicts.reject_cell(ids[field].empty, field, "every row needs one")
        if (too_long := ids[field].lengths > ID_CHARACTERS).any():
            verdicts.reject_cell(too_long, field, f"may have at most {ID_CHARACTERS} characters")
            ids[field] = ids[field].blanked(too_long)
        ids[field] = _without_slips(field, ids, days, verdicts)
    keys = replace(keys, ids=ids, dates=replace(keys.dates, days=days))
    _check_flags(keys, verdicts, context.flags)
    if (multiple := pc.index(ids["variant"].names, "__multiple__").as_py()) >= 0:
        reason = "It is GrowthBook's count of the users who saw several variants, and no arm."
        verdicts.supersede(ids["variant"].codes == multiple, reason)
    if "dimension" in cells.columns:
        _set_slices_aside(Labels.of(cells.columns["dimension"]), ids["metric"], verdicts)
    return keys


def _with_default_variant(variant: Labels, experiment: Labels) -> Labels:
    """An empty cell means `treatment`, unless the experiment's other rows name their variants."""
    empty = variant.empty
    if not empty.any() or empty.all():
        return variant.filled("treatment")
    lost = empty & np.isin(experiment.codes, experiment.codes[~empty])
    return variant.filled("treatment").blanked(lost)


def _count_from(start: NDArray[np.int32], elapsed: Floats) -> Dates:
    known = (start != NO_DATE) & (elapsed >= 0) & (elapsed <= 366 * YEARS)
    whole_days = np.where(known, day_number(elapsed) - 1, 0)
    times = np.where(known, elapsed - whole_days, 1).round(_ELAPSED_DECIMALS)
    return Dates(np.where(known, start + whole_days, NO_DATE).astype(np.int32), times)


def _checked_days(keys: Keys, verdicts: Verdicts, today: date) -> NDArray[np.int32]:
    days = keys.dates.days
    if keys.elapsed is not None:
        odd = ~((keys.elapsed >= 0) & (keys.elapsed <= 366 * YEARS))
        verdicts.reject_cell(odd, "time_since_start", f"must be from 0 to {366 * YEARS:,} days")
    last = date(today.year + YEARS, 12, 31)
    odd = (days < FIRST_DATE.toordinal()) | (days > last.toordinal())
    requirement = f"must be a date such as 2026-03-31, from {FIRST_DATE.year} to {last.year}"
    for field in ("date", "start_date"):
        if field in keys.origins and (odd & verdicts.standing).any():
            raise Refusal(f"its {field} is {keys.origins[field]}, but {requirement}.")
    field = "date" if "date" in verdicts.cells.columns else "start_date"
    if field in verdicts.cells.columns:
        verdicts.reject_cell(odd, field, requirement)
    return np.where(odd, NO_DATE, days).astype(np.int32)


def _check_flags(keys: Keys, verdicts: Verdicts, flags: Mapping[str, str]) -> None:
    """A flag supplies what the file lacks. One that contradicts the file is a mistake."""
    for field in flags.keys() & {"metric", "date"} - keys.origins.keys():
        if field == "metric":
            found = keys.ids["metric"].used(verdicts.standing)
        else:
            found = [
                str(date.fromordinal(d)) for d in np.unique(keys.dates.days[verdicts.standing])
            ]
        if set(found) - {flags[field]}:
            raise Refusal(
                f"--{field} is {flags[field]}, but the file's own rows say {listed(found, 3)}. "
                f"Leave out --{field}."
            )


def _qualified(metric: Labels, kind: Labels) -> Labels:
    """Statsig derives several metrics from one event, and tells them apart as `name::type`."""
    _, first, pair = np.unique(combine(metric.codes, kind.codes), True, True)
    shared = np.bincount(metric.codes[first])[metric.codes[first]] > 1
    shared &= ~metric.empty[first]
    if not shared.any():
        return metric
    full = pc.binary_join_element_wise(metric.take(first), kind.take(first), "::")
    names = pc.if_else(shared, full, metric.take(first))
    return Labels(pair.astype(np.int32), names).renamed(names)


def _without_slips(
    field: str, ids: Mapping[str, Labels], days: NDArray[np.int32], verdicts: Verdicts
) -> Labels:
    """A stray `Revenue` among rows of `revenue` would start a family of its own."""
    own, others = ids[field], [ids[other] for other in ids if other != field]
    found = slips(own, others, days, per_series=field != "metric")
    if found is None:
        return own
    where, usual = found
    column = verdicts.cells.layout.name_of(field)
    verdicts.reject(
        where,
        *(f'`{column}` is "', own.take, '", but other rows spell it "'),
        *(lambda rows: own.take(usual[rows]), '".'),
    )
    return own.blanked(where)


def _set_slices_aside(dimension: Labels, metric: Labels, verdicts: Verdicts) -> None:
    sliced: Flags = dimension.map(lambda name: name.lower() not in _OVERALL)
    has_overall = np.isin(metric.codes, metric.codes[~sliced])
    verdicts.supersede(sliced & has_overall, "It is one slice of a metric that has overall rows.")
    verdicts.reject_cell(sliced, "dimension", "only a metric's overall rows can be tested")

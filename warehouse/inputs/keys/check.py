"""Rows whose keys are missing, mistyped or not those of a comparison."""

from collections.abc import Mapping
from dataclasses import replace
from datetime import date

import numpy as np
import pyarrow.compute as pc
from numpy.typing import NDArray

from warehouse.inputs.arrays import Mask
from warehouse.inputs.columns import ID_FIELDS
from warehouse.inputs.keys.read import Context, Keys
from warehouse.inputs.keys.spellings import slips
from warehouse.inputs.parsing.dates import NO_DATE
from warehouse.inputs.parsing.labels import Labels
from warehouse.inputs.refusal import FIRST_DATE, ID_CHARACTERS, YEARS, Refusal, listed
from warehouse.inputs.verdicts import Verdicts

_OVERALL = ("", "all", "!statsig_topline")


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
    sliced: Mask = dimension.map(lambda name: name.lower() not in _OVERALL)
    has_overall = np.isin(metric.codes, metric.codes[~sliced])
    verdicts.supersede(sliced & has_overall, "It is one slice of a metric that has overall rows.")
    verdicts.reject_cell(sliced, "dimension", "only a metric's overall rows can be tested")

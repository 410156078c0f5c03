"""Rows whose keys are missing, mistyped or not those of a comparison."""

import re
from collections.abc import Mapping
from dataclasses import replace
from datetime import date

import numpy as np
import pyarrow.compute as pc
from numpy.typing import NDArray

from warehouse.inputs.arrays import Mask
from warehouse.inputs.columns import ID_FIELDS
from warehouse.inputs.keys.read import Context, Keys
from warehouse.inputs.keys.segments import Segments
from warehouse.inputs.keys.spellings import slips
from warehouse.inputs.parsing.dates import NO_DATE
from warehouse.inputs.parsing.labels import Labels
from warehouse.inputs.refusal import FIRST_DATE, ID_CHARACTERS, YEARS, Refusal, listed
from warehouse.inputs.row_status import RowStatuses

_SEVERAL_ARMS = ("__multiple__", "$multiple", "multiple_exposures")
_HOLDOUT = re.compile(r"holdout-\d+")


def check_keys(keys: Keys, statuses: RowStatuses, context: Context) -> Keys:
    """Reject the rows whose keys are unsound, and blank those keys."""
    cells = statuses.cells
    days = _checked_days(keys, statuses, context.today)
    ids = dict(keys.ids)
    if cells.layout.shape.row == "comparison":
        ids["variant"] = _with_default_variant(ids["variant"], ids["experiment"])
    for field in (field for field in ID_FIELDS if field in cells.columns):
        if field != "phase":
            statuses.reject_cell(ids[field].empty, field, "every row needs one")
        if (too_long := ids[field].lengths > ID_CHARACTERS).any():
            statuses.reject_cell(too_long, field, f"may have at most {ID_CHARACTERS} characters")
            ids[field] = ids[field].blanked(too_long)
        ids[field] = _without_slips(field, ids, days, statuses)
    keys = replace(keys, ids=ids, dates=replace(keys.dates, days=days))
    _check_flags(keys, statuses, context.flags)
    several = saw_several_arms(keys)
    statuses.supersede(several, "It counts the users who saw several variants, and is no arm.")
    held_out = ids["variant"].where(_HOLDOUT.fullmatch)
    statuses.supersede(held_out, "It counts the users of a PostHog holdout, and is no arm.")
    if keys.slices:
        step = keys.slices.cut.level.take
        statuses.supersede(keys.slices.steps, 'It is the step "', step, '" of a funnel.')
        statuses.reject(
            keys.slices.siblings,
            "It is one of several slices of a metric that has no overall rows. Export the whole "
            "metric too. If it is no slice, take the colon out of its name.",
        )
    if keys.segments:
        keys = replace(keys, segments=_checked_segments(keys, keys.segments, statuses))
    return keys


def saw_several_arms(keys: Keys) -> Mask:
    return keys.ids["variant"].among(_SEVERAL_ARMS)


def _with_default_variant(variant: Labels, experiment: Labels) -> Labels:
    """An empty cell means `treatment`, unless the experiment's other rows name their variants."""
    empty = variant.empty
    if not empty.any() or empty.all():
        return variant.filled("treatment")
    lost = empty & np.isin(experiment.codes, experiment.codes[~empty])
    return variant.filled("treatment").blanked(lost)


def _checked_days(keys: Keys, statuses: RowStatuses, today: date) -> NDArray[np.int32]:
    days = keys.dates.days
    if keys.elapsed is not None:
        odd = ~((keys.elapsed >= 0) & (keys.elapsed <= 366 * YEARS))
        statuses.reject_cell(odd, "time_since_start", f"must be from 0 to {366 * YEARS:,} days")
    last = date(today.year + YEARS, 12, 31)
    odd = (days < FIRST_DATE.toordinal()) | (days > last.toordinal())
    requirement = f"must be a date such as 2026-03-31, from {FIRST_DATE.year} to {last.year}"
    for field in ("date", "start_date") if "date" not in statuses.cells.columns else ():
        if field in keys.origins and (odd & statuses.standing).any():
            raise Refusal(f"its {field} is {keys.origins[field]}, but {requirement}.")
    field = "date" if "date" in statuses.cells.columns else "start_date"
    if field in statuses.cells.columns:
        statuses.reject_cell(odd, field, requirement)
    return np.where(odd, NO_DATE, days).astype(np.int32)


def _check_flags(keys: Keys, statuses: RowStatuses, flags: Mapping[str, str]) -> None:
    """A flag supplies what the file lacks. One that contradicts the file is a mistake."""
    for field in flags.keys() & {"metric", "date"} - keys.origins.keys():
        if field == "metric":
            found = keys.ids["metric"].used(statuses.standing)
        else:
            found = [
                str(date.fromordinal(d)) for d in np.unique(keys.dates.days[statuses.standing])
            ]
        if set(found) - {flags[field]}:
            raise Refusal(
                f"--{field} is {flags[field]}, but the file's own rows say {listed(found, 3)}. "
                f"Leave out --{field}."
            )


def _without_slips(
    field: str, ids: Mapping[str, Labels], days: NDArray[np.int32], statuses: RowStatuses
) -> Labels:
    """A stray `Revenue` among rows of `revenue` would start a family of its own.

    It is rejected under the usual spelling, so that its comparison is known to lack a row.
    """
    own, others = ids[field], [ids[other] for other in ids if other != field]
    found = slips(own, others, days, per_series=field != "metric")
    if found is None:
        return own
    where, usual = found
    column = statuses.cells.layout.name_of(field)
    statuses.reject(
        where,
        *(f'`{column}` is "', own.take, '", but other rows spell it "'),
        *(lambda rows: own.take(usual[rows]), '".'),
    )
    return replace(own, codes=np.where(where, own.codes[usual], own.codes))


def _checked_segments(keys: Keys, segments: Segments, statuses: RowStatuses) -> Segments:
    """A stray `Android` joins the rows of `android`. The name of a rejected row is cut short."""
    labels = {}
    for name, own in (("dimension", segments.dimension), ("level", segments.level)):
        statuses.reject(
            own.lengths > ID_CHARACTERS,
            f"The name of its segment or dimension has more than {ID_CHARACTERS} characters.",
        )
        if found := slips(own, list(keys.ids.values()), keys.dates.days, per_series=True):
            is_stray, usual = found
            own = replace(own, codes=np.where(is_stray, own.codes[usual], own.codes))
        labels[name] = own.renamed(pc.utf8_slice_codeunits(own.names, 0, ID_CHARACTERS))
    statuses.supersede(
        segments.is_spare, "It is a dimension's total, beside a plainer or larger total."
    )
    return replace(segments, dimension=labels["dimension"], level=labels["level"])

"""The steps in order: read the shape, settle repeats, pair the arms, keep the last snapshot."""

from collections.abc import Mapping, Sequence
from dataclasses import dataclass

import numpy as np
import pyarrow as pa

from warehouse.inputs.arrays import Floats, Indices, Mask, combine, dense, mask
from warehouse.inputs.comparing import contrast
from warehouse.inputs.comparing.cautions import (
    Caution,
    caution_codes,
    orphaned_slices,
    rounded_means,
    unassigned,
    unlike_arms,
)
from warehouse.inputs.comparing.contrast import Contrast
from warehouse.inputs.comparing.controls import (
    UNUSED_CONTROL,
    check_stand_ins,
    control_names,
    find_controls,
    first_controls,
    marked_controls,
    named_controls,
    pair,
    prefer,
    reject_mixed_controls,
)
from warehouse.inputs.comparing.levels import BEYOND_LIMIT, beyond_limit
from warehouse.inputs.comparing.repeats import keep_last_snapshots, settle_repeats
from warehouse.inputs.comparing.values import FileValues, read_options
from warehouse.inputs.keys.read import Keys, day_number
from warehouse.inputs.settings import InputSettings
from warehouse.inputs.shapes.shape import Arm, Effect
from warehouse.inputs.witnesses.counts import check_counts
from warehouse.inputs.witnesses.examine import Examination


@dataclass(frozen=True)
class Contrasts:
    rows: Indices
    """The row that each comes from, in order of date and key."""
    contrast: Contrast
    counts: Mask
    """False where another snapshot of that day counts instead."""
    is_control: Mask
    """For every row of the file."""
    cautions: Sequence[str]
    caution_codes: pa.Array | None
    controls: Indices | None
    """The row of each one's control, where each arm has its own."""
    notes: Sequence[str]
    """What the file's witnesses have corrected."""


def compare(
    keys: Keys, values: FileValues, settings: InputSettings, named: Mapping[str, str]
) -> Contrasts:
    statuses = values.statuses
    shape, size = statuses.cells.layout.shape, len(statuses.cells.lines)
    marked = marked_controls(keys, statuses)
    if shape.row == "comparison":
        statuses.supersede(marked, "It is the control's own row, which compares nothing.")
        reject_mixed_controls(keys, statuses)
    measured = shape.read(values)
    options = read_options(values)
    content = {**values.numbers, **options}.values()
    is_snapshot = keys.ids["metric"].where(lambda name: settings.totals_of(name) == "cumulative")
    rows = settle_repeats(keys, content, statuses, timed=is_snapshot)

    is_control, controls = np.zeros(size, bool), None
    remarks: list[str] = []
    cautions: list[Caution] = []
    if isinstance(measured, Effect):
        result = contrast.of_effect(measured, rows)
    elif isinstance(measured, Arm):
        names = control_names(settings, shape)
        described, remarks = named_controls(keys, named)
        own = prefer(keys, described, first_controls(keys, marked, names))
        is_control = find_controls(keys, names, own, statuses)
        remarks += check_stand_ins(keys, is_control, described, statuses)
        cautions += check_counts(keys, measured, values, settings.decimal)
        rows, controls = pair(keys, rows, is_control, statuses) if size else (rows, rows)
        result = contrast.of_arms(measured.take(controls), measured.take(rows))
        cautions += unlike_arms(keys, measured, values.numbers.get("count"), controls, rows)
        result.columns["control_line"] = statuses.cells.lines[controls].astype(float)
    else:
        result = contrast.of_arms(*(arm.take(rows) for arm in measured))

    examination = Examination(keys, statuses, settings.decimal, rows, controls)
    result = examination.of(result)
    cautions += examination.cautions
    if not (upheld := statuses.standing[rows]).all():
        rows, result = rows[upheld], result.only(upheld)
        controls = None if controls is None else controls[upheld]

    cautions += [*unassigned(keys, rows), *orphaned_slices(keys, rows)]
    if {"mean", "mean_c"} & set(shape.columns):
        cautions += rounded_means(keys, rows, result.columns)
    result.columns.update(_options(keys, options, rows, controls))
    if controls is not None and (are_controls := marked[rows] & marked[controls]).any():
        result.columns["is_aa"] = np.where(are_controls, 1, result.columns.get("is_aa", np.nan))

    is_beyond, too_many = beyond_limit(keys, rows, result.columns)
    statuses.supersede(is_beyond, BEYOND_LIMIT)
    counts = keep_last_snapshots(keys, rows, result.problem == 0, statuses) & ~is_beyond[rows]
    if controls is not None:
        statuses.reject(is_control & ~mask(controls, size), UNUSED_CONTROL)
        idle = is_control & ~mask(controls[counts], size)
        statuses.supersede(idle, "Another snapshot of that day counts.")
    remarks += [*(each.sentence for each in cautions), *too_many]
    codes = caution_codes(cautions, size, rows, controls)
    return Contrasts(rows, result, counts, is_control, remarks, codes, controls, examination.notes)


def _options(
    keys: Keys, options: Mapping[str, Floats], rows: Indices, controls: Indices | None
) -> dict[str, Floats]:
    columns = {name: column[rows] for name, column in options.items()}
    if keys.elapsed is not None:
        columns["day"] = day_number(keys.elapsed[rows])
    if keys.dates.times is not None:
        columns["time"] = keys.dates.times[rows]
    if (share := options.get("allocation")) is not None:
        if controls is None:
            share = np.where(share > 1, share / 100, share)
        rest = _control_share(keys, share)[rows] if controls is None else share[controls]
        of_two = share[rows] / (share[rows] + rest)
        columns["allocation"] = np.where((of_two > 0) & (of_two < 1), of_two, np.nan)
    return columns


def _control_share(keys: Keys, share: Floats) -> Floats:
    """What an experiment's variants leave. If nothing, each gives its share of its own two arms."""
    occasion = dense(keys.occasion())
    arms = np.unique(combine(occasion, keys.ids["variant"].codes), return_index=True)[1]
    left = 1 - np.bincount(occasion[arms], np.nan_to_num(share[arms]))[occasion]
    return np.where(left > 0.005, left, 1 - share)

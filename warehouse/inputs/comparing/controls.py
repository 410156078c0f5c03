"""Tables with one row per arm: finding each variant's control."""

import numpy as np
import pyarrow as pa
import pyarrow.compute as pc

from warehouse.inputs.arrays import Indices, Mask, combine, mask
from warehouse.inputs.keys.read import Keys
from warehouse.inputs.keys.spellings import likeness
from warehouse.inputs.parsing.dates import NO_DATE
from warehouse.inputs.refusal import Refusal, listed
from warehouse.inputs.row_status import RowStatus, RowStatuses
from warehouse.inputs.settings import InputSettings
from warehouse.inputs.shapes.shape import Shape

UNUSED_CONTROL = "No sound row of a variant goes with this control."


def control_names(settings: InputSettings, shape: Shape) -> list[str]:
    names = [settings.control] if isinstance(settings.control, str) else list(settings.control)
    return [*names, shape.control] if shape.control and names == ["control"] else names


def find_controls(keys: Keys, names: list[str], statuses: RowStatuses) -> Mask:
    """The rows of each experiment's control: the first of `names` that it has, in any case."""
    variant, experiment = keys.ids["variant"], keys.ids["experiment"]
    wanted = likeness(pa.array([name.strip() for name in names]))
    rank = pc.index_in(likeness(variant.names), wanted).fill_null(len(names))
    rank = rank.to_numpy()[variant.codes]
    best = np.zeros(len(experiment.names), int)
    for choice in reversed(range(len(names))):
        best[experiment.codes[rank == choice]] = choice
    is_control = rank == best[experiment.codes]
    if statuses.standing.any() and not is_control.any():
        raise Refusal(
            f"no arm is called {listed(names)}. `{statuses.cells.layout.name_of('variant')}` has "
            f"{listed(variant.used(statuses.standing))}. Give the control's name under [input], "
            'as control = "its name".'
        )
    return np.asarray(is_control)


def pair(
    keys: Keys, rows: Indices, is_control: Mask, statuses: RowStatuses
) -> tuple[Indices, Indices]:
    """The variants among `rows` that have a sound control, and the row of each one's control."""
    # Arms that were stamped moments apart still belong together, if the day has one row of each.
    timed = keys.dates.times is not None
    if timed:
        arm_days = combine(keys.dates.days, keys.comparison)[keys.dates.days != NO_DATE]
        timed = len(np.unique(arm_days)) < len(arm_days)
    occasion = keys.occasion(timed=timed)

    controls = np.flatnonzero(is_control & ~statuses[RowStatus.SUPERSEDED])
    controls = controls[np.lexsort((~statuses.standing[controls], occasion[controls]))]
    variants = rows[~is_control[rows]]
    control = np.zeros(len(occasion), np.intp)
    nearest = np.searchsorted(occasion[controls], occasion[variants])
    control[variants] = np.append(controls, 0)[nearest]
    found = is_control[control] & (occasion[control] == occasion)

    statuses.reject(
        ~is_control & ~found,
        "The file has no control row for this experiment, metric and date. "
        "If the control has another name, add it to `control` under [input].",
    )
    statuses.reject(
        ~is_control & ~statuses.standing[control],
        *("Its control, on line ", statuses.line_of(control), ", was rejected: "),
        lambda some: statuses.reasons(control[some]),
    )
    variants = variants[statuses.standing[variants]]
    unused = is_control & ~mask(control[variants], len(control))
    statuses.reject(unused, UNUSED_CONTROL)
    return variants, control[variants]

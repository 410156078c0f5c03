"""Tables with one row per arm: finding each variant's control."""

from collections.abc import Mapping

import numpy as np
import pyarrow as pa
import pyarrow.compute as pc

from warehouse.inputs.arrays import Indices, Mask, combine, dense
from warehouse.inputs.comparing.values import read_flags
from warehouse.inputs.keys.read import Keys
from warehouse.inputs.keys.spellings import likeness
from warehouse.inputs.parsing.dates import NO_DATE
from warehouse.inputs.parsing.labels import Labels
from warehouse.inputs.parsing.numbers import MISSING
from warehouse.inputs.refusal import NoControl, Refusal, listed
from warehouse.inputs.row_status import RowStatus, RowStatuses
from warehouse.inputs.settings import InputSettings
from warehouse.inputs.shapes.shape import Shape
from warehouse.wording import did_you_mean

UNUSED_CONTROL = "No sound row of a variant goes with this control."
IN_ANOTHER_FILE = (
    "If each arm has its own file, put them together in a folder that names their metric, such "
    "as inbox/metric=signups/."
)
NO_CONTROL = (
    "The file has no control row for this experiment, metric and date. "
    "If the control has another name, add it to `control` under [input]."
)


def control_names(settings: InputSettings, shape: Shape) -> list[str]:
    names = [settings.control] if isinstance(settings.control, str) else list(settings.control)
    return [*names, shape.control] if shape.control and names == ["control"] else names


def named_controls(keys: Keys, named: Mapping[str, str]) -> tuple[Mask, list[str]]:
    """The rows of the controls that experiments.csv names, and a sentence for each one missing."""
    variant, experiment = keys.ids["variant"], keys.ids["experiment"]
    if not named:
        return np.zeros(len(variant.codes), bool), []
    names = experiment.names.to_pylist()
    wanted = likeness(pa.array([named.get(name) for name in names], pa.string()).fill_null("\0"))
    own = np.array(
        pc.equal(wanted.take(experiment.codes), likeness(variant.names).take(variant.codes))
    )
    cautions = []
    for code in np.setdiff1d(experiment.codes, experiment.codes[own]):
        if control := named.get(names[code]):
            arms = variant.used(experiment.codes == code)
            hint = did_you_mean(control, arms) or f"Its arms are {listed(arms)}."
            cautions.append(f"experiments.csv: {names[code]!r} has no arm {control!r}. {hint}")
    return own, cautions


def marked_controls(keys: Keys, statuses: RowStatuses) -> Mask:
    """The rows of the arms that the file's own columns call controls."""
    columns, variant = statuses.cells.columns, keys.ids["variant"]
    marked = np.zeros(len(variant.codes), bool)
    test = dense(combine(keys.ids["experiment"].codes, keys.ids["phase"].codes))
    if "is_control" in columns:
        marked = read_flags(statuses, "is_control") == 1
    elif "control_name" in columns:
        own, its_control = _arm_numbers(variant, Labels.of(columns["control_name"]))
        marked = own == its_control
        if statuses.cells.layout.shape.row == "arm":  # The control's own cell may be blank.
            place = test * (len(variant.names) + 1)
            marked = np.isin(place + own, place + its_control)
    if not marked.any() or "variant" not in columns:
        return marked
    arm = combine(test, variant.codes)
    _, first = np.unique(arm[marked], return_index=True)
    rows = np.flatnonzero(marked)[first]
    twice = rows[np.bincount(test[rows])[test[rows]] > 1]
    # Only arms that are flagged can be compared with one another, as `first_controls` has them.
    if twice.size and not ("is_control" in columns and statuses.cells.layout.shape.row == "arm"):
        own = twice[test[twice] == test[twice[0]]]
        raise Refusal(
            f"the experiment {listed(keys.ids['experiment'].used(own))} has the controls "
            f"{listed(variant.used(own))}. Mark only one.",
            line=int(statuses.cells.lines[own.max()]),
        )
    return np.isin(arm, arm[marked])


def first_controls(keys: Keys, marked: Mask, names: list[str]) -> Mask:
    """One of each test's marked arms: the first of `names`, or else the first by name."""
    if not marked.any():
        return marked
    variant = keys.ids["variant"]
    test = dense(combine(keys.ids["experiment"].codes, keys.ids["phase"].codes))
    order = combine(_rank(variant, names), variant.codes)
    first = np.full(len(test), order.max())
    np.minimum.at(first, test[marked], order[marked])
    return np.asarray(marked & (order == first[test]))


def _rank(variant: Labels, names: list[str]) -> Indices:
    """The place of each row's arm among the names, or the place after them."""
    wanted = likeness(pa.array([name.strip() for name in names]))
    rank = pc.index_in(likeness(variant.names), wanted).fill_null(len(names))
    return np.asarray(rank.to_numpy()[variant.codes])


def _arm_numbers(variant: Labels, named: Labels) -> tuple[Indices, Indices]:
    """Each row's own arm, and the one that it names: -1 if the file has none of that name."""
    own, other = (
        pc.index_in(likeness(each.names), likeness(variant.names)).fill_null(-1).to_numpy()
        for each in (variant, named)
    )
    return own[variant.codes], np.where(named.empty, -1, other[named.codes])


def check_stand_ins(
    keys: Keys, is_control: Mask, described: Mask, statuses: RowStatuses
) -> list[str]:
    """Reject variants that name a control other than the one found; warn of one marked false.

    The `described` controls, from experiments.csv, overrule the file.
    """
    columns, variant = statuses.cells.columns, keys.ids["variant"]
    experiment = keys.ids["experiment"]
    judged = ~np.isin(experiment.codes, experiment.codes[described])
    if "is_control" in columns:
        denied = judged & is_control & (read_flags(statuses, "is_control") == 0)
        if denied.any():
            return [
                f"In {listed(experiment.used(denied))}, {listed(variant.used(denied))} is used as "
                f"the control although `{statuses.cells.layout.name_of('is_control')}` is false. "
                "Check that before you launch."
            ]
    elif "control_name" in columns:
        named = Labels.of(columns["control_name"])
        own, its_control = _arm_numbers(variant, named)
        place = experiment.codes.astype(np.intp) * (len(variant.names) + 1)
        lacking = ~np.isin(place + its_control, (place + own)[is_control])
        lacking &= ~named.among(MISSING)
        requirement = "the file has no such arm in this experiment"
        statuses.reject_cell(judged & ~is_control & lacking, "control_name", requirement)
    return []


def reject_mixed_controls(keys: Keys, statuses: RowStatuses) -> None:
    """Where a row is a comparison, all of a variant's rows must be against one control."""
    if "control_name" not in statuses.cells.columns:
        return
    named = Labels.of(statuses.cells.columns["control_name"])
    arm = dense(combine(*(keys.ids[name].codes for name in ("experiment", "phase", "variant"))))
    rows = np.flatnonzero(statuses.standing & ~named.empty)
    _, first = np.unique(combine(arm, named.codes)[rows], return_index=True)
    mixed = np.bincount(arm[rows[first]], minlength=len(arm))[arm] > 1
    statuses.reject_cell(mixed, "control_name", "this variant's other rows have another control")


def prefer(keys: Keys, first: Mask, otherwise: Mask) -> Mask:
    """The `first` rows for each experiment that has any, and else the others."""
    experiment = keys.ids["experiment"].codes
    return np.where(np.isin(experiment, experiment[first]), first, otherwise)


def find_controls(keys: Keys, names: list[str], own: Mask, statuses: RowStatuses) -> Mask:
    """The rows of each experiment's control: its `own`, or the first of `names` that it has."""
    variant, experiment = keys.ids["variant"], keys.ids["experiment"]
    rank = _rank(variant, names)
    best = np.zeros(len(experiment.names), int)
    for choice in reversed(range(len(names))):
        best[experiment.codes[rank == choice]] = choice
    is_control = prefer(keys, own, rank == best[experiment.codes])
    if statuses.standing.any() and not is_control.any():
        layout = statuses.cells.layout
        holder = f"`{layout.name_of('variant')}`" if "variant" in layout.positions else "Its path"
        arms = variant.used(statuses.standing)
        remedy = (
            """Give the control's name under [input], as control = "its name", or to """
            "`amset analyze` as --control NAME."
        )
        raise NoControl(
            f"no arm is called {listed(names)}. {holder} has {listed(arms)}. "
            + (f"{IN_ANOTHER_FILE} {remedy}" if len(arms) == 1 else remedy)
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

    statuses.reject(~is_control & ~found, NO_CONTROL)
    statuses.reject(
        ~is_control & ~statuses.standing[control],
        *("Its control, on line ", statuses.line_of(control), ", was rejected: "),
        lambda some: statuses.reasons(control[some]),
    )
    variants = variants[statuses.standing[variants]]
    return variants, control[variants]

"""Signs, which only the file shows, that a comparison is not what it seems."""

from collections.abc import Iterator, Mapping

import numpy as np

from warehouse.inputs.arrays import Floats, Indices, Mask, dense
from warehouse.inputs.keys.check import saw_several_arms
from warehouse.inputs.keys.read import Keys
from warehouse.inputs.refusal import listed
from warehouse.inputs.shapes.shape import Arm
from warehouse.inputs.witnesses.statistics import Z_95

_SIGMAS = 6.0
_MOST_IN_SEVERAL_ARMS = 0.1
# What flag services and SQL call users whom they gave no variant.
_UNASSIGNED = ("none", "null", "undefined", "unknown", "unassigned", "(not set)", "(none)", "false")


def unlike_arms(
    keys: Keys, arms: Arm, counted: Floats | None, controls: Indices, variants: Indices
) -> Iterator[str]:
    """A sentence for each sign. `counted` is the users that each row's mean is taken over."""

    def differs(mean: Floats, variance: Floats) -> Indices:
        error = variance / arms.users
        gap = np.abs(mean[variants] - mean[controls])
        return variants[gap > _SIGMAS * np.sqrt(error[variants] + error[controls])]

    signs: dict[str, Indices | Mask] = {}
    if arms.covariate:
        before = differs(arms.covariate.mean, arms.covariate.variance)
        signs["the arms differed before the test began, on the covariate"] = before
    if counted is not None:
        share = counted / arms.users
        text = (
            "`count` is a different share of each arm's users, so its mean compares unlike groups"
        )
        signs[text] = differs(share, share * (1 - share))
    if (several := saw_several_arms(keys)).any():
        occasion, users = dense(keys.occasion()), np.nan_to_num(arms.users)
        everyone = np.bincount(occasion, users)[occasion]
        text = "over a tenth of the users saw several variants, and the rest may be unlike"
        signs[text] = several & (users > _MOST_IN_SEVERAL_ARMS * everyone)
    for text, rows in signs.items():
        yield from caution(keys, rows, text)


def unassigned(keys: Keys, variants: Indices) -> Iterator[str]:
    variant = keys.ids["variant"]
    rows = variants[variant.map(lambda name: name.lower() in _UNASSIGNED).astype(bool)[variants]]
    names = listed(variant.used(rows))
    return caution(keys, rows, f"the variant {names} may be users who were never randomised")


def orphaned_slices(keys: Keys, rows: Indices) -> Iterator[str]:
    rows = rows[keys.slices.orphans[rows]] if keys.slices else rows[:0]
    text = (
        f"{listed(keys.ids['metric'].used(rows), 3)} is named like a slice, but is tested as a "
        "metric, since the file has no rows for the whole"
    )
    return caution(keys, rows, text)


def rounded_means(keys: Keys, rows: Indices, found: Mapping[str, Floats]) -> Iterator[str]:
    """Where a clear difference is one unit in the last digit of both means.

    Round numbers of users can give short means that are exact.
    """
    clear = np.flatnonzero(np.abs(found["z"]) > Z_95)
    gap = np.abs(found["estimate"][clear])
    steps = (np.log10(gap), found["baseline"][clear] / gap)
    is_whole = np.all([np.abs(each - np.rint(each)) < 1e-9 for each in steps], axis=0)
    is_whole &= (found["count_c"][clear] % 10 > 0) | (found["count_t"][clear] % 10 > 0)
    text = "the means look rounded, which could be all of the difference between them"
    return caution(keys, rows[clear[is_whole]], text)


def caution(keys: Keys, rows: Indices | Mask, text: str) -> Iterator[str]:
    if names := keys.ids["experiment"].used(rows):
        yield f"In {listed(names)}, {text}. Check that before you launch."

"""Signs, which only the file shows, that a comparison is not what it seems."""

from collections.abc import Iterator, Mapping, Sequence
from typing import NamedTuple

import numpy as np
import pyarrow as pa

from warehouse.inputs.arrays import Floats, Indices, Mask, dense, mask
from warehouse.inputs.keys.check import saw_several_arms
from warehouse.inputs.keys.read import Keys
from warehouse.inputs.refusal import listed
from warehouse.inputs.shapes.shape import Arm
from warehouse.inputs.witnesses.statistics import Z_95
from warehouse.rows import listed_in

_SIGMAS = 6.0
_MOST_IN_SEVERAL_ARMS = 0.1
# What flag services and SQL call users whom they gave no variant.
UNASSIGNED = ("none", "null", "undefined", "unknown", "unassigned", "(not set)", "(none)", "false")


class Caution(NamedTuple):
    """A warning about some rows of a file. With a `code`, it goes on to become their finding."""

    sentence: str
    rows: Indices | Mask
    code: str | None


def unlike_arms(
    keys: Keys, arms: Arm, counted: Floats | None, controls: Indices, variants: Indices
) -> Iterator[Caution]:
    """A sentence for each sign. `counted` is the users that each row's mean is taken over."""
    if arms.covariate:
        text = "the arms differed before the test began, on the covariate"
        rows = variants[differed_before(arms.take(controls), arms.take(variants))]
        yield from caution(keys, rows, text, "imbalance_before_test")
    if counted is not None:
        share = counted / arms.users
        text = (
            "`count` is a different share of each arm's users, so its mean compares unlike groups"
        )
        shares = Arm(arms.users, share, share * (1 - share) / arms.users)
        rows = variants[_differ(shares.take(controls), shares.take(variants))]
        yield from caution(keys, rows, text, "unequal_counts")
    if (several := saw_several_arms(keys)).any():
        occasion, users = dense(keys.occasion()), np.nan_to_num(arms.users)
        share = np.bincount(occasion, users * several) / np.bincount(occasion, users)
        text = "over a tenth of the users saw several variants, and the rest may be unlike"
        rows = np.flatnonzero(share[occasion] > _MOST_IN_SEVERAL_ARMS)
        yield from caution(keys, rows, text, "users_in_several_arms")


def differed_before(control: Arm, variant: Arm) -> Mask:
    """Where the arms clearly differ on their covariate, if they have one."""
    if not (control.covariate and variant.covariate):
        return np.zeros(control.users.size, bool)
    arms = ((control.users, control.covariate), (variant.users, variant.covariate))
    return _differ(*(Arm(users, x.mean, x.variance / users) for users, x in arms))


def _differ(one: Arm, other: Arm) -> Mask:
    return np.asarray(np.abs(one.mean - other.mean) > _SIGMAS * np.sqrt(one.error + other.error))


def unassigned(keys: Keys, variants: Indices) -> Iterator[Caution]:
    variant = keys.ids["variant"]
    rows = variants[variant.among(UNASSIGNED)[variants]]
    names = listed(variant.used(rows))
    return caution(keys, rows, f"the variant {names} may be users who were never randomised")


def orphaned_slices(keys: Keys, rows: Indices) -> Iterator[Caution]:
    rows = rows[keys.slices.orphans[rows]] if keys.slices else rows[:0]
    text = (
        f"{listed(keys.ids['metric'].used(rows), 3)} is named like a slice, but is tested as a "
        "metric, since the file has no rows for the whole"
    )
    return caution(keys, rows, text)


def rounded_means(keys: Keys, rows: Indices, found: Mapping[str, Floats]) -> Iterator[Caution]:
    """Where a clear difference is one unit in the last digit of both means.

    Round numbers of users can give short means that are exact.
    """
    clear = np.flatnonzero(np.abs(found["z"]) > Z_95)
    gap = np.abs(found["estimate"][clear])
    steps = (np.log10(gap), found["baseline"][clear] / gap)
    is_whole = np.all([np.abs(each - np.rint(each)) < 1e-9 for each in steps], axis=0)
    is_whole &= (found["count_c"][clear] % 10 > 0) | (found["count_t"][clear] % 10 > 0)
    text = "the means look rounded, which could be all of the difference between them"
    return caution(keys, rows[clear[is_whole]], text, "rounded_means")


def caution(
    keys: Keys, rows: Indices | Mask, text: str, code: str | None = None
) -> Iterator[Caution]:
    """What is odd about a segment's rows says nothing against the overall ones."""
    if keys.segments:
        rows = np.flatnonzero(mask(rows, len(keys.is_segment)) & ~keys.is_segment)
    if names := keys.ids["experiment"].used(rows):
        yield Caution(f"In {listed(names)}, {text}. Check that before you launch.", rows, code)


def caution_codes(
    cautions: Sequence[Caution], size: int, rows: Indices, controls: Indices | None
) -> pa.Array | None:
    """For each of these `rows` of a file, the codes that it or its control was given."""
    marks: dict[str, Mask] = {}
    for _, own, code in cautions:
        if code:
            marks.setdefault(code, np.zeros(size, bool))[own] = True
    paired = rows if controls is None else controls
    return (
        listed_in({code: has[rows] | has[paired] for code, has in marks.items()}) if marks else None
    )

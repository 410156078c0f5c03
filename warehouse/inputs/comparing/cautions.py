"""Signs, in columns that are not stored, that a comparison's arms are not alike."""

from collections.abc import Iterator

import numpy as np

from warehouse.inputs.arrays import Floats, Indices, Mask, dense
from warehouse.inputs.keys.check import saw_several_arms
from warehouse.inputs.keys.read import Keys
from warehouse.inputs.refusal import listed
from warehouse.inputs.shapes.shape import Arm

_SIGMAS = 6.0
_MOST_IN_SEVERAL_ARMS = 0.1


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
        if names := keys.ids["experiment"].used(rows):
            yield f"In {listed(names)}, {text}. Check that before you launch."

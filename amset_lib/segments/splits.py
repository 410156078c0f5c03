"""Segments whose users are divided between the arms unlike the rest."""

import numpy as np

from amset_lib.arrays import Floats, Mask
from amset_lib.guards.traffic import MISMATCH_LEVEL, sample_ratio_evidence
from amset_lib.segments.lifts import LEAST_REST, Segments

# Below this many users expected in the smaller arm, the split is too far from normal to be judged.
_FEW_USERS = 20
# With no allocation, a split this near to a half was probably meant to be even.
_NEARLY_EVEN = 0.1


@np.errstate(all="ignore")
def uneven_splits(segments: Segments) -> Mask:
    """By the test that the overall split gets, which holds under daily looks.

    Where all segments are off alike, none explains it, and none is named.
    """
    totals, whole, summed = segments.totals, segments.whole, segments.summed
    users, everyone = totals.users_c + totals.users_t, whole.users_c + whole.users_t
    listed = summed(totals.users_t) / summed(users)
    rest = everyone - summed(users)
    rest = np.where(segments.is_in_step & (rest >= LEAST_REST * everyone), rest, np.nan)
    rest_split = (whole.users_t - summed(totals.users_t)) / rest

    usual = np.where(np.isnan(rest), listed, whole.users_t / everyone)
    spread = usual * (1 - usual)
    # Under a ramp, a segment whose users came late has more of them in the variant.
    split = listed + (totals.users_t - totals.due_t) / users
    split = np.where(users * spread >= _FEW_USERS, split, np.nan)
    bar = np.log(summed(~np.isnan(split)) / MISMATCH_LEVEL)

    def is_off(difference: Floats, variance: Floats) -> Mask:
        information = spread**2 / variance
        return np.asarray(
            sample_ratio_evidence(difference / spread * information, information) > bar
        )

    contrast = segments.contrast_with_rest(
        (split, np.sqrt(spread / users), users), (rest_split, np.sqrt(spread / rest), rest)
    )
    # Two splits that disagree are a fault, even if nothing shows whose.
    stands_out = is_off(contrast.difference, np.fmin(contrast.se, contrast.pair_se) ** 2)
    # The fault may be the majority's, if those who stand out are the ones that fit the plan.
    off_plan = is_off(split - np.nan_to_num(totals.allocation, nan=0.5), spread / users)
    is_reversed = (summed(stands_out) > 0) & (summed(stands_out & off_plan) == 0)
    is_reversed &= ~np.isnan(totals.allocation) | (np.abs(usual - 0.5) < _NEARLY_EVEN)
    return np.where(is_reversed & (summed(off_plan) > 0), off_plan, stands_out)

"""How an effect may change over a test's days, and the z-score that best shows each course."""

from typing import NamedTuple

import numpy as np

from amset_lib.arrays import Floats
from amset_lib.inference.looks import Looks


class Course(NamedTuple):
    """A first day's effect, part of which halves every so many days.

    Attributes:
        remains: The share of it that lasts.
        half_life: That of the rest.
        usual_share: With no history, its share of the effects that last, or of those that do not.
    """

    remains: float
    half_life: float
    usual_share: float


COURSES = [
    Course(1, np.inf, 0.95),
    Course(0.5, 3, 0.035),
    Course(0.25, 2, 0.015),
    Course(0, 2, 0.35),
    Course(0, 4, 0.45),
    Course(0, np.inf, 0.2),
]
STEADY, STOPS = 0, -1
"""The first never changes. The last holds until the latest earlier look, and has gone since."""
REMAINS, _HALF_LIVES, COURSE_SHARES = np.array(COURSES).T
LASTING = REMAINS > 0


def _days_of_effect(days: int) -> Floats:
    """By course and age, the sum of the passing part's daily sizes. It has run out by the end."""
    passing = (1 - REMAINS[:, None]) * 0.5 ** (np.arange(days) / _HALF_LIVES[:, None])
    return np.pad(passing.cumsum(axis=1), ((0, 0), (1, 0)))


_PASSING = _days_of_effect(100)


def matched(looks: Looks) -> tuple[Floats, Floats]:
    """By course, a z-score that weighs each stretch of days by the effect that it should hold.

    That one number is all that the data says of an effect with that course. With it comes its
    precision for the first day's effect, as a share of the plain estimate's. A comparison with no
    earlier look shows no course, and has its plain z-score for all.
    """
    z, precision = np.zeros((2, len(COURSES), looks.age.shape[1]))
    score_before, share_before, age_before, passing_before = 0.0, 0.0, 0, 0.0
    for score, share, age in zip(looks.score, looks.share, looks.age, strict=True):
        passing = _PASSING.take(age, axis=1, mode="clip")
        size = REMAINS[:, None] + (passing - passing_before) / np.maximum(age - age_before, 1)
        size[STOPS] = (share < 1) | looks.is_lone
        z += size * (score - score_before)
        precision += size**2 * (share - share_before)
        score_before, share_before, age_before, passing_before = score, share, age, passing
    z /= np.sqrt(precision)
    return np.where(looks.is_lone, looks.score[-1], z), np.where(looks.is_lone, 1, precision)

"""How an effect may change over a test's days, and the z-score that best shows each course."""

from typing import NamedTuple

import numpy as np

from amset_lib.arrays import Floats
from amset_lib.inference.looks import Looks


class Course(NamedTuple):
    """What becomes of a first day's effect.

    Attributes:
        remains: The share of it that lasts.
        usual_share: With no history, its share of the effects that last, or of those that do not.
        half_life: The days in which the rest halves.
        gone_after: Or the earlier look after which the rest has gone: 1 is the middle one.
    """

    remains: float
    usual_share: float
    half_life: float = np.inf
    gone_after: int | None = None


COURSES = [
    Course(1, 0.95),
    Course(0.4, 0.035, half_life=2.5),
    Course(0.3, 0.015, gone_after=1),
    Course(0, 0.35, half_life=2),
    Course(0, 0.4, half_life=4),
    Course(0, 0.1, gone_after=1),
    Course(0, 0.15, gone_after=2),
]
STEADY = 0
REMAINS, COURSE_SHARES, _HALF_LIVES = np.array([course[:3] for course in COURSES]).T
LASTING = REMAINS > 0

# By course and age, the sum of the rest's daily sizes. It has run out long before the table does.
_DAILY = (1 - REMAINS[:, None]) * 0.5 ** (np.arange(100) / _HALF_LIVES[:, None])
_PASSING = np.pad(_DAILY.cumsum(axis=1), ((0, 0), (1, 0)))


def matched(looks: Looks) -> tuple[Floats, Floats]:
    """By course, a z-score that weighs each stretch of days by the effect that it should hold.

    That one number is all that the data says of an effect with that course. With it comes its
    precision for the first day's effect, as a share of the plain estimate's. A comparison with no
    earlier look shows no course, and has its plain z-score for all.
    """
    added_score, added_share = (
        np.diff(own, axis=0, prepend=0) for own in (looks.score, looks.share)
    )
    days = np.maximum(np.diff(looks.age, axis=0, prepend=0), 1)
    z, precision = np.empty((2, len(COURSES), looks.age.shape[1]))
    for number, course in enumerate(COURSES):
        if course.gone_after is None:
            passing = _PASSING[number].take(looks.age, mode="clip")
            size = course.remains + np.diff(passing, axis=0, prepend=0) / days
        else:
            earlier = looks.age[: course.gone_after + 1]
            last_day = np.where(earlier < looks.age[-1], earlier, 0).max(axis=0)
            size = np.where(looks.age <= last_day, 1, course.remains)
        size[:, looks.is_lone] = 1
        precision[number] = (size**2 * added_share).sum(axis=0)
        z[number] = (size * added_score).sum(axis=0) / np.sqrt(precision[number])
    return z, precision

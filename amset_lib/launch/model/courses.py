"""How an effect may change over a test's days, and the z-score that best shows each course."""

from typing import NamedTuple

import numpy as np

from amset_lib.arrays import Singles
from amset_lib.inference.likelihood import blocks
from amset_lib.inference.looks import Looks


class Course(NamedTuple):
    """What becomes of a first day's effect.

    Attributes:
        remains: The share of it that lasts.
        usual_share: With no history, its share of the steady effects, or of those that fall.
        half_life: The days in which the rest halves.
        gone_after: Or the earlier look after which the rest has gone: 1 is the middle one.
    """

    remains: float
    usual_share: float
    half_life: float = np.inf
    gone_after: int | None = None


COURSES = [
    Course(1, 1),
    Course(0.45, 0.08, half_life=2.5),
    Course(0.2, 0.06, half_life=1.5),
    Course(0.3, 0.04, gone_after=1),
    Course(0.3, 0.04, gone_after=2),
    Course(0, 0.26, half_life=2),
    Course(0, 0.32, half_life=4),
    Course(0, 0.08, gone_after=1),
    Course(0, 0.12, gone_after=2),
]
STEADY = 0
REMAINS, COURSE_SHARES, _HALF_LIVES = np.array([course[:3] for course in COURSES]).T
LASTING, FALLING = REMAINS > 0, REMAINS < 1

# By course and age, the sum of the daily sizes of a part that starts at 1 and halves. It has run
# out long before the table does.
_DAILY = 0.5 ** (np.arange(100) / _HALF_LIVES[:, None])
_PASSING = np.pad(_DAILY.cumsum(axis=1), ((0, 0), (1, 0))).astype(np.float32)


def matched(looks: Looks) -> tuple[Singles, Singles]:
    """By course, a z-score that weighs each stretch of days by the effect that it should hold.

    That one number is all that the data says of an effect with that course. With it comes its
    precision for the first day's effect, as a share of the plain estimate's. A comparison with no
    earlier look shows no course, and has its plain z-score for all.
    """
    z, precision = np.empty((2, len(COURSES), looks.age.shape[1]), np.float32)
    for block in blocks(looks.age.shape[1]):
        z[:, block], precision[:, block] = _matched(looks.take(block))
    return z, precision


def _matched(looks: Looks) -> tuple[Singles, Singles]:
    # Single precision is twice as fast, and the likelihoods use no more.
    added_score, added_share, days = (
        np.diff(own, axis=0, prepend=0).astype(np.float32)
        for own in (looks.score, looks.share, looks.age)
    )
    per_day, is_lone = 1 / np.maximum(days, 1), np.flatnonzero(looks.is_lone)
    z, precision = np.empty((2, len(COURSES), looks.age.shape[1]), np.float32)
    for number, course in enumerate(COURSES):
        if course.gone_after is None:
            size = _PASSING[number].take(looks.age, mode="clip")
            size[1:] -= size[:-1]
            size *= per_day
        else:
            earlier = looks.age[: course.gone_after + 1]
            last_day = (earlier * (earlier < looks.age[-1])).max(axis=0)
            size = (looks.age <= last_day).astype(np.float32)
        size *= 1 - course.remains
        size += course.remains
        size[:, is_lone] = 1
        precision[number] = (size**2 * added_share).sum(axis=0)
        z[number] = (size * added_score).sum(axis=0)
    z /= np.sqrt(precision)
    return z, precision

"""Whether gains were still falling when their tests ended."""

from dataclasses import dataclass

import numpy as np

from amset_lib.checks.after_launch import best_of_each
from amset_lib.constants import DECISIVE_Z
from amset_lib.launch.readings import Readings

# Real effects wander a little, so no gain counts for more than one with this z-score.
_LARGEST_Z = 8.0


@dataclass(frozen=True)
class LateCourse:
    """Their size in the last stretch of days, as a share of that in the stretch before."""

    gains: int
    kept: float
    se: float


@np.errstate(all="ignore")
def late_course(readings: Readings) -> LateCourse | None:
    """Over each variant's clearest gain. None unless there are at least two.

    Gains are picked by their two stretches together, which says nothing of the difference between
    them if the effect is steady. A gain that had gone before then is not picked.
    """
    looks = readings.looks
    # Where today's is the latest look that was kept, the stretches start one look earlier.
    score, share = (
        np.diff(np.where(looks.share[-2] == 1, own[:-1], own[1:]), axis=0)
        for own in (readings.good * looks.score, looks.share)
    )
    z = score.sum(axis=0) / np.sqrt(share.sum(axis=0))
    is_gain = readings.seeks_gain & readings.is_sound & (share > 0).all(axis=0) & (z >= DECISIVE_Z)
    rows = best_of_each(readings.variant, np.where(is_gain, z, np.nan))
    if rows.sum() < 2:
        return None

    score, share, z = score[:, rows], share[:, rows], z[rows]
    before, last = score / share / (score.sum(axis=0) / share.sum(axis=0))
    weight = np.minimum(z, _LARGEST_Z) ** 2 * share.prod(axis=0) / share.sum(axis=0) ** 2
    total = weight @ before
    kept = weight @ last / total
    # From the gains' own scatter, since users who return make a stretch noisier than stated.
    se = np.sqrt(np.sum((weight * (last - kept * before)) ** 2) * z.size / (z.size - 1)) / total
    return LateCourse(z.size, float(kept), float(abs(se)))

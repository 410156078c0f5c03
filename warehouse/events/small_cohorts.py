"""The correction for small arms, made within each cohort.

A small arm that happens to have few events also has too small a variance. A stage corrects that
from a row's counts. But after a ramp those are large, while most of the error still comes from the
oldest cohorts, whose users have had the longest to act, and of whom one arm has few.
"""

import numpy as np

from warehouse.inputs.arrays import Floats, Indices

# As in a stage, the correction fades out as the smaller arm's expected events grow between these.
_FEW_EVENTS = (100.0, 400.0)


def missing_error(
    users: Floats, means: Floats, variances: Floats, row: Indices, weight: Floats
) -> Floats:
    """For each row, by how much its cohorts' pooled squared errors exceed Welch's, if they do.

    The first three have the control's cells and then the variant's. A row of one cohort has none,
    since the stage sees all that there is to correct.
    """
    shares = users / users.sum(axis=0)
    mean, variance = (shares * means).sum(axis=0), (shares * variances).sum(axis=0)
    # For a rare event, (mean / its standard error)² is the number of events.
    events = users.min(axis=0) * mean**2 / variance
    excess = (variances / users[::-1] - variances / users).sum(axis=0)
    terms = weight**2 * np.interp(events, _FEW_EVENTS, (1, 0)) * excess
    terms = np.where((users.min(axis=0) > 1) & (variance > 0), terms, 0)
    has_several = np.bincount(row, weight > 0) > 1
    return np.where(has_several, np.maximum(np.bincount(row, terms), 0), 0)

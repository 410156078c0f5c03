"""What the audit remembers of each comparison, so that it never has to read past stages."""

from dataclasses import dataclass, fields
from typing import Self

import numpy as np

from amset_lib.arrays import Floats
from amset_lib.prior import PriorFit
from amset_lib.state import State

# Just short of doubling, so that data which grows evenly is marked on days 1, 2, 4, 8 and so on.
_PRECISION_GAIN = 1.8


@dataclass(frozen=True, eq=False)
class Notes:
    """One array element per comparison.

    Attributes:
        promised: A discovery's shrunk effect on its day, which later data should bear out.
        non_null: The share of real effects in the prior behind its lfdr. NaN under the default
            prior, which makes no claim about the metric.
        mark_effect: The estimate from which its next long move is measured.
        mark_se: That estimate's standard error.
    """

    promised: Floats
    non_null: Floats
    mark_effect: Floats
    mark_se: Floats

    @classmethod
    def blank(cls, n: int) -> Self:
        return cls(*(np.full(n, np.nan) for _ in fields(cls)))


def take_notes(
    notes: Notes, before: State, after: State, prior: PriorFit, *, day: int
) -> tuple[Notes, Floats]:
    """The notes after a day's stage, and the long moves that ended on that day, else NaN.

    A long move is the standardised change in an estimate while its precision about doubled.
    Wrong standard errors inflate moves of every length alike. Returning users inflate a day's
    move many times over, but a long one only a little, so long moves tell the two apart.
    """
    shares = [
        np.nan if how.method == "default" else each.non_null
        for each, how in zip(prior.priors, prior.diagnostics, strict=True)
    ]
    non_null = np.array(shares)[after.fold % len(shares)]
    arrived = notes.mark_se**2 >= _PRECISION_GAIN * after.raw_se**2
    spread = np.sqrt(np.where(arrived, notes.mark_se**2 - after.raw_se**2, np.nan))
    marks = arrived | np.isnan(notes.mark_se) | np.isnan(after.raw_se)
    taken = Notes(
        promised=np.where(after.decided_day == day, after.effect, notes.promised),
        non_null=np.where(after.lfdr == before.lfdr, notes.non_null, non_null),
        mark_effect=np.where(marks, after.raw_effect, notes.mark_effect),
        mark_se=np.where(marks, after.raw_se, notes.mark_se),
    )
    return taken, (after.raw_effect - notes.mark_effect) / spread

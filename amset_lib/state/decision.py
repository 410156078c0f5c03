"""What each comparison is, what has been decided of it, and on what grounds."""

from dataclasses import field
from enum import IntEnum

import numpy as np

from amset_lib.arrays import Codes, Days, Floats, Mask, Rows
from amset_lib.state.part import CODE, DAY, FLAG, NUMBER, Part, starts_as


class Status(IntEnum):
    """Where a comparison stands.

    >>> print(State.blank(2).status == Status.RUNNING)
    [ True  True]
    """

    RUNNING = 0
    DISCOVERY = 1
    ENDED = 2


class Identity(Part):
    """What is known of a comparison before its first row."""

    # The pipeline's states hold many families, in order. This is a row of `ledgers`.
    family: Rows = field(metadata=starts_as(np.intp(0), is_stored=False))
    fold: Codes = field(metadata=CODE)
    # Team 0 is none.
    team: Floats = field(metadata=starts_as(np.float64(0), is_stored=False))
    is_aa: Mask = field(metadata=starts_as(np.False_, is_stored=False))


class Significance(Part):
    """What a decision rests on. A discovery keeps the values of its day."""

    lfdr: Floats = field(metadata=NUMBER)
    lfsr: Floats = field(metadata=NUMBER)
    always_valid_p: Floats = field(metadata=NUMBER)


class Martingales(Part):
    """What the always-valid p-values are carried forward by."""

    # The log likelihood ratio of effect to no effect.
    log_ratio: Floats = field(metadata=NUMBER)
    # The p-value of the mSPRT that runs in the shadow, for comparison.
    msprt_p: Floats = field(metadata=NUMBER)
    # The first standard error: the unit of priors that know nothing of the metric's scale.
    first_se: Floats = field(metadata=NUMBER)


class Decision(Part):
    """What the ledger, the corrections and the audit have been told. No new row undoes it."""

    status: Codes = field(metadata=CODE)
    decided_day: Days = field(metadata=DAY)
    direction: Codes = field(metadata=CODE)
    decided_effect: Floats = field(metadata=NUMBER)
    decided_se: Floats = field(metadata=NUMBER)
    msprt_day: Days = field(metadata=DAY)
    # Whether `ledger.tested` includes the comparison.
    counted: Mask = field(metadata=FLAG)
    # Whether `calibration` has taken in its evidence for good.
    retired: Mask = field(metadata=FLAG)
    # A discovery's `effect` on its day, which later data should bear out.
    promised: Floats = field(metadata=NUMBER)
    # The prior's share of real effects. It is NaN under the default prior, which makes no claim.
    non_null: Floats = field(metadata=NUMBER)
    # The lfdr before the prior was corrected for drift.
    plain_lfdr: Floats = field(metadata=NUMBER)

"""What the guards remember, and why they hold a comparison."""

from dataclasses import field
from enum import IntEnum

import numpy as np

from amset_lib.arrays import Codes, Days, Floats, Mask
from amset_lib.state.part import CODE, DAY, FLAG, NUMBER, Part, starts_as


class Hold(IntEnum):
    """Why a comparison cannot become a discovery for now.

    >>> Hold(State.blank(1).hold[0]).reason
    'No usable data yet.'
    """

    NONE = 0
    NO_DATA = 1
    GLITCH = 2
    RESTART = 3
    SPLIT_CHANGE = 4
    SAMPLE_RATIO = 5
    ZERO_BASELINE = 6
    UNCONFIRMED = 7

    @property
    def reason(self) -> str:
        """The hold in a sentence for the experiment's owner; empty for `NONE`."""
        return _REASONS[self]


_REASONS = {
    Hold.NONE: "",
    Hold.NO_DATA: "No usable data yet.",
    Hold.GLITCH: (
        "The estimate jumped further than its standard error allows, "
        "so it is held as a possible glitch until the jump lasts."
    ),
    Hold.RESTART: (
        "The cumulative number of users fell, as after a restart. "
        "Give the new run's rows a new `phase`."
    ),
    Hold.SPLIT_CHANGE: (
        "The traffic split changed, which biases cumulative totals. "
        "Start the totals afresh under a new `phase`. To keep every user, compute the metric from "
        'events, or send each day\'s new users with totals = "daily".'
    ),
    Hold.SAMPLE_RATIO: (
        "Sample ratio mismatch: the groups did not get their planned shares of users. "
        "Check assignment and logging."
    ),
    Hold.ZERO_BASELINE: "The control's mean is zero, so there is no lift to test.",
    Hold.UNCONFIRMED: "The evidence is new or hangs on one day, so it waits for more data.",
}


class Traffic(Part):
    """The arms' sizes, as `guards.traffic` watches them."""

    # Cumulative input: the arms' sizes when last in order.
    count_c: Floats = field(metadata=NUMBER)
    count_t: Floats = field(metadata=NUMBER)
    # Daily input: the variant's users beyond its allocation, and the variance of that number.
    excess: Floats = field(metadata=NUMBER)
    excess_variance: Floats = field(metadata=NUMBER)
    # Whether the variant has at some time taken almost no users, while the control took many.
    switched_off: Mask = field(metadata=FLAG)
    # What each arm's new users have failed to log, as `guards.doubts` adds it up from row to row.
    silence_c: Floats = field(metadata=NUMBER)
    silence_t: Floats = field(metadata=NUMBER)


class Glitches(Part):
    """Single days that stand out, as `guards.glitch` watches them."""

    surprise: Floats = field(metadata=NUMBER)
    # Jumps in a row, and whether two snapshots have ever agreed.
    jumps: Codes = field(metadata=CODE)
    anchored: Mask = field(metadata=FLAG)
    # The most striking day so far: its own z-score, and its standard error on the effect scale.
    peak_z: Floats = field(metadata=NUMBER)
    peak_se: Floats = field(metadata=NUMBER)


class Holds(Part):
    """What the guards have made of the rows."""

    hold: Codes = field(metadata=starts_as(np.int8(Hold.NO_DATA)))
    # A `Doubt`, and what the data must return to for it to clear.
    doubt: Codes = field(metadata=CODE)
    doubted_from: Floats = field(metadata=NUMBER)
    # The days that the guards keep out of the snapshot, and about how far they would move
    # `raw_effect`, over the square of `raw_se`.
    omitted_days: Days = field(metadata=DAY)
    omitted_pull: Floats = field(metadata=NUMBER)
    # The days that the snapshot lacks because their rows held no numbers.
    rejected_days: Days = field(metadata=DAY)

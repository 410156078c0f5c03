"""What the data say of each effect: now, at some earlier times, and once shrunk."""

from dataclasses import field

import numpy as np

from amset_lib.arrays import Days, Floats
from amset_lib.state.part import DAY, NUMBER, Part, starts_as


class Trusted(Part):
    """The latest snapshot that passed the guards."""

    z: Floats = field(metadata=NUMBER)
    raw_effect: Floats = field(metadata=NUMBER)
    raw_se: Floats = field(metadata=NUMBER)
    # In the metric's own units, which survive a zero baseline.
    se: Floats = field(metadata=NUMBER)
    baseline: Floats = field(metadata=NUMBER)
    # The arms' users, and the squared errors of their means. `error_t` is for daily input alone.
    users_c: Floats = field(metadata=NUMBER)
    users_t: Floats = field(metadata=NUMBER)
    error_c: Floats = field(metadata=NUMBER)
    error_t: Floats = field(metadata=NUMBER)
    # For daily input, the total weight of the days so far.
    weight: Floats = field(metadata=NUMBER)


class EarlierLooks(Part):
    """Earlier values of `raw_effect` and `raw_se`, with the days that the test had then run."""

    early_effect: Floats = field(metadata=NUMBER)
    early_se: Floats = field(metadata=NUMBER)
    early_age: Days = field(metadata=DAY)
    middle_effect: Floats = field(metadata=NUMBER)
    middle_se: Floats = field(metadata=NUMBER)
    middle_age: Days = field(metadata=DAY)
    recent_effect: Floats = field(metadata=NUMBER)
    recent_se: Floats = field(metadata=NUMBER)
    recent_age: Days = field(metadata=DAY)


class Marks(Part):
    """Moves over long stretches. Each counts only once, so they outlast a change of past rows."""

    # The estimate from which the next long move is measured, and a move that ended today.
    mark_effect: Floats = field(metadata=NUMBER)
    mark_se: Floats = field(metadata=NUMBER)
    long_move: Floats = field(metadata=starts_as(np.float64(np.nan), is_stored=False))
    # The effect and z-score of the data since the mark alone.
    later_effect: Floats = field(metadata=NUMBER)
    later_z: Floats = field(metadata=NUMBER)


class Shrunk(Part):
    """The posterior, in the terms that analysts read."""

    effect: Floats = field(metadata=NUMBER)
    effect_low: Floats = field(metadata=NUMBER)
    effect_high: Floats = field(metadata=NUMBER)
    lasting_effect: Floats = field(metadata=NUMBER)
    current_lfdr: Floats = field(metadata=NUMBER)


class ForAdvice(Part):
    """What else `describe` leaves for the advice on launches."""

    chance: Floats = field(metadata=NUMBER)
    # The chance that a real effect is negative.
    negative: Floats = field(metadata=NUMBER)
    # What `raw_se` was multiplied by, and the error that the metric's tests usually end with.
    se_factor: Floats = field(metadata=NUMBER)
    usual_se: Floats = field(metadata=NUMBER)
    # What drift and its team add to the log odds of a real effect.
    odds_shift: Floats = field(metadata=NUMBER)

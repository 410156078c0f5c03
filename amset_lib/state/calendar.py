"""Each comparison's own calendar, which `procedures.schedule` keeps."""

from dataclasses import field

import numpy as np

from amset_lib.arrays import Days, Floats, Mask
from amset_lib.state.part import DAY, FLAG, NUMBER, Part, starts_as


class Calendar(Part):
    """When its rows came, how long it has run, and when it ends."""

    first_day: Days = field(metadata=DAY)
    last_day: Days = field(metadata=DAY)
    days: Days = field(metadata=DAY)
    # The day of the trusted snapshot.
    trusted_day: Days = field(metadata=DAY)
    # The days that the experiment ran before `first_day`, and the plan that its rows give.
    head_start: Days = field(metadata=DAY)
    planned_days: Days = field(metadata=DAY)
    # Whether its rows say how long it has run. A lone total with no day number does not.
    has_age: Mask = field(metadata=FLAG)
    # The days between its first row and its last that brought none.
    skipped_days: Days = field(metadata=DAY)
    # The last day that brought news, the days that this took, and the share of the information
    # that each of them brought.
    paced_day: Days = field(metadata=DAY)
    interval: Days = field(metadata=DAY)
    pace: Floats = field(metadata=NUMBER)
    # The day of the final look, once it has come.
    final_day: Days = field(metadata=DAY)
    # Whether its past rows have changed since the last stage, which has therefore not seen them.
    revised: Mask = field(metadata=starts_as(np.False_, is_stored=False))
    # As `describe` leaves them for the advice: the days run without pauses, and the days planned.
    days_run: Days = field(metadata=DAY)
    days_planned: Days = field(metadata=DAY)

"""A comparison stored by release 0.2 has no looks, only the later part of its data."""

import numpy as np
import pyarrow as pa
import pytest

from amset_lib.launch.readings import FIELDS
from tasks.state.comparisons import partial_state
from tasks.upgrade.state import with_todays_state


def test_the_days_before_the_later_part_become_a_look():
    # Eight days at a lift of 50% and then six at 15%, with an error of 1% a day.
    se, later_se, both_arms_mean = 0.01 / 14**0.5, 0.01 / 6**0.5, 1 + 0.35 / 2
    rows = {"z": 0.35 / se, "raw_effect": 0.35, "raw_se": se, "_se": se, "_baseline": 1.0}
    rows = {name: [value] * 2 for name, value in rows.items()} | {"_days_run": [14, 14]}
    rows |= {"_later_effect": [0.15 / both_arms_mean, None], "_later_z": [0.15 / later_se, None]}
    state = partial_state(with_todays_state(pa.table(rows)), FIELDS)
    assert state.recent_effect == pytest.approx([0.5, np.nan], nan_ok=True)
    assert state.recent_se[0] == pytest.approx(0.01 / 8**0.5)
    assert state.recent_age.tolist() == [8, 0]

"""A comparison stored by release 0.2 has no looks, only the later part of its data."""

import numpy as np
import pyarrow as pa
import pytest

from amset_lib.launch.readings import FIELDS
from tasks.state.comparisons import partial_state


@pytest.mark.parametrize("columns", [{}, {"_recent_age": pa.nulls(2, pa.int32())}])
def test_the_days_before_the_later_part_become_a_look(columns):
    # Eight days at a lift of 7% and then six at none, with an error of 1% a day.
    rows = {"raw_effect": [0.04] * 2, "raw_se": [0.01 / 14**0.5] * 2, "_days_run": [14, 14]}
    rows |= {"_later_effect": [1e-9, None], "_later_z": [1e-9 / (0.01 / 6**0.5), None]}
    state = partial_state(pa.table(rows | columns), FIELDS)
    assert state.recent_effect == pytest.approx([0.07, np.nan], nan_ok=True)
    assert state.recent_se[0] == pytest.approx(0.01 / 8**0.5)
    assert state.recent_age.tolist() == [8, 0]

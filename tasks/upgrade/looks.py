"""An earlier look for the comparisons of format 2, which kept only the later part of their data."""

import numpy as np
import pyarrow as pa

from amset_lib.inference.snapshot import Snapshot
from amset_lib.policy import Policy
from amset_lib.state import State


@np.errstate(all="ignore")
def with_earlier_look(state: State, rows: pa.Table) -> State:
    """The estimate without its later part, so that a gain which had faded still shows it."""
    is_old = np.ones(len(rows), bool)
    if "_recent_age" in rows.column_names:
        if not rows["_recent_age"].null_count:
            return state
        is_old = rows["_recent_age"].is_null().to_numpy()
    # The later part was kept on the priors' scale, and looks are lifts. A z-score fits both.
    later_z = state.later_z * np.nan_to_num(state.se_factor, nan=1)
    se = Snapshot.trusted(state, Policy()).effect_se
    share = 1 - (se * later_z / state.later_effect) ** 2
    score = state.z - np.sqrt(1 - share) * later_z
    at = np.flatnonzero(is_old & (share > 0) & (share < 1))
    return state.with_rows(
        at,
        recent_effect=(score * state.raw_se / share)[at],
        recent_se=(state.raw_se / np.sqrt(share))[at],
        recent_age=np.maximum(share * state.days_run, 1)[at].round(),
    )

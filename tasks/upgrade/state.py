"""The state in the stages of formats 1 and 2, as today's stage needs it."""

import numpy as np
import pyarrow as pa

from amset_lib.inference.snapshot import Snapshot
from amset_lib.policy import Policy
from amset_lib.state import STORED, State
from tasks.stage.rows import difference_errors, state_columns
from tasks.state.comparisons import STAGE_SCHEMA, partial_state
from warehouse.tables.schema import conform


def with_todays_state(rows: pa.Table) -> pa.Table:
    """The same published values, and a blank for each part of the state that is new."""
    state = with_earlier_look(partial_state(rows, STORED))
    columns = dict(zip(rows.column_names, rows.columns, strict=True))
    columns |= {name: own for name, own in state_columns(state).items() if name.startswith("_")}
    columns["_difference_se"] = difference_errors(state, lifts=rows["raw_effect"])
    return conform(pa.table(columns), STAGE_SCHEMA)


@np.errstate(all="ignore")
def with_earlier_look(state: State) -> State:
    """Format 2 kept no looks, only the later part of the data.

    The estimate without that part becomes a look, so that a gain which had faded still shows it.
    """
    # The later part was kept on the priors' scale, and looks are lifts. A z-score fits both.
    later_z = state.later_z * np.nan_to_num(state.se_factor, nan=1)
    se = Snapshot.trusted(state, Policy()).effect_se
    share = 1 - (se * later_z / state.later_effect) ** 2
    score = state.z - np.sqrt(1 - share) * later_z
    at = np.flatnonzero((state.recent_age == 0) & (share > 0) & (share < 1))
    return state.with_rows(
        at,
        recent_effect=(score * state.raw_se / share)[at],
        recent_se=(state.raw_se / np.sqrt(share))[at],
        recent_age=np.maximum(share * state.days_run, 1)[at].round(),
    )

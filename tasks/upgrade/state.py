"""The state in the stages of formats 1 and 2, as today's stage needs it."""

import numpy as np
import pyarrow as pa

from amset_lib.procedures.schedule import days_used
from amset_lib.state import STORED
from tasks.stage.rows import difference_errors, state_columns
from tasks.state.comparisons import STAGE_SCHEMA, partial_state
from tasks.upgrade.looks import LOOKS
from warehouse.tables.schema import conform


def with_todays_state(rows: pa.Table, looks: pa.Table) -> pa.Table:
    """The same published values, and what they imply of the new state. The rest of it is blank."""
    state = partial_state(rows, STORED).replace(**vars(partial_state(looks, LOOKS)))
    # Format 1 did not keep the days run, and it kept the arms' sizes only for the traffic guard.
    lacks_days = (state.days_run == 0) & (state.first_day > 0)
    state = state.with_rows(lacks_days, days_run=days_used(state)[lacks_days])
    users = {"users_c": state.count_c, "users_t": state.count_t}

    columns = {name: pa.array(own, mask=np.isnan(own + state.z)) for name, own in users.items()}
    columns |= dict(zip(rows.column_names, rows.columns, strict=True))
    columns |= {name: own for name, own in state_columns(state).items() if name.startswith("_")}
    columns["_difference_se"] = difference_errors(state, lifts=rows["raw_effect"])
    return conform(pa.table(columns), STAGE_SCHEMA)

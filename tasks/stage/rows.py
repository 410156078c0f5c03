"""Comparisons as rows of `stages`: codes become words, day numbers dates, and NaN null."""

from collections.abc import Sequence
from typing import Any

import numpy as np
import pyarrow as pa
import pyarrow.compute as pc
from numpy.typing import NDArray

from amset_lib.inference.lifts import is_unknown
from amset_lib.state import Hold, State, Status
from tasks.state.comparisons import LIFTS, STAGE_SCHEMA, STATE_COLUMNS, Comparisons
from tasks.state.context import StageContext
from warehouse.rows import dates
from warehouse.tables.results import STAGES
from warehouse.tables.schema import DATE, TEXT, conform


def stage_rows(comparisons: Comparisons, context: StageContext) -> pa.Table:
    """The published columns, and after them the private ones that the next stage reads."""
    state = comparisons.state
    columns = {
        **{name: comparisons.keys[name] for name in comparisons.keys.column_names},
        **{name: comparisons.notes[name] for name in comparisons.notes.column_names},
        **state_columns(state),
        **_withheld_lifts(state),
        "date": pa.repeat(pa.scalar(context.day, DATE), len(comparisons)),
        "status": _words([status.name.lower() for status in Status], state.status),
        "reason": _reasons(comparisons),
        "decided_on": dates(state.decided_day),
        "direction": pa.array(state.direction, mask=state.direction == 0),
        "verdict": _verdicts(comparisons, context),
        "first_date": dates(state.first_day),
        "last_date": dates(state.last_day),
        "mean_c": _nullable(state.baseline),
        "mean_t": _nullable(state.baseline + state.z * state.se),
        "days": pa.array(state.days),
        "omitted_days": pa.array(state.omitted_days),
        "prior_id": _prior_ids(comparisons, context),
    }
    columns["_difference_se"] = difference_errors(state, lifts=columns["raw_effect"])
    return conform(pa.table(columns), STAGE_SCHEMA)


def state_columns(state: State) -> dict[str, pa.Array]:
    """NaN becomes null only where SQL can see it."""
    shown = set(STAGES.schema.names)
    return {
        column: pa.array(getattr(state, name), from_pandas=column in shown)
        for name, column in STATE_COLUMNS.items()
    }


def difference_errors(state: State, *, lifts: pa.Array) -> pa.Array:
    """For the comparisons that have arms and no lift."""
    has_no_lift = np.asarray(lifts.is_null()) & ~np.isnan(state.baseline)
    return _nullable(np.where(has_no_lift, state.se, np.nan))


def _withheld_lifts(state: State) -> dict[str, pa.Array]:
    """The columns that change when unknown lifts move from the published ones to private ones."""
    columns = {}
    for se, names in LIFTS.items():
        # The lift on a discovery's day is in doubt if the control's mean was then, or is now.
        unknown = is_unknown(state, np.fmax(getattr(state, se), state.raw_se))
        for name in names if unknown.any() else ():
            columns[name] = _nullable(np.where(unknown, np.nan, getattr(state, name)))
            columns[f"_{name}"] = _nullable(np.where(unknown, getattr(state, name), np.nan))
    return columns


def _reasons(comparisons: Comparisons) -> pa.Array:
    """A guard's hold, or else what was wrong with the latest row of one still waiting for data."""
    state = comparisons.state
    # A discovery waits for nothing, and nor does a lone row that has had its final look.
    is_judged = (state.status == Status.DISCOVERY.value) | (state.days == 1) & (state.final_day > 0)
    is_moot = (state.hold == Hold.UNCONFIRMED.value) & is_judged
    held = _words([hold.reason or None for hold in Hold], state.hold * ~is_moot)
    waiting = (state.status == Status.RUNNING.value) & (state.hold == Hold.NONE.value)
    waiting |= state.hold == Hold.NO_DATA.value
    reasons = pc.if_else(waiting, pc.coalesce(comparisons.notes["_problem"], held), held)
    return pc.if_else(state.last_day == 0, "All of its rows were withdrawn.", reasons)


def _verdicts(comparisons: Comparisons, context: StageContext) -> pa.Array:
    state, good = comparisons.state, context.of_sections(lambda own: 1 if own.good == "up" else -1)
    return _words(["worse", None, "better"], good[state.family] * state.direction + 1)


def _prior_ids(comparisons: Comparisons, context: StageContext) -> pa.Array:
    """The prior behind each lfdr: today's, unless the lfdr was left as it stood."""
    state, day = comparisons.state, context.day.toordinal()
    is_final = context.of_policies(lambda policy: policy.procedure != "mset")[state.family]
    stands = (state.status == Status.DISCOVERY.value) & (state.decided_day < day) & is_final
    stands |= (state.status == Status.ENDED.value) & (state.last_day < day)
    current = context.priors.ids.take(state.column)
    return pc.if_else(stands, pc.coalesce(comparisons.notes["prior_id"], current), current)


def _words(words: Sequence[str | None], codes: NDArray[Any]) -> pa.Array:
    return pa.array(words, TEXT).take(codes)


def _nullable(values: NDArray[Any]) -> pa.Array:
    return pa.array(values, from_pandas=True)

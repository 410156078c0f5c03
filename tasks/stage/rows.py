"""Comparisons as rows of `stages`: codes become words, day numbers dates, and NaN null."""

from collections.abc import Sequence
from datetime import date
from typing import Any

import numpy as np
import pyarrow as pa
import pyarrow.compute as pc
from numpy.typing import NDArray

from amset_lib.state import Hold, Status
from tasks.state.comparisons import STAGE_SCHEMA, STATE_COLUMNS, Comparisons
from tasks.state.context import StageContext
from warehouse.tables.schema import DATE, TEXT, conform

EPOCH = date(1970, 1, 1).toordinal()
"""The day number of Arrow's day 0."""


def stage_rows(comparisons: Comparisons, context: StageContext) -> pa.Table:
    """The published columns, and after them the private ones that the next stage reads."""
    state = comparisons.state
    columns = {
        **{name: comparisons.keys[name] for name in comparisons.keys.column_names},
        **{name: comparisons.notes[name] for name in comparisons.notes.column_names},
        **{column: _nullable(getattr(state, name)) for name, column in STATE_COLUMNS.items()},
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
        "prior_id": _prior_ids(comparisons, context),
    }
    return conform(pa.table(columns), STAGE_SCHEMA)


def _reasons(comparisons: Comparisons) -> pa.Array:
    """A guard's hold, or else what was wrong with the latest row of one still waiting for data."""
    state = comparisons.state
    held = _words([hold.reason or None for hold in Hold], state.hold)
    waiting = (state.status == Status.RUNNING.value) & (state.hold == Hold.NONE.value)
    waiting |= state.hold == Hold.NO_DATA.value
    reasons = pc.if_else(waiting, pc.coalesce(comparisons.notes["_problem"], held), held)
    return pc.if_else(state.last_day == 0, "All of its rows were withdrawn.", reasons)


def _verdicts(comparisons: Comparisons, context: StageContext) -> pa.Array:
    gain = comparisons.state.direction.copy()
    for metric, span in comparisons.families():
        if context.settings.for_metric(metric).good == "down":
            gain[span] *= -1
    return _words(["worse", None, "better"], gain + 1)


def _prior_ids(comparisons: Comparisons, context: StageContext) -> pa.Array:
    """The prior behind each lfdr: today's, unless the lfdr was left as it stood."""
    state, day = comparisons.state, context.day.toordinal()
    ids: list[str] = []
    which = np.zeros(len(comparisons), np.int64)
    stands = (state.status == Status.DISCOVERY.value) & (state.decided_day < day)
    for metric, span in comparisons.families():
        own = context.priors[metric].ids
        which[span] = len(ids) + state.fold[span].astype(np.int64) % len(own)
        stands[span] &= context.policy(metric).procedure != "mset"
        ids += own
    stands |= (state.status == Status.ENDED.value) & (state.last_day < day)
    current = _words(ids, which)
    return pc.if_else(stands, pc.coalesce(comparisons.notes["prior_id"], current), current)


def _words(words: Sequence[str | None], codes: NDArray[Any]) -> pa.Array:
    return pa.array(words, TEXT).take(codes)


def dates(numbers: NDArray[np.int32]) -> pa.Array:
    return pa.array(numbers - np.int32(EPOCH), mask=numbers == 0).view(DATE)


def _nullable(values: NDArray[Any]) -> pa.Array:
    return pa.array(values, from_pandas=True)

"""A roster as rows of `stages`: codes become words, day numbers dates, and NaN null."""

from collections.abc import Sequence
from datetime import date
from typing import Any

import numpy as np
import pyarrow as pa
import pyarrow.compute as pc
from numpy.typing import NDArray

from amset_lib.state import Hold, Status
from tasks.state.comparisons import STATE_COLUMNS, Roster
from tasks.state.context import Morning
from warehouse.tables.results import STAGES
from warehouse.tables.schema import DATE, TEXT

EPOCH = date(1970, 1, 1).toordinal()
"""The day number of Arrow's day 0."""


def stage_rows(roster: Roster, morning: Morning) -> pa.Table:
    """The published columns, and after them the private ones that the next stage reads."""
    state = roster.state
    columns = {
        **{name: roster.keys[name] for name in roster.keys.column_names},
        **{name: roster.notes[name] for name in roster.notes.column_names},
        **{column: _nullable(getattr(state, name)) for name, column in STATE_COLUMNS.items()},
        "date": pa.repeat(pa.scalar(morning.day, DATE), len(roster)),
        "status": _words([status.name.lower() for status in Status], state.status),
        "reason": _reasons(roster),
        "decided_on": _dates(state.decided_day),
        "direction": pa.array(state.direction, mask=state.direction == 0),
        "verdict": _verdicts(roster, morning),
        "first_date": _dates(state.first_day),
        "last_date": _dates(state.last_day),
        "days": pa.array(state.days),
        "prior_id": _prior_ids(roster, morning),
    }
    published = {field.name: columns.pop(field.name).cast(field.type) for field in STAGES.schema}
    return pa.table(published | columns)


def _reasons(roster: Roster) -> pa.Array:
    """A guard's hold, or else what was wrong with the latest row of one still waiting for data."""
    state = roster.state
    held = _words([hold.reason or None for hold in Hold], state.hold)
    waiting = (state.status == Status.RUNNING.value) & (state.hold == Hold.NONE.value)
    waiting |= state.hold == Hold.NO_DATA.value
    return pc.if_else(waiting, pc.coalesce(roster.notes["_problem"], held), held)


def _verdicts(roster: Roster, morning: Morning) -> pa.Array:
    gain = roster.state.direction.copy()
    for metric, span in roster.families():
        if morning.settings.for_metric(metric).good == "down":
            gain[span] *= -1
    return _words(["worse", None, "better"], gain + 1)


def _prior_ids(roster: Roster, morning: Morning) -> pa.Array:
    """The prior behind each lfdr: today's, unless the lfdr was left as it stood."""
    state, day = roster.state, morning.day.toordinal()
    ids: list[str] = []
    which = np.zeros(len(roster), np.int64)
    stands = (state.status == Status.DISCOVERY.value) & (state.decided_day < day)
    for metric, span in roster.families():
        own = morning.priors[metric].ids
        which[span] = len(ids) + state.fold[span].astype(np.int64) % len(own)
        stands[span] &= morning.policy(metric).procedure != "mset"
        ids += own
    stands |= (state.status == Status.ENDED.value) & (state.last_day < day)
    current = _words(ids, which)
    return pc.if_else(stands, pc.coalesce(roster.notes["prior_id"], current), current)


def _words(words: Sequence[str | None], codes: NDArray[Any]) -> pa.Array:
    return pa.array(words, TEXT).take(codes)


def _dates(numbers: NDArray[np.int32]) -> pa.Array:
    return pa.array(numbers - np.int32(EPOCH), mask=numbers == 0).view(DATE)


def _nullable(values: NDArray[Any]) -> pa.Array:
    return pa.array(values, from_pandas=True)

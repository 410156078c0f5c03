"""Merging newly read rows into one day of the warehouse: repeats, corrections and withdrawals."""

from collections.abc import Sequence
from dataclasses import dataclass, replace
from typing import NamedTuple

import numpy as np
import pyarrow as pa
import pyarrow.compute as pc
from numpy.typing import NDArray

from warehouse.intake.stand_ins import GAVE_WAY, give_way
from warehouse.rows import among, codes, matches
from warehouse.tables.inputs import OBSERVATIONS, SUPERSEDED_ROWS
from warehouse.tables.schema import KEY_NAMES, SEGMENT_KEY, SEGMENT_NAMES

_ORIGIN = ("file", "line", "control_line")
CONTENT = [column.name for column in OBSERVATIONS.columns if column.name not in _ORIGIN]
_CONTENT_OF_ANY = [*CONTENT, *SEGMENT_NAMES]
# Format 1 did not keep these.
_LATER_COLUMNS = ("variance_c", "variance_t", "team", "cautions")
_FORMAT_1 = [name for name in CONTENT if name not in _LATER_COLUMNS]
REPLACED = "A later row for the same day replaced it."
LEFT_OUT = "Its file was read again without it."


class DayRows(NamedTuple):
    """One day's rows in the input tables. `observations` has the segments' rows too."""

    observations: pa.Table
    rejected: pa.Table
    superseded: pa.Table


@dataclass(frozen=True)
class Arrival:
    """One file's rows for a day."""

    file: str
    rows: DayRows
    misread: DayRows | None = None
    """What the same bytes gave under earlier settings, which this reading replaces."""
    resaved: bool = False
    """The file was read before and covers the same days, so it may be a corrected copy."""


def merge_day(stored: DayRows, arrivals: Sequence[Arrival]) -> DayRows:
    """The day's rows after these files, in order. Observations come out sorted by key."""
    (kept, *arriving), lesser = give_way(
        stored.observations,
        [arrival.rows.observations for arrival in arrivals],
        [arrival.file for arrival in arrivals if arrival.misread or arrival.resaved],
    )
    arrivals = [
        replace(arrival, rows=arrival.rows._replace(observations=rows))
        for arrival, rows in zip(arrivals, arriving, strict=True)
    ]
    rejected = stored.rejected
    withdrawn, offered = [as_superseded(lesser, GAVE_WAY)], []
    # What a file takes back no longer stands in the way of the rows that it had replaced.
    for arrival in arrivals:
        if arrival.misread or arrival.resaved:
            gone = _withdrawn(kept, arrival)
            withdrawn.append(as_superseded(kept.filter(gone), LEFT_OUT))
            kept = kept.filter(~gone)
    is_first = not any(map(len, stored))
    for arrival in arrivals:
        if is_first and not len(rejected) and not len(arrival.rows.rejected):
            offered.append(arrival.rows.observations)  # There is nothing yet that it could change.
            continue
        if arrival.misread or arrival.resaved:
            rejected = rejected.filter(~_withdrawn(rejected, arrival))
        offered.append(_news(kept, stored.superseded, arrival))
        # A row that arrives again, sound or not, settles the earlier complaint about it.
        own = among(rejected["file"], [arrival.file])
        mended = matches(rejected, arrival.rows.observations, SEGMENT_KEY)
        mended |= own & matches(rejected, arrival.rows.rejected, SEGMENT_KEY)
        rejected = add_new(rejected.filter(~mended), arrival.rows.rejected)

    observations, overridden = _latest(pa.concat_tables([kept, *offered]))
    superseded = stored.superseded
    for rows in (*(arrival.rows.superseded for arrival in arrivals), *withdrawn, overridden):
        # In an export that grows each night, the same row comes back on another line.
        superseded = add_new(superseded, rows, ignoring=["line"])
    return DayRows(observations, rejected, superseded)


def completed(stored: pa.Table, reread: pa.Table) -> pa.Table:
    """Stored observations, with the columns that format 1 did not keep filled in from their files.

    A row that has since been corrected, or whose file is gone, stays as it is.
    """
    mine, theirs = codes([stored, reread], _FORMAT_1)
    source = pc.index_in(pa.array(mine), pa.array(theirs))
    for name in _LATER_COLUMNS:
        filled = pc.coalesce(stored[name], reread[name].take(source))
        stored = stored.set_column(stored.column_names.index(name), name, filled)
    return stored


def add_new(stored: pa.Table, rows: pa.Table, *, ignoring: Sequence[str] = ()) -> pa.Table:
    """`stored`, and those `rows` that it does not already hold from a copy of the same file."""
    if not len(rows):
        return stored
    # A reason may quote the file's name.
    content = [name for name in rows.column_names if name not in ("file", "reason", *ignoring)]
    return pa.concat_tables([stored, rows.filter(~matches(rows, stored, content))])


def _news(stored: pa.Table, superseded: pa.Table, arrival: Arrival) -> pa.Table:
    """The arriving observations. Reading a file again must not undo later corrections of it."""
    rows = arrival.rows.observations
    # An export that holds all history sends the corrected rows again, as they were, each night.
    resent = matches(rows, superseded, ["file", *SEGMENT_KEY, "estimate", "se"])
    if resent.any():
        corrections = stored.filter(~among(stored["file"], [arrival.file]))
        rows = rows.filter(~(resent & matches(rows, corrections, SEGMENT_KEY)))
    # Nor are the rows that an earlier release stored corrected by being sent again with more.
    bare = stored.filter(pc.and_(stored["baseline"].is_valid(), stored["variance_c"].is_null()))
    if len(bare):
        rows = rows.filter(~matches(rows, bare, [*_FORMAT_1, *SEGMENT_NAMES]))
    if arrival.misread is None:
        return rows
    as_before = matches(rows, arrival.misread.observations, _CONTENT_OF_ANY)
    return rows.filter(~(as_before & matches(rows, stored, SEGMENT_KEY)))


def without(stored: DayRows, chosen: pc.Expression) -> DayRows:
    """The day's rows with the `chosen` ones withdrawn, whether they were accepted or rejected."""
    gone = as_superseded(stored.observations.filter(chosen), "It was withdrawn on request.")
    return DayRows(
        stored.observations.filter(~chosen),
        stored.rejected.filter(~chosen),
        add_new(stored.superseded, gone),
    )


def recomputed(old: pa.Table, new: pa.Table, stored: DayRows) -> DayRows:
    """The day's rows with `new` observations, and without the `old` ones."""
    is_old = matches(stored.observations, old, ["file", *SEGMENT_KEY])
    kept, overridden = _latest(pa.concat_tables([stored.observations.filter(~is_old), new]))
    gone = as_superseded(stored.observations.filter(is_old), "Its day was computed again.")
    superseded = add_new(stored.superseded, pa.concat_tables([gone, overridden]))
    return DayRows(kept, stored.rejected, superseded)


def _withdrawn(stored: pa.Table, arrival: Arrival) -> NDArray[np.bool_]:
    """The rows from an earlier reading of a file that this reading no longer gives.

    A name is often reused for other data, so a resaved file counts as a corrected copy only for
    the metrics that it names, and only if it repeats at least half of their comparisons.
    """
    own = among(stored["file"], [arrival.file])
    if not own.any():
        return own
    accepted = matches(stored, arrival.rows.observations, SEGMENT_KEY)
    named = pa.concat_tables(rows.select(KEY_NAMES) for rows in arrival.misread or arrival.rows)
    if arrival.misread:
        return own & matches(stored, named, KEY_NAMES) & ~accepted
    own &= matches(stored, named, ["metric"])
    repeated = own & matches(stored, named, KEY_NAMES)
    return (own if 2 * repeated.sum() >= own.sum() else repeated) & ~accepted


def _latest(rows: pa.Table) -> tuple[pa.Table, pa.Table]:
    """The row that counts for each comparison and segment, and the others that lost to it."""
    (key,) = codes([rows], SEGMENT_KEY)
    if np.all(key[1:] > key[:-1]):
        return rows, SUPERSEDED_ROWS.empty
    order = np.argsort(key, kind="stable")
    if np.all(np.diff(key[order]) > 0):
        return rows.take(order), SUPERSEDED_ROWS.empty

    # The latest snapshot of the day wins, and then the latest to arrive. Of timed snapshots, one
    # that cannot be tested loses to any that can.
    time = np.array(rows["time"].fill_null(1.0))
    unusable = np.array(pc.and_(rows["problem"].is_valid(), rows["time"].is_valid()))
    order = np.lexsort((time, ~unusable, key))
    winners = order[np.append(np.diff(key[order]) > 0, True)]
    # A repeat leaves the row credited to where it first came from, so nothing changes.
    (content,) = codes([rows], _CONTENT_OF_ANY)
    _, first, kind = np.unique(content, return_index=True, return_inverse=True)
    winners = first[kind[winners]]
    losers = rows.take(np.setdiff1d(first, winners))
    return rows.take(winners), as_superseded(losers, REPLACED)


def as_superseded(observations: pa.Table, reason: str) -> pa.Table:
    reasons = pa.repeat(reason, len(observations))
    return SUPERSEDED_ROWS.conform(observations.append_column("reason", reasons))

"""Rows of one file that speak of the same comparison and day."""

from collections.abc import Iterable

import numpy as np

from warehouse.inputs.arrays import Floats, Indices, Mask, combine, dense, mask, starts
from warehouse.inputs.keys.read import Keys
from warehouse.inputs.refusal import listed
from warehouse.inputs.row_status import RowStatuses


def settle_repeats(
    keys: Keys, values: Iterable[Floats], statuses: RowStatuses, *, timed: Mask
) -> Indices:
    """Keep one of each set of equal rows, and none of a set that disagrees.

    The `timed` rows are told apart by their time of day too.
    Returns the rows that stand, sorted by date, comparison and time.
    """
    key = combine(keys.dates.days, keys.comparison, keys.moment * timed)
    if (part := statuses.cells.part) is not None:
        same, standing = dense(key), statuses.standing
        latest = np.zeros(len(key), part.dtype)
        np.maximum.at(latest, same[standing], part[standing])
        statuses.supersede(part < latest[same], "A later file of its export has this row too.")
    rows: Indices = np.flatnonzero(statuses.standing)
    rows = rows[np.argsort(key[rows])]
    is_first = starts(key[rows])
    if is_first.all():
        return rows

    rows = rows[np.lexsort((rows, key[rows]))]  # The quick sort leaves ties in any order.
    group = np.cumsum(is_first) - 1
    first = rows[is_first][group]
    differs = np.zeros(len(rows), bool)
    for column in values:
        own, other = column[rows], column[first]
        differs |= (own != other) & ~(np.isnan(own) & np.isnan(other))
    dissenter = np.full(len(rows), -1)
    dissenter[group[differs][::-1]] = rows[differs][::-1]
    in_conflict = dissenter[group] >= 0

    other_row = np.zeros(len(key), np.intp)
    other_row[rows] = np.where(in_conflict & ~differs, dissenter[group], first)
    line = statuses.line_of(other_row)
    remedy = "Keep one of them"
    if ignored := statuses.cells.layout.ignored:
        remedy = (
            f"Look at the ignored {listed(ignored, 5)}: name any key or `segment` under "
            "[input.columns]. Otherwise keep one row"
        )
    statuses.reject(
        mask(rows[in_conflict], len(key)),
        *("It has the same key and date as line ", line, f", but other values. {remedy}."),
    )
    statuses.supersede(mask(rows[~is_first], len(key)), "It repeats line ", line, ".")
    return np.asarray(rows[is_first & ~in_conflict])


def keep_last_snapshots(keys: Keys, rows: Indices, usable: Mask, statuses: RowStatuses) -> Mask:
    """Which of these sorted rows is the last usable one of its day, or else the last."""
    if keys.dates.times is None or not len(rows):
        return np.ones(len(rows), bool)
    is_first = starts(combine(keys.dates.days[rows], keys.comparison[rows]))
    merit = np.arange(len(rows)) + len(rows) * usable
    best = np.maximum.reduceat(merit, np.flatnonzero(is_first)) % len(rows)
    winner = np.zeros(len(keys.comparison), np.intp)
    winner[rows] = rows[best][np.cumsum(is_first) - 1]
    kept = winner[rows] == rows
    statuses.supersede(
        mask(rows[~kept], len(winner)),
        *("Line ", statuses.line_of(winner), " is the snapshot that counts for that day."),
    )
    return np.asarray(kept)

"""Rows that stand for all users only because their own file has nothing plainer.

Such are a file's only segment, a blank and a dimension's subtotal. Each gives way once another row
shows that there are more users, so it matters little how the rows are spread over files and nights.
"""

from collections.abc import Iterable, Sequence
from datetime import date, timedelta

import numpy as np
import pyarrow as pa
import pyarrow.compute as pc

from warehouse.catalog.catalog import Catalog
from warehouse.inputs.arrays import Floats, Mask
from warehouse.inputs.keys.segments import UNKNOWN
from warehouse.inputs.settings import InputSettings
from warehouse.intake.segments import ACCEPTED
from warehouse.rows import among, codes, matches, numbered, pairs, places
from warehouse.tables.inputs import OBSERVATIONS, SEGMENT_OBSERVATIONS
from warehouse.tables.schema import KEY_NAMES, SEGMENT_KEY, SEGMENT_NAMES
from warehouse.wording import few

GAVE_WAY = "It is a total of fewer users than another row has shown there to be."
# A row with this share of another's users is no part of them, but the same users counted anew.
_NEARLY_ALL = 0.95
# A feed may pause for a weekend or a holiday.
_DAYS_BACK = 7
_SIZES = ["estimate", "baseline", "count_c", "count_t"]
_COLUMNS = [*KEY_NAMES, "_dimension", "_segment", *_SIZES]
_STAND_IN = [*KEY_NAMES, "_segment"]
_OF_SEGMENTS = [*SEGMENT_KEY, "count_c", "count_t"]


def give_way(
    stored: pa.Table, arriving: Sequence[pa.Table], files: Sequence[str]
) -> tuple[list[pa.Table], pa.Table]:
    """A day's stored rows and these files' rows as they then are, and the totals that drop out."""
    tables = [stored, *arriving]
    if all(rows["_dimension"].null_count == len(rows) for rows in tables):
        return tables, ACCEPTED.empty_table()
    rows = pa.concat_tables(tables)
    named = _as_segments(rows, _stands_in(rows))
    # A row that is about to be corrected shows nothing. Of the others, the last of each name does.
    is_old = among(rows["file"], files) & (np.arange(len(rows)) < len(stored))
    newest_first = np.flatnonzero(~is_old)[::-1]
    comparison, name = codes([named], KEY_NAMES)[0], codes([named], SEGMENT_KEY)[0]
    latest = newest_first[np.unique(name[newest_first], return_index=True)[1]]
    doubtful = latest[_stands_in(rows)[latest]]
    left, right = pairs(pa.array(comparison[doubtful]), pa.array(comparison[latest]))
    is_other = doubtful[left] != latest[right]
    own, other = doubtful[left[is_other]], latest[right[is_other]]

    mine, theirs = named.take(own), named.take(other)
    share = _share(mine, theirs)
    # Where nothing shows the sizes, the row that is more plainly for all users has more.
    share = np.where(np.isnan(share), _plainness(mine) >= _plainness(theirs), share)
    is_smaller = share < np.where(_is_set(rows["segment"])[other], 1, _NEARLY_ALL)
    is_sibling = _is_equal(mine, theirs, "dimension") & ~_is_equal(mine, theirs, "estimate")
    is_sibling &= _is_set(theirs["segment"]) & ~among(mine["segment"], [UNKNOWN])
    is_part = _is_set(mine["segment"]) & (is_smaller | is_sibling)

    become_segments = np.isin(name, name[own[is_part]])
    drop_out = np.isin(name, name[own[share < 1]]) & _stands_in(rows) & ~become_segments
    rows, ends = _as_segments(rows, become_segments), np.cumsum([0, *map(len, tables)])
    spans = map(slice, ends[:-1], ends[1:])
    return [rows[span].filter(~drop_out[span]) for span in spans], rows.filter(drop_out)


def after_earlier_days(
    rows: pa.Table, day: date, catalog: Catalog, settings: InputSettings
) -> tuple[pa.Table, pa.Table]:
    """The same for rows that may come ahead of their day's overall ones, going by the days before.

    What was a segment then is one now. And a cumulative total does not lose its users.
    """
    if rows["_dimension"].null_count == len(rows):
        return rows, ACCEPTED.empty_table()
    is_open, named = _stands_in(rows), _as_segments(rows, _stands_in(rows))
    metrics = sorted(rows["metric"].filter(is_open).unique().to_pylist())
    is_cumulative = among(rows["metric"], [m for m in metrics if settings.totals_of(m) != "daily"])
    gives_way, is_nearest = np.zeros(len(rows), bool), np.ones(len(rows), bool)
    for earlier in (day - timedelta(days) for days in range(1, _DAYS_BACK + 1)):
        overall, segments = (
            catalog.read(table, catalog.of_day(table, earlier), metrics=metrics, columns=columns)
            for table, columns in ((OBSERVATIONS, _COLUMNS), (SEGMENT_OBSERVATIONS, _OF_SEGMENTS))
        )
        place = places(rows, overall, KEY_NAMES) if len(overall) else np.full(len(rows), -1)
        found = is_open & (place >= 0)
        was_segment = matches(named, segments, SEGMENT_KEY)
        had_only_strays = (place < 0) & matches(named, _nearly_all(segments), SEGMENT_KEY)
        gives_way |= is_open & was_segment & ~had_only_strays

        has_shrunk = _share(rows.filter(found), overall.take(place[found])) < _NEARLY_ALL
        is_new = ~matches(rows, overall, [*KEY_NAMES, "_dimension", "_segment"])
        gives_way[found] |= has_shrunk & (is_cumulative & is_new & is_nearest)[found]
        is_nearest &= ~found
        # A day on which the same row stood in proves nothing, since its overall row may be late.
        if not (is_open := is_open & ~(found & is_new) & ~had_only_strays).any():
            break
    drop_out = gives_way & ~_is_set(rows["_segment"])
    return _as_segments(rows, gives_way & ~drop_out).filter(~drop_out), rows.filter(drop_out)


def standing_in(observations: pa.Table) -> pa.Table:
    """The keys and days of those that are a named segment's."""
    return observations.select([*_STAND_IN, "date"]).filter(pc.field("_segment") != UNKNOWN)


def new_stand_ins(arrived: Sequence[pa.Table], before: Catalog, after: Catalog) -> list[str]:
    """A sentence if one of these segments, now stored, has begun to count for all users.

    Nothing can tell a test on one segment from a segment whose overall rows are late.
    """
    if not any(map(len, arrived)):
        return []
    rows = pa.concat_tables(arrived)

    def stored(catalog: Catalog, days: Iterable[date]) -> pa.Table:
        parts = [part for day in days for part in catalog.of_day(OBSERVATIONS, day)]
        return catalog.read(OBSERVATIONS, parts, columns=_STAND_IN)

    days = rows["date"].unique().to_pylist()
    is_new = matches(rows, stored(after, days), _STAND_IN)
    is_new &= ~matches(rows, stored(before, {*days, *before.data_days[-1:]}), _STAND_IN)
    if not len(rows := rows.filter(is_new)):
        return []
    tests, names = (few(sorted(set(rows[key].to_pylist()))) for key in ("experiment", "_segment"))
    return [
        f"The only rows of {tests} are for the segment {names}, so they count as all its users. "
        "If it has others, send the overall rows before you launch."
    ]


def _nearly_all(segments: pa.Table) -> pa.Table:
    """Those of a day's segments whose siblings have only a few stray users."""
    dimension, _ = numbered(segments, [*KEY_NAMES, "dimension"])
    users = segments["count_c"].to_numpy() + segments["count_t"].to_numpy()
    total = np.bincount(dimension, users)[dimension]
    return segments.filter((users < total) & (users >= _NEARLY_ALL * total))


@np.errstate(all="ignore")
def _share(rows: pa.Table, others: pa.Table) -> Floats:
    """Each row's users over the other's. NaN if they are not counted, unless it is a repeat.

    A slice of a metric's events is averaged over all users, so it has its share of their mean.
    """
    own, other = ({name: each[name].to_numpy() for name in _SIZES} for each in (rows, others))
    users = (own["count_c"] + own["count_t"]) / (other["count_c"] + other["count_t"])
    mean = np.abs(own["baseline"] / other["baseline"])
    share = np.where((users == 1) & (mean < _NEARLY_ALL), mean, users)
    return np.where(np.isnan(share) & (own["estimate"] == other["estimate"]), 1, share)


def _plainness(named: pa.Table) -> Floats:
    """From 0 for a named segment, through a blank and a subtotal, to 3 for a row with no names."""
    kinds = [~_is_set(named["dimension"]), ~_is_set(named["segment"])]
    return np.select([*kinds, among(named["segment"], [UNKNOWN])], [3.0, 2.0, 1.0], 0.0)


def _as_segments(rows: pa.Table, chosen: Mask) -> pa.Table:
    for name in SEGMENT_NAMES:
        own = rows[f"_{name}"]
        changed = {
            name: pc.if_else(chosen, pc.coalesce(rows[name], own), rows[name]),
            f"_{name}": pc.if_else(chosen, None, own),
        }
        for column, values in changed.items():
            rows = rows.set_column(rows.column_names.index(column), column, values)
    return rows


def _stands_in(rows: pa.Table) -> Mask:
    return _is_set(rows["_dimension"])


def _is_set(column: pa.ChunkedArray) -> Mask:
    return np.array(column.is_valid(), bool)


def _is_equal(rows: pa.Table, others: pa.Table, column: str) -> Mask:
    return np.array(pc.equal(rows[column], others[column]).fill_null(False), bool)

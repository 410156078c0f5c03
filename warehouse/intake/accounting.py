"""What a run did to the rows that were already stored.

It compares the observations before and after, so no route by which a row can go escapes it.
"""

import json
from collections.abc import Iterator
from datetime import date
from typing import NamedTuple

import numpy as np
import pyarrow as pa
import pyarrow.compute as pc
from numpy.typing import NDArray

from warehouse.catalog.catalog import Catalog, Change
from warehouse.inputs.keys.spellings import likeness
from warehouse.rows import groups, matches
from warehouse.tables.inputs import OBSERVATIONS, SEGMENT_OBSERVATIONS, WITHDRAWN_ROWS
from warehouse.tables.launches import EXPERIMENTS
from warehouse.tables.schema import ARM_KEY, KEY_NAMES, SEGMENT_KEY, SEGMENT_NAMES, TEXT
from warehouse.wording import count, few

LINE = ("file", "line")
_RESULT = (*KEY_NAMES, "estimate", "se", "baseline", "count_c", "count_t")
_NAMED = ("experiment", "metric", "date", "file")
_ADVERSE = ["roll_back", "review", "no_effect_found"]
_NO_ROWS = OBSERVATIONS.empty.select(_NAMED)


class Revision(NamedTuple):
    """The stored rows that were withdrawn, and those that took other values."""

    withdrawn: pa.Table = _NO_ROWS
    corrected: pa.Table = _NO_ROWS

    @property
    def warnings(self) -> list[str]:
        if not len(rows := self.withdrawn):
            return []
        return [
            f"Withdrew {_described(rows)}, on {few(_values(rows, 'metric'))}, that came from "
            f"{few(_values(rows, 'file'))}. The table superseded_rows lists them."
        ]

    @property
    def notes(self) -> list[str]:
        return [f"Corrected {_described(self.corrected)}."] if len(self.corrected) else []


def account(
    before: Catalog, after: Catalog, *, reread: pa.Table | None = None
) -> tuple[Catalog, Revision]:
    """`after` with its table `withdrawn_rows` brought up to date, and what there is to tell.

    Args:
        reread: The `LINE` of rows that new settings have given another key or date. Their
            evidence is still there, so they are told of, but kept out of `withdrawn_rows`.
    """
    old_parts, new_parts = set(before.live(OBSERVATIONS)), set(after.live(OBSERVATIONS))
    retired, added = old_parts - new_parts, new_parts - old_parts
    awaited = {part.day for part in after.live(WITHDRAWN_ROWS)}
    days = {part.day for part in retired} | awaited.intersection(part.day for part in added)

    withdrawn, corrected = [_NO_ROWS], [_NO_ROWS]
    for day in sorted(filter(None, days)):
        old = before.read(
            OBSERVATIONS, (p for p in before.of_day(OBSERVATIONS, day) if p in retired)
        )
        new = after.read(OBSERVATIONS, (p for p in after.of_day(OBSERVATIONS, day) if p in added))
        is_lost = ~_is_replaced(old, new)
        withdrawn.append(old.select(_NAMED).filter(is_lost))
        corrected.append(old.select(_NAMED).filter(~is_lost & ~matches(old, new, _RESULT)))
        if reread is not None:
            is_lost &= ~matches(old, reread, LINE)
        newcomers = new.filter(~matches(new, old, KEY_NAMES))
        after = _record(after, day, lost=old.filter(is_lost), arrived=new, newcomers=newcomers)
    for old, new in _revised_segments(before, after):
        is_kept = matches(old, new, SEGMENT_KEY)
        is_same = matches(old, new, [*_RESULT, *SEGMENT_NAMES])
        withdrawn.append(old.select(_NAMED).filter(~is_kept))
        corrected.append(old.select(_NAMED).filter(is_kept & ~is_same))
    return after, Revision(pa.concat_tables(withdrawn), pa.concat_tables(corrected))


def _revised_segments(before: Catalog, after: Catalog) -> Iterator[tuple[pa.Table, pa.Table]]:
    """For each day whose segments' rows were rewritten, the old rows and the new."""
    table = SEGMENT_OBSERVATIONS
    retired = set(before.live(table)) - set(after.live(table))
    for day in sorted({part.day for part in retired if part.day}):
        old = before.read(table, (part for part in before.of_day(table, day) if part in retired))
        yield old, after.read(table, after.of_day(table, day))


def _is_replaced(old: pa.Table, new: pa.Table) -> NDArray[np.bool_]:
    """A row that cannot be tested is no replacement for one that can."""
    testable = new.select(KEY_NAMES).filter(new["problem"].is_null())
    was_testable = old["problem"].is_null().to_numpy()
    return np.where(was_testable, matches(old, testable, KEY_NAMES), matches(old, new, KEY_NAMES))


def _record(
    catalog: Catalog, day: date, *, lost: pa.Table, arrived: pa.Table, newcomers: pa.Table
) -> Catalog:
    """`newcomers` are those of the rows that `arrived` whose keys are new to the day."""
    parts = catalog.of_day(WITHDRAWN_ROWS, day)
    stored = catalog.read(WITHDRAWN_ROWS, parts)
    still_gone = stored.filter(~_is_replaced(stored, arrived) & ~_is_renamed(stored, newcomers))
    lost = lost.filter(~matches(lost, still_gone, KEY_NAMES) & ~_is_renamed(lost, newcomers))
    if len(still_gone) == len(stored) and not len(lost):
        return catalog
    lost = lost.append_column("held_back", _held_back(catalog, lost["experiment"]))
    rows = pa.concat_tables([still_gone, WITHDRAWN_ROWS.conform(lost)])
    return catalog.apply(Change(catalog.write(WITHDRAWN_ROWS, rows, day=day), retired=parts))


def _is_renamed(old: pa.Table, newcomers: pa.Table) -> NDArray[np.bool_]:
    """The same result has come under another variant, phase or spelling of its experiment."""
    if not len(old):
        return np.zeros(0, bool)
    results = [
        rows.select(["metric", "estimate", "se"]).append_column(
            "experiment", likeness(rows["experiment"].combine_chunks())
        )
        for rows in (old, newcomers)
    ]
    return matches(results[0], results[1], results[0].column_names)


def _held_back(catalog: Catalog, experiments: pa.ChunkedArray) -> pa.Array:
    advice = catalog.read(EXPERIMENTS, columns=[*ARM_KEY, "recommendation"])
    adverse = advice.filter(pc.field("recommendation").isin(_ADVERSE))
    lists = {
        experiment: json.dumps(own["variant"].to_pylist(), ensure_ascii=False)
        for experiment, own in groups(adverse, "experiment").items()
    }
    return pa.array([lists.get(each, "[]") for each in experiments.to_pylist()], TEXT)


def _described(rows: pa.Table) -> str:
    first, last = pc.min_max(rows["date"]).as_py().values()
    days = f"{first} to {last}" if last > first else first
    return f"{count(len(rows), 'stored row')} of {few(_values(rows, 'experiment'))}, dated {days}"


def _values(rows: pa.Table, column: str) -> list[str]:
    return sorted(rows[column].unique().to_pylist())

"""Counts that show whether a log can be trusted, before anything is computed from it."""

from collections.abc import Sequence
from typing import NamedTuple

import pyarrow as pa

from warehouse.events.clock import Span
from warehouse.events.log import Log
from warehouse.events.settings import Selection
from warehouse.events.sql import count_if, named, with_steps
from warehouse.events.units import Units


class Matches(NamedTuple):
    """A log's events that have a user.

    Attributes:
        matched: Those whose user is in a test.
        nearly: Those whose id is a test's user's, but for letter case, leading zeros or a `.0`.
        nearly_since: The day of the first of those.
    """

    events: int
    matched: int
    nearly: int
    nearly_since: int | None


def count_exposures(log: Log, span: Span) -> pa.Table:
    """The `total` rows of each `experiment` and `day`, and those that are `whole`.

    The two keys are null where a row has none that can be read.
    """
    return log.engine.query(f"""
        SELECT experiment, day, COUNT(*) AS total,
            {count_if("user_id IS NOT NULL AND variant IS NOT NULL")} AS whole
        FROM ({log.rows(span, log.assignment, or_untimed=True)}) AS x GROUP BY experiment, day""")


def count_events(
    log: Log, span: Span, selections: Sequence[Selection]
) -> dict[Selection, dict[int | None, int]]:
    """Each one's events by day, which is None for those that have no time."""
    values = {f"n{at}": log.value(selection) for at, selection in enumerate(selections)}
    rows = log.rows(span, values, or_untimed=True)
    counts = named({name: f"COUNT({name})" for name in values})
    found = log.engine.query(f"SELECT day, {counts} FROM ({rows}) AS e GROUP BY day")
    days, *columns = found.to_pydict().values()
    return {
        selection: {day: n for day, n in zip(days, own, strict=True) if n}
        for selection, own in zip(selections, columns, strict=True)
    }


def count_matches(log: Log, span: Span, units: Units) -> Matches:
    as_number = log.whole_ids and units.whole_ids

    def loosely(user: str) -> str:
        return user if as_number else f"LTRIM(LOWER(REPLACE({user} || '|', '.0|', '|')), '0')"

    user = units.user(as_number=as_number)
    steps = {
        "known": f"SELECT DISTINCT {user} AS id FROM ({units.query}) AS u",
        "alike": f"SELECT DISTINCT {loosely('id')} AS id FROM known",
        "actors": f"""
            SELECT id, COUNT(*) AS events, MIN(day) AS day
            FROM ({log.rows(span, {"id": log.user(as_number=as_number)})}) AS e
            WHERE id IS NOT NULL AND day BETWEEN {span.first} AND {span.last} GROUP BY id""",
    }
    is_near = "k.id IS NULL AND l.id IS NOT NULL"
    query = f"""
        SELECT SUM(a.events) AS events,
            SUM(CASE WHEN k.id IS NOT NULL THEN a.events END) AS matched,
            SUM(CASE WHEN {is_near} THEN a.events END) AS nearly,
            MIN(CASE WHEN {is_near} THEN a.day END) AS nearly_since
        FROM actors AS a
        LEFT JOIN known AS k ON k.id = a.id
        LEFT JOIN alike AS l ON l.id = {loosely("a.id")}"""
    (row,) = log.engine.query(with_steps(steps, query)).to_pylist()
    events, matched, nearly = (int(row[name] or 0) for name in Matches._fields[:3])
    return Matches(events, matched, nearly, row["nearly_since"])

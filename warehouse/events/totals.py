"""Metrics that add up each user's events. Those of one table share one scan of it."""

from collections import defaultdict
from collections.abc import Mapping, Sequence
from dataclasses import dataclass, field

import pyarrow as pa
import pyarrow.compute as pc

from warehouse.events.cells import CELL, moments_of, unpack
from warehouse.events.clock import DAY
from warehouse.events.scope import Scope, in_window, is_counted, is_junk
from warehouse.events.settings import Definition, Term
from warehouse.events.sql import count_if, double, named, union, with_steps

Caps = Mapping[int, Mapping[int, float]]
"""By test, the cap from each of some days on, in order."""

_DAYS_IN_A_WORD = 62


@dataclass(frozen=True)
class Wanted:
    """A metric's row for one `day`; or, with none, each cohort's for the day that it matures."""

    metric: str
    definition: Definition
    day: int | None = None
    caps: Caps = field(default_factory=dict)

    @property
    def row_day(self) -> int | str:
        return f"(u.cohort + {self.definition.lag})" if self.day is None else self.day


def measure_totals(scope: Scope, wanted: Sequence[Wanted]) -> list[pa.Table]:
    """The cells of each."""
    totals = _Totals(scope)
    values: dict[str, str] = {}
    aggregates: dict[str, str] = {}
    for at, each in enumerate(wanted):
        (own, other), definition = totals.of(each), each.definition
        counted, cap = is_counted(definition, each.row_day), _cap(each)
        columns = {f"y{at}": _capped(own, cap)}
        if other:
            columns[f"x{at}"] = other if definition.per else _capped(other, cap)
        found = moments_of(*columns)
        if any(term.column for term in definition.terms.values()):
            junk = " OR ".join(is_junk(total) for total in (own, other) if total)
            found["junk"] = count_if(f"({junk}) AND {counted}")
            columns = {name: f"CASE WHEN {junk} THEN 0 ELSE {x} END" for name, x in columns.items()}
        values |= {name: f"CASE WHEN {counted} THEN {x} END" for name, x in columns.items()}
        if cap and definition.cap_quantile:
            found["capped"] = count_if(f"{counted} AND ABS({own}) > {cap}")
            found["nonzero"] = count_if(f"y{at} <> 0")
        aggregates |= {f"{name}_{at}": sql for name, sql in found.items()}
    steps = totals.steps() | {"counted": f"SELECT u.*, {named(values)} FROM users AS u"}
    keys = ", ".join(CELL)
    query = f"""
        SELECT {keys}, {named(aggregates)} FROM ({scope.units.in_segments("counted")}) AS u
        GROUP BY {keys}"""
    result = scope.units.engine.query(with_steps(steps, query))

    def days(each: Wanted) -> pa.Array:
        if each.day is None:
            return pc.add(result["cohort"].cast(pa.int64()), each.definition.lag)
        return pa.repeat(each.day, len(result))

    return [unpack(result, f"_{at}", {"day": days(each)}) for at, each in enumerate(wanted)]


def find_caps(scope: Scope, metric: str, definition: Definition, days: Sequence[int]) -> pa.Table:
    """For each `test` and `day`, the `cap` that its `users` so far who are not zero would give.

    It is their quantile, but never more than the second largest of them.
    """
    totals, sizes = _Totals(scope), []
    for day in days:
        own, _ = totals.of(Wanted(metric, definition, day), alone=True)
        sizes.append(f"""
            SELECT u.test, {day} AS day, ABS({own}) AS size FROM users AS u
            WHERE {own} <> 0 AND NOT {is_junk(own)} AND {is_counted(definition, day)}""")
    group, tail = "PARTITION BY test, day", double(1 - (definition.cap_quantile or 0))
    steps = totals.steps() | {
        "sizes": union(sizes),
        "ranked": f"""
            SELECT sizes.*, COUNT(*) OVER ({group}) AS users,
                ROW_NUMBER() OVER ({group} ORDER BY size DESC) - 1 AS larger
            FROM sizes""",
        "placed": f"""
            SELECT ranked.*, ABS(larger - GREATEST((users - 1) * {tail}, 1)) AS distance
            FROM ranked""",
    }
    query = """
        SELECT test, day, MAX(users) AS users, SUM(size * (1 - distance)) AS cap
        FROM placed WHERE distance < 1 GROUP BY test, day"""
    return scope.units.engine.query(with_steps(steps, query))


class _Totals:
    """The step `users`, which has every unit with each total that has been asked for."""

    def __init__(self, scope: Scope) -> None:
        self._scope = scope
        # By table, a name for each expression, so that metrics share those that are the same.
        self._values = defaultdict[str, dict[str, str]](dict)
        self._totals = defaultdict[str, dict[str, str]](dict)
        self._reach = defaultdict[str, int](int)

    def of(self, wanted: Wanted, *, alone: bool = False) -> tuple[str, str | None]:
        """The columns of a metric's own total, and of any denominator or covariate."""
        definition = wanted.definition
        window = in_window(definition, "e.age", by=wanted.row_day)
        own, other = self._total(definition, window), None
        if definition.denominator and not alone:
            other = self._total(definition.denominator, window)
        if definition.cuped_days and not alone:
            before, table = definition.cuped_days * DAY, definition.events or ""
            self._reach[table] = max(self._reach[table], before)
            other = self._total(definition, f"e.age >= {-before} AND e.age < 0")
        return own, other

    def _total(self, term: Term, window: str) -> str:
        table = term.events or ""
        values, totals = self._values[table], self._totals[table]
        brought = self._scope.logs[table].value(term.selection)
        value = "e." + values.setdefault(brought, f"v{len(values)}")
        if term.measure == "days":
            total = self._distinct_days(f"{value} IS NOT NULL AND {window}")
        else:
            aggregate = "SUM" if term.measure == "sum" else "COUNT"
            total = f"{aggregate}(CASE WHEN {window} THEN {value} END)"
        name = "u." + totals.setdefault(total, f"total{sum(map(len, self._totals.values()))}")
        return f"SIGN({name})" if term.measure == "any" else name

    def _distinct_days(self, counts: str) -> str:
        """DuckDB is several times faster with a bit for each day. Databases differ on bits."""
        if self._scope.units.engine.dialect != "duckdb":
            return f"COUNT(DISTINCT CASE WHEN {counts} THEN e.day END)"
        span = self._scope.span
        # Where the clocks change, a window can reach into one more day on either side.
        return " + ".join(
            f"""COALESCE(CAST(BIT_COUNT(BIT_OR(CASE
                WHEN {counts} AND e.day BETWEEN {first} AND {first + _DAYS_IN_A_WORD - 1}
                THEN CAST(1 AS BIGINT) << (e.day - {first}) END)) AS BIGINT), 0)"""
            for first in range(span.first - 1, span.last + 2, _DAYS_IN_A_WORD)
        )

    def steps(self) -> dict[str, str]:
        scope, steps = self._scope, {"units": self._scope.members}
        columns, joins = dict[str, str](), []
        for at, (table, totals) in enumerate(self._totals.items()):
            values, age = self._values[table], scope.age(table)
            steps[f"events{at}"] = scope.events(table, {name: sql for sql, name in values.items()})
            steps[f"matched{at}"] = f"""
                SELECT u.test, {age} AS age, e.* FROM events{at} AS e
                JOIN units AS u ON u.user_id = e.user_id
                WHERE {age} >= {-self._reach[table]}
                    AND ({" OR ".join(f"e.{name} IS NOT NULL" for name in values.values())})"""
            steps[f"totals{at}"] = f"""
                SELECT e.test, e.user_id, {named({name: sql for sql, name in totals.items()})}
                FROM matched{at} AS e GROUP BY e.test, e.user_id"""
            # Users with no events are zeros.
            columns |= {name: f"COALESCE(CAST({name} AS DOUBLE), 0)" for name in totals.values()}
            joins.append(
                f"LEFT JOIN totals{at} AS t{at} "
                f"ON t{at}.test = u.test AND t{at}.user_id = u.user_id"
            )
        return steps | {"users": f"SELECT u.*, {named(columns)} FROM units AS u {' '.join(joins)}"}


def _cap(wanted: Wanted) -> str | None:
    """Null for a user whose row has no cap."""
    if wanted.definition.cap:
        return double(wanted.definition.cap)
    cases = [
        f"WHEN u.test = {test} AND {wanted.row_day} >= {day} THEN {double(cap)}"
        for test, by_day in wanted.caps.items()
        for day, cap in reversed(list(by_day.items()))
    ]
    return f"CASE {' '.join(cases)} END" if cases else None


def _capped(total: str, cap: str | None) -> str:
    if cap is None:
        return total
    return f"CASE WHEN ABS({total}) > {cap} THEN SIGN({total}) * {cap} ELSE {total} END"

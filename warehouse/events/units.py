"""One row for each user and test, from their first exposure. Every other query starts from it."""

from collections.abc import Mapping, Sequence
from dataclasses import dataclass, field, replace
from typing import NamedTuple, Self

import pyarrow as pa

from warehouse.events.clock import DAY, Span
from warehouse.events.log import Log
from warehouse.events.ramps import SLOT
from warehouse.events.sql import Engine, named, union, values, with_steps
from warehouse.sql.database import literal

NEVER = 10**6
"""A day that does not come."""
UNKNOWN, OTHER = "unknown", "other"

Levels = Mapping[str, Sequence[str]]
"""For each dimension, the levels that are not folded into `other`."""


class Intake(NamedTuple):
    """The cohorts of a test that a query is about, and the instant at which the test ended."""

    first: int
    last: int
    ends_at: int = NEVER * DAY


@dataclass(frozen=True)
class Units:
    """A query with these columns, whose rows never leave the engines.

    - `test`: its place among the experiments
    - `user_id`, `variant`
    - `exposed`, `cohort`: the instant and the day of the first exposure
    - `crossed`: the day on which the user first saw another arm, or `NEVER`
    - `s0`, `s1` and so on: the `dimensions`, as of the first exposure
    """

    engine: Engine
    query: str
    dimensions: Sequence[str]
    whole_ids: bool
    levels: Mapping[int, Levels] = field(default_factory=dict)
    """By test."""
    changes: Mapping[int, Sequence[int]] = field(default_factory=dict)
    """By test, the instants within a day at which its split changed."""

    @classmethod
    def of(
        cls, log: Log, first_days: Mapping[str, int], span: Span, dimensions: Sequence[str]
    ) -> Self:
        """`first_days` has each experiment, and the day before which its exposures are ignored."""
        attributes = {f"s{at}": log.text(name) for at, name in enumerate(dimensions)}
        tests = [
            {"test": at, "experiment": literal(name), "first_day": day}
            for at, (name, day) in enumerate(first_days.items())
        ]
        in_order = "OVER (PARTITION BY test, user_id ORDER BY exposed, variant)"
        steps = {
            "tests": values(tests),
            "exposures": log.rows(
                span, {"t": log.times.instant(span)} | log.assignment | attributes
            ),
            "seen": f"""
                SELECT tests.test, x.* FROM exposures AS x
                JOIN tests ON x.experiment = tests.experiment
                WHERE x.day BETWEEN tests.first_day AND {span.last}
                    AND x.user_id IS NOT NULL AND x.variant IS NOT NULL""",
            "arms": """
                SELECT test, user_id, variant, MIN(t) AS exposed, MIN(day) AS cohort
                FROM seen GROUP BY test, user_id, variant""",
            "ranked": f"""
                SELECT arms.*, ROW_NUMBER() {in_order} AS nth,
                    COALESCE(LEAD(cohort) {in_order}, {NEVER}) AS crossed
                FROM arms""",
        }
        kept = ", ".join(f"r.{name}" for name in _COLUMNS)
        query = f"SELECT {kept} FROM ranked AS r WHERE r.nth = 1"
        if attributes:
            query = f"""
                SELECT {kept}, {named({name: f"MIN(x.{name})" for name in attributes})}
                FROM ranked AS r
                JOIN seen AS x ON x.test = r.test AND x.user_id = r.user_id AND x.t = r.exposed
                WHERE r.nth = 1 GROUP BY {kept}"""
        return cls(log.engine, log.engine.keep(with_steps(steps, query)), dimensions, log.whole_ids)

    def moved_to(self, engine: Engine) -> Self:
        """The same rows, where the events are."""
        if engine is self.engine:
            return self
        columns = _COLUMNS | dict.fromkeys(self._attributes, "TEXT")
        typed = named({name: f"CAST({name} AS {kind})" for name, kind in columns.items()})
        pieces = self.engine.stream(f"SELECT {typed} FROM ({self.query}) AS u")
        return replace(self, engine=engine, query=engine.load(columns, pieces), whole_ids=False)

    def sizes(self) -> pa.Table:
        """The `users` of each `test`, `variant`, `cohort`, `slot` of time and day `crossed`."""
        keys, slot = "test, variant, cohort, crossed", f"CAST(FLOOR(exposed / {SLOT}) AS BIGINT)"
        return self.engine.query(f"""
            SELECT {keys}, {slot} AS slot, COUNT(*) AS users FROM ({self.query}) AS u
            GROUP BY {keys}, {slot}""")

    def common_levels(self, through: Mapping[int, int], least_share: float) -> pa.Table:
        """The `users` of each `test`, `dimension` and `segment`, in its cohorts `through` a day."""
        counts = union(
            f"""
            SELECT u.test, {literal(dimension)} AS dimension, u.{name} AS segment,
                COUNT(*) AS users, SUM(COUNT(*)) OVER (PARTITION BY u.test) AS everyone
            FROM units AS u JOIN ends ON u.test = ends.test AND u.cohort <= ends.day
            GROUP BY u.test, u.{name}"""
            for dimension, name in zip(self.dimensions, self._attributes, strict=True)
        )
        ends = values([{"test": test, "day": day} for test, day in through.items()])
        query = f"""
            SELECT test, dimension, segment, users FROM counts
            WHERE segment IS NOT NULL AND users >= {least_share} * everyone"""
        steps = {"units": self.query, "ends": ends, "counts": counts}
        return self.engine.query(with_steps(steps, query))

    def user(self, *, as_number: bool) -> str:
        return "CAST(u.user_id AS TEXT)" if self.whole_ids and not as_number else "u.user_id"

    def within(self, intakes: Mapping[int, Intake], *, as_number: bool) -> str:
        """Some cohorts of some tests, with their `ends_at`, and with rare levels folded.

        A user's `era` is the number of `changes` that came before their first exposure.
        """
        rows = [
            {"test": test, "first_day": own.first, "last_day": own.last, "ends_at": own.ends_at}
            for test, own in intakes.items()
        ]
        columns = {name: f"u.{name}" for name in _COLUMNS} | {"ends_at": "i.ends_at"}
        columns["user_id"] = self.user(as_number=as_number)
        eras = [
            f"WHEN u.test = {test} AND u.exposed >= {instant} THEN {era}"
            for test in intakes
            for era, instant in reversed(list(enumerate(self.changes.get(test, ()), 1)))
        ]
        columns["era"] = f"CASE {' '.join(eras)} ELSE 0 END" if eras else "0"
        for dimension, name in zip(self.dimensions, self._attributes, strict=True):
            kept = " ".join(
                f"WHEN u.test = {test} AND u.{name} IN ({', '.join(map(literal, own))}) "
                f"THEN u.{name}"
                for test in intakes
                if (own := self.levels.get(test, {}).get(dimension))
            )
            columns[name] = f"CASE WHEN u.{name} IS NULL THEN '{UNKNOWN}' {kept} ELSE '{OTHER}' END"
        return f"""
            SELECT {named(columns)} FROM ({self.query}) AS u JOIN ({values(rows)}) AS i
            ON u.test = i.test AND u.cohort BETWEEN i.first_day AND i.last_day"""

    def in_segments(self, relation: str) -> str:
        """Its rows once for all users, with an empty `dimension`, and once for each dimension."""
        segments = {"": "''"} | dict(zip(self.dimensions, self._attributes, strict=True))
        return union(
            f"SELECT r.*, {literal(dimension)} AS dimension, {level} AS segment "
            f"FROM {relation} AS r"
            for dimension, level in segments.items()
        )

    @property
    def _attributes(self) -> list[str]:
        return [f"s{at}" for at in range(len(self.dimensions))]


_COLUMNS = {
    "test": "BIGINT",
    "user_id": "TEXT",
    "variant": "TEXT",
    "exposed": "DOUBLE",
    "cohort": "BIGINT",
    "crossed": "BIGINT",
}

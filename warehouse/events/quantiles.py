"""A quantile of an arm's events, whose error takes the users as clusters.

The method is that of Deng, Knoblich and Lu (2018): the error of the share of events that lie below
the quantile, times the slope of the quantile function. Two things are added to it.

- Each event is weighted so that both arms have the same mix of cohorts.
- Tied values stand at the middle of their step in the distribution, and the quantile is
  interpolated between them. So rounded values give a smooth estimate, with a slope above zero.
"""

from collections.abc import Mapping, Sequence

import pyarrow as pa

from warehouse.events.cells import CELL, GROUP, moments_of, unpack
from warehouse.events.scope import Scope, in_window, is_counted, is_junk
from warehouse.events.settings import Definition
from warehouse.events.sql import count_if, double, named, union, values, with_steps
from warehouse.inputs.witnesses.statistics import Z_95
from warehouse.sql.database import literal

# Values within a thousandth of one another are taken as tied at their mean, which spares a sort.
_BIN = "CASE WHEN x = 0 THEN 0 ELSE SIGN(x) * (FLOOR(LN(ABS(x)) * 1000) + 1000000) END"
_ARM = (*GROUP, "versus", "variant")

Comparison = tuple[int, str, str]
"""A test, its control and a variant."""


def measure_quantile(
    scope: Scope, definition: Definition, days: Sequence[int], comparisons: Sequence[Comparison]
) -> pa.Table:
    """The cells for these days' rows.

    Their `mean` is of each user's events below the quantile, and `other` of all their events.
    """
    table = definition.events or ""
    counts = {day: in_window(definition, scope.age(table), by=day) for day in days}
    steps = {
        "units": scope.members,
        "members": scope.units.in_segments("units"),
        "valued": scope.events(table, {"x": scope.logs[table].value(definition.selection)}),
        "events": f"SELECT valued.*, {_BIN} AS bin FROM valued WHERE x IS NOT NULL",
        **_weights(definition, days, comparisons),
        **_distribution(counts),
        "cuts": _cuts(definition.quantile or 0, days),
        "users": _users(counts),
    }
    aggregates: dict[str, str] = {}
    for day in days:
        below, every = f"below{day}", f"every{day}"
        found = moments_of(below, every) | {
            "quantile": f"MAX(quantile{day})",
            "slope": f"MAX(slope{day})",
            "below": count_if(f"{below} > 0"),
            "above": count_if(f"{below} < {every}"),
            "junk": count_if(f"{every} > 0 AND junk > 0"),
        }
        aggregates |= {f"{name}_{day}": sql for name, sql in found.items()}
    keys = _of("u", [*CELL, "versus"])
    query = f"""
        SELECT {keys}, {named(aggregates)} FROM users AS u
        LEFT JOIN cuts AS c ON {_same("u", "c", _ARM)} GROUP BY {keys}"""
    result = scope.units.engine.query(with_steps(steps, query))
    return pa.concat_tables(
        unpack(result, f"_{day}", {"day": pa.repeat(day, len(result))}) for day in days
    )


def _weights(
    definition: Definition, days: Sequence[int], comparisons: Sequence[Comparison]
) -> dict[str, str]:
    """`weighted` has a unit once for each comparison that it is in, with its weight on each day.

    That is null if it does not count. A cohort's users weigh n_c n_t / (n_c + n_t) in each arm.
    """
    cell, cohort = ", ".join(CELL), (*GROUP, "cohort", "era")
    sides = [
        {"test": test, "versus": literal(variant), "variant": literal(own), "other": literal(other)}
        for test, control, variant in comparisons
        for own, other in ((control, variant), (variant, control))
    ]
    sizes = {f"n{day}": count_if(is_counted(definition, day)) for day in days}
    shares = {
        f"w{day}": f"COALESCE(b.n{day} / NULLIF(CAST(a.n{day} + b.n{day} AS DOUBLE), 0), 0)"
        for day in days
    }
    weights = {
        f"w{day}": f"CASE WHEN {is_counted(definition, day)} THEN s.w{day} END" for day in days
    }
    return {
        "sides": values(sides),
        "sizes": f"SELECT {cell}, {named(sizes)} FROM members AS u GROUP BY {cell}",
        "shares": f"""
            SELECT {_of("a", CELL)}, s.versus, {named(shares)} FROM sizes AS a
            JOIN sides AS s ON s.test = a.test AND s.variant = a.variant
            LEFT JOIN sizes AS b ON {_same("a", "b", cohort)} AND b.variant = s.other""",
        "weighted": f"""
            SELECT {_of("u", CELL)}, u.user_id, u.exposed, s.versus, {named(weights)}
            FROM members AS u JOIN shares AS s ON {_same("u", "s", CELL)}""",
    }


def _distribution(counts: Mapping[int, str]) -> dict[str, str]:
    """`ladder` has each arm's bins on each day, with their `share` and those of the next."""
    sums, arm = dict[str, str](), ", ".join(_ARM)
    for day, condition in counts.items():
        weight = f"CASE WHEN {condition} AND u.w{day} > 0 THEN u.w{day} END"
        sums |= {
            f"n{day}": f"COUNT({weight})",
            f"mass{day}": f"SUM({weight})",
            f"sum{day}": f"SUM({weight} * e.x)",
        }
    whole = f"PARTITION BY {arm}, day"
    order = f"{whole} ORDER BY bin"
    return {
        "bins": f"""
            SELECT {_of("u", _ARM)}, e.bin, {named(sums)} FROM events AS e
            JOIN weighted AS u ON u.user_id = e.user_id AND e.day >= u.cohort
            GROUP BY {_of("u", _ARM)}, e.bin""",
        "steps": union(
            f"""
            SELECT {arm}, {day} AS day, bin, n{day} AS n, mass{day} AS mass,
                sum{day} / mass{day} AS x
            FROM bins WHERE n{day} > 0"""
            for day in counts
        ),
        "shared": f"""
            SELECT {arm}, day, bin, x, CAST(SUM(n) OVER ({whole}) AS DOUBLE) AS events,
                (SUM(mass) OVER ({order} ROWS UNBOUNDED PRECEDING) - mass / 2)
                    / SUM(mass) OVER ({whole}) AS share
            FROM steps""",
        "ladder": f"""
            SELECT shared.*, LEAD(bin) OVER ({order}) AS next_bin,
                LEAD(x) OVER ({order}) AS next_x, LEAD(share) OVER ({order}) AS next_share
            FROM shared""",
    }


def _cuts(level: float, days: Sequence[int]) -> str:
    """Each arm's quantile and slope, with the two bins that it lies between, and how far along."""
    p, columns = double(level), dict[str, str]()
    half = f"({double(Z_95)} * SQRT({double(level * (1 - level))} / events))"

    def along(share: str) -> str:
        return f"({share} - share) / (next_share - share)"

    def at(share: str, day: int, what: str | None = None) -> str:
        what = what or f"x + (next_x - x) * {along(share)}"
        is_there = f"day = {day} AND share <= {share} AND {share} < next_share"
        return f"MAX(CASE WHEN {is_there} THEN {what} END)"

    for day in days:
        rise = f"{at(f'{p} + {half}', day)} - {at(f'{p} - {half}', day)}"
        columns |= {
            f"quantile{day}": at(p, day),
            f"slope{day}": f"({rise}) / {at(p, day, f'2 * {half}')}",
            f"low{day}": at(p, day, "bin"),
            f"high{day}": at(p, day, "next_bin"),
            f"along{day}": at(p, day, along(p)),
        }
    return f"SELECT {', '.join(_ARM)}, {named(columns)} FROM ladder GROUP BY {', '.join(_ARM)}"


def _users(counts: Mapping[int, str]) -> str:
    """Each user's events, and how many are below the quantile. Those next to it count in part."""
    totals = {"junk": count_if(is_junk("e.x"))}
    for day, condition in counts.items():
        part = f"""CASE WHEN e.bin < c.low{day} THEN 1
            WHEN e.bin = c.low{day} THEN (1 + c.along{day}) / 2
            WHEN e.bin = c.high{day} THEN c.along{day} / 2 ELSE 0 END"""
        for name, value in (("below", part), ("every", "1")):
            totals[f"{name}{day}"] = f"""CAST(SUM(CASE WHEN u.w{day} IS NULL THEN NULL
                WHEN {condition} THEN {value} ELSE 0 END) AS DOUBLE)"""
    keys = _of("u", [*CELL, "versus"])
    return f"""
        SELECT {keys}, {named(totals)} FROM weighted AS u
        LEFT JOIN cuts AS c ON {_same("u", "c", _ARM)}
        LEFT JOIN events AS e ON u.user_id = e.user_id AND e.day >= u.cohort
        GROUP BY {keys}, u.user_id"""


def _of(relation: str, columns: Sequence[str]) -> str:
    return ", ".join(f"{relation}.{name}" for name in columns)


def _same(one: str, other: str, columns: Sequence[str]) -> str:
    return " AND ".join(f"{one}.{name} = {other}.{name}" for name in columns)

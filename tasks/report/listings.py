"""The report's tables: experiments, comparisons with their paths, and rejected rows.

Each lists a bounded number of rows, those that matter most, and reads a bounded number too.
"""

from collections.abc import Sequence
from datetime import date
from typing import Any

import duckdb
import pyarrow as pa
import pyarrow.compute as pc

from tasks.recommend.history import experiments_on, ledger_on
from tasks.report.bounds import spread
from warehouse.catalog.catalog import Catalog
from warehouse.catalog.parts import Part
from warehouse.sql.database import connect, create_view, fetch, literal, sql_file
from warehouse.tables.inputs import REJECTED_ROWS
from warehouse.tables.results import SETTLED, STAGES

MOST_EXPERIMENTS = 2_000
MOST_COMPARISONS = 5_000
MOST_PATH_POINTS = 120_000

_MOST_FILES = 240
_MOST_ROWS_READ = 1_000_000
# A report on one metric is asked for by hand, and reads only that metric's row groups.
_MOST_ROWS_READ_FOR_ONE = 30_000_000
# A path needs a few points, and skips days rather than cover less than a typical test.
_LEAST_PATH_DAYS, _LEAST_PATH_SPAN = 5, 28


def read_listings(catalog: Catalog, day: date, only: str | None) -> dict[str, Any]:
    def relevant(parts: Sequence[Part]) -> list[Part]:
        known = (part for part in parts if (part.day or day) <= day)
        held = (part for part in known if only is None or part.may_hold([only]))
        return sorted(held, key=lambda part: part.day or date.max, reverse=True)

    budget = _MOST_ROWS_READ if only is None else _MOST_ROWS_READ_FOR_ONE
    stages, settled = relevant(catalog.live(STAGES)), relevant(catalog.seen_by(SETTLED, day))
    # Today's report also lists rows that were refused since its stage ran.
    is_last = day == catalog.last_stage
    rejected = relevant(
        catalog.live(REJECTED_ROWS) if is_last else catalog.seen_by(REJECTED_ROWS, day)
    )
    recently_settled = _newest(settled, budget // 4)
    recently_rejected = _newest(rejected, budget // 4)
    scope = "true" if only is None else f"metric = {literal(only)}"

    with connect(catalog) as connection:
        connection.execute(f"CREATE MACRO in_scope(metric) AS {scope}")
        connection.execute(f"CREATE MACRO report_day() AS DATE '{day}'")
        connection.execute(sql_file(__name__, "short"))
        parts = [part for part in stages if part.day == day] + recently_settled
        create_view(connection, catalog, SETTLED, parts=parts, name="standing", state=["_promised"])
        listed = sql_file(__name__, "comparisons").format(most=MOST_COMPARISONS)
        connection.execute(f"CREATE TABLE listed AS {listed}")
        comparisons = fetch(connection, "FROM listed ORDER BY place").drop_columns(["place"])
        create_view(connection, catalog, REJECTED_ROWS, parts=recently_rejected)
        return {
            "experiments": _experiments(catalog, day) if only is None else None,
            "comparisons": comparisons.to_pydict(),
            "allComparisons": len(comparisons) < MOST_COMPARISONS and recently_settled == settled,
            "paths": _paths(connection, catalog, stages, budget),
            "rejected": fetch(connection, sql_file(__name__, "rejected")).to_pylist(),
            "allRejected": recently_rejected == rejected,
        }


def _newest(parts: Sequence[Part], rows: int) -> list[Part]:
    """The first of these parts, until they hold about this many rows."""
    taken = []
    for part in parts[:_MOST_FILES]:
        if rows <= 0:
            break
        taken.append(part)
        rows -= part.rows
    return taken


def _experiments(catalog: Catalog, day: date) -> dict[str, Any] | None:
    """The newest, with those that call for action first. Format 1 kept no advice of past days."""
    if not len(table := experiments_on(catalog, day)):
        return None
    newest = table.sort_by([("last_date", "descending"), ("decided_on", "descending")])
    newest = newest[:MOST_EXPERIMENTS]
    urgency = pc.index_in(newest["recommendation"], pa.array(["ship", "roll_back", "review"]))
    names = ["experiment", "variant", "title", "recommendation", "reason", "days_left"]
    return {
        "rows": newest.select([*names, "last_date"]).take(pc.sort_indices(urgency)).to_pylist(),
        "total": len(table),
        "ledger": ledger_on(catalog, day),
    }


def _paths(
    connection: duckdb.DuckDBPyConnection, catalog: Catalog, stages: Sequence[Part], budget: int
) -> dict[int, Any]:
    """Listed comparisons' rows on the newest days that the budget allows, by place in the list."""
    [(first,)] = connection.execute("SELECT min(first_date) FROM listed").fetchall()
    stages = [part for part in stages if first and part.since >= first]
    days = sorted({part.since for part in stages})
    share = min(budget / sum((p.rows for p in stages), 1), _MOST_FILES / max(len(stages), 1))
    affordable = int(share * len(days))
    if affordable < min(_LEAST_PATH_DAYS, len(days)):
        return {}
    chosen = spread(days[-max(affordable, _LEAST_PATH_SPAN) :], affordable)
    create_view(connection, catalog, STAGES, parts=[p for p in stages if p.since in chosen])
    query = sql_file(__name__, "paths").format(most=MOST_PATH_POINTS, days=len(chosen))
    return {row.pop("place"): row for row in fetch(connection, query).to_pylist()}

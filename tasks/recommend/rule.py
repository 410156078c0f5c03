"""Applying the rule of rule.sql to each experiment and variant.

Only experiments that took part in a new stage can have a new answer, so the others keep their
rows, and settled comparisons are read only as far back as those experiments need.
"""

from collections.abc import Sequence
from datetime import date

import duckdb
import pyarrow as pa

from amset_lib.guards.traffic import TRAFFIC_HOLDS
from tasks.settings.schema import Settings
from warehouse.catalog.catalog import Catalog
from warehouse.catalog.parts import Part
from warehouse.sql.database import connect, create_view, fetch, literal, sql_file
from warehouse.tables.audits import EXPERIMENTS
from warehouse.tables.results import SETTLED, STAGES


def recommendations(catalog: Catalog, day: date) -> pa.Table:
    """The rows of `experiments` after the stage of `day`."""
    settings = Settings.from_record(catalog.stages[day])
    settled = catalog.seen_by(SETTLED, day)
    with connect(catalog) as connection:
        connection.execute(sql_file(__name__, "named"))
        create_view(connection, catalog, STAGES, parts=catalog.of_day(STAGES, day), state=["_hold"])
        earlier = _still_valid(catalog, settings, day)
        create_view(connection, catalog, EXPERIMENTS, parts=earlier, state=["_settled_from"])
        wanted = "true"
        if earlier:
            settled = _changed_since(connection, catalog, earlier[0].since, settled)
            wanted = "experiment IN (FROM changed)"
        create_view(connection, catalog, SETTLED, parts=settled, state=["_hold"])
        connection.execute(_standing(settings, wanted))
        connection.execute(f"CREATE VIEW fresh AS {sql_file(__name__, 'rule')}")
        kept = f"FROM experiments WHERE NOT ({wanted})"
        rows = fetch(connection, f"FROM fresh UNION ALL {kept} ORDER BY experiment, variant")
    return EXPERIMENTS.conform(rows)


def _still_valid(catalog: Catalog, settings: Settings, day: date) -> list[Part]:
    """The table as last written, if that was before `day` and under the same rule."""
    return [
        part
        for part in catalog.live(EXPERIMENTS)
        if part.since < day
        and _roles(Settings.from_record(catalog.stages[part.since])) == _roles(settings)
    ]


def _changed_since(
    connection: duckdb.DuckDBPyConnection, catalog: Catalog, since: date, settled: Sequence[Part]
) -> list[Part]:
    """List the experiments that may have changed, and return the parts with their settled rows."""
    recent = [part for part in settled if part.since > since]
    create_view(connection, catalog, SETTLED, parts=recent, name="newly_settled")
    connection.execute(
        f"""CREATE TABLE changed AS SELECT experiment FROM stages
        UNION SELECT experiment FROM newly_settled WHERE date > DATE '{since}'"""
    )
    query = "SELECT min(_settled_from) FROM experiments WHERE experiment IN (FROM changed)"
    [(oldest,)] = connection.execute(query).fetchall()
    return [part for part in settled if part.since > min(oldest or since, since)]


def _standing(settings: Settings, wanted: str) -> str:
    """The view that the rule reads."""
    guardrail, good = _roles(settings)
    traffic = ", ".join(str(hold.value) for hold in TRAFFIC_HOLDS)
    # A finished comparison may leave the stages tomorrow without its experiment being looked at
    # again, so it counts as settled already.
    return f"""CREATE VIEW standing AS
        SELECT *, {guardrail} AS guardrail, {good} AS good, _hold IN ({traffic}) AS traffic,
            if(status = 'running', NULL, date) AS settled_on
        FROM (FROM stages UNION ALL FROM settled) WHERE {wanted}"""


def _roles(settings: Settings) -> tuple[str, str]:
    """SQL for whether a row's metric is a guardrail, and for the sign of its good direction."""

    def has(key: str, value: object) -> str:
        usual = getattr(settings.defaults, key) == value
        others = [
            literal(metric)
            for metric, own in sorted(settings.metrics.items())
            if (getattr(own, key) == value) != usual
        ]
        if not others:
            return str(usual)
        return f"metric {'NOT IN' if usual else 'IN'} ({', '.join(others)})"

    return has("guardrail", True), f"if({has('good', 'up')}, 1, -1)"

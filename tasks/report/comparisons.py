"""The listed variants' most notable metrics, and their paths over time."""

from collections.abc import Sequence

import duckdb
import numpy as np
import pyarrow as pa

from amset_lib.launch.margins import margins
from tasks.report.bounds import Scope, spread
from tasks.settings.details import details_of, read_details
from tasks.settings.schema import Settings
from tasks.state.settled import holding
from warehouse.catalog.catalog import Catalog
from warehouse.sql.database import create_view, fetch, literal, sql_file
from warehouse.tables.results import SETTLED, STAGES
from warehouse.tables.schema import TEXT

MOST_COMPARISONS = 24_000
_MOST_POINTS = 120_000
# A path needs a few points, and skips days rather than cover less than a typical test.
_LEAST_PATH_DAYS, _LEAST_PATH_SPAN = 5, 28
_STATE = ("_promised", "_difference_se", "_se_factor", "_usual_se")


def list_comparisons(
    connection: duckdb.DuckDBPyConnection, catalog: Catalog, scope: Scope, variants: pa.Table
) -> pa.Table:
    """As many for each variant as there is room for. They also become the table `comparisons`."""
    settled = holding(catalog, catalog.seen_by(SETTLED, scope.day), variants["experiment"].unique())
    parts = scope.newest_first(catalog.of_day(STAGES, scope.day))
    parts += scope.affordable(scope.newest_first(settled))
    create_view(connection, catalog, SETTLED, parts=parts, name="standing", state=_STATE)

    settings = Settings.from_record(catalog.stages[scope.day])
    named = {"metric": pa.array(settings.metrics, TEXT)}
    named["guardrail"] = pa.array([own.guardrail for own in settings.metrics.values()], pa.bool_())
    connection.register("named", pa.table(named))
    sizes = variants["metrics"].to_numpy() if scope.metric is None else np.ones(len(variants), int)
    most = sizes.max(initial=1) if scope.experiment else _most_for_each(sizes)
    wanted = [name for name, own in settings.metrics.items() if own.guardrail]
    wanted += variants["primary_metric"].unique().drop_null().to_pylist()
    query = sql_file(__name__, "comparisons").format(
        most=most,
        is_room=bool(most >= sizes.max(initial=0) or sizes.sum() < 5 * MOST_COMPARISONS),
        is_named=f"metric IN ({', '.join(map(literal, wanted))})" if wanted else "false",
        guardrail=settings.defaults.guardrail,
    )
    connection.execute(query)
    rows = fetch(
        connection,
        "SELECT * EXCLUDE (row, variant, phase, se_factor) FROM comparisons ORDER BY row",
    )
    return _with_margins(rows, settings, read_details(catalog, settings.details))


def paths(connection: duckdb.DuckDBPyConnection, catalog: Catalog, scope: Scope) -> pa.Table:
    """The comparisons' rows on the newest days that can be afforded, by their row in the list."""
    [(first,)] = connection.execute("SELECT min(first_date) FROM variants").fetchall()
    stages = [
        part for part in scope.newest_first(catalog.live(STAGES)) if first and part.since >= first
    ]
    days = sorted({part.since for part in stages})
    rows = sum((part.rows for part in stages), 1)
    share = min(scope.rows_to_read / rows, 2 * scope.files_to_read / max(len(stages), 1), 1)
    affordable = int(share * len(days))
    chosen: Sequence[object] = ()
    if affordable >= min(_LEAST_PATH_DAYS, len(days)):
        chosen = spread(days[-max(affordable, _LEAST_PATH_SPAN) :], affordable)
    parts = [part for part in stages if part.since in chosen]
    create_view(connection, catalog, STAGES, parts=parts)
    most = _MOST_POINTS * (100 if scope.experiment else 1)
    return fetch(connection, sql_file(__name__, "paths").format(most=most, days=len(chosen)))


def _most_for_each(sizes: np.typing.NDArray[np.int64]) -> int:
    """The largest number of metrics for one variant that keeps them all within bounds."""
    limits = np.unique(np.geomspace(1, sizes.max(initial=1), 200).round().astype(int))
    totals = np.minimum(sizes, limits[:, None]).sum(axis=1)
    return int(limits[totals <= MOST_COMPARISONS].max(initial=1))


def _with_margins(rows: pa.Table, settings: Settings, details: pa.Table) -> pa.Table:
    given = np.array(
        [settings.for_metric(name).margin for name in rows["metric"].to_pylist()], np.float64
    )
    own = details_of(rows, details)["margin"].to_numpy()
    given = np.where(rows["is_bounded"].to_numpy() & ~np.isnan(own), own, given)
    usual, se, baseline = (rows[name].to_numpy() for name in ("usual_se", "se", "mean_c"))
    margin = pa.array(margins(given, usual, se, baseline), mask=~rows["guardrail"].to_numpy())
    return rows.drop_columns(["usual_se", "experiment"]).append_column("margin", margin)

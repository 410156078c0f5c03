"""The steps before and after the days that a backfill runs again."""

from datetime import date

import pyarrow as pa

from tasks.planning import calendar
from tasks.planning.step import with_plan
from tasks.recommend.history import changed_advice
from tasks.run import Run, step
from tasks.stage.replay import with_state_of
from tasks.upgrade.rereading import reread
from warehouse.catalog.catalog import ONE_DAY, Catalog
from warehouse.sql.database import connect, create_view, sql_file
from warehouse.tables.logs import DECISION_CHANGES
from warehouse.tables.results import DECISIONS
from warehouse.wording import count


@step
def rewind(run: Run, *, start: date, end: date | None) -> Run:
    """Take the warehouse back to before `start`, and plan each day from there to the newest."""
    days = calendar.days_to_restate(run.catalog, run.settings, start, end)
    first, last = min(start, *days), end or date.max
    # A backfill from the first stage takes the history in again too.
    oldest = first if first > min(run.catalog.stages, default=first) else date.min
    catalog = with_state_of(run.catalog, first - ONE_DAY, run.runner)
    catalog = reread(catalog, oldest, last).rewind(first, restate_through=last)
    return with_plan(run.with_(catalog=catalog), days)


@step
def compare(run: Run) -> Run:
    """Record the decisions that the backfill has changed, and note the advice that it has."""
    changes, advice = (
        _decision_changes(run.base, run.catalog),
        changed_advice(run.base, run.catalog),
    )
    run.log(
        f"{count(len(changes), 'decision')} changed, "
        f"and the advice for {count(len(advice), 'variant')}."
    )
    catalog = run.catalog.append(DECISION_CHANGES, changes)
    return run.with_(catalog=catalog, changes=changes, new_advice=advice)


def _decision_changes(earlier: Catalog, later: Catalog) -> pa.Table:
    """Rows of `decision_changes`, for the run that will commit `later`."""
    with connect(later) as connection:
        create_view(connection, earlier, DECISIONS, name="earlier")
        create_view(connection, later, DECISIONS, name="later")
        changes = pa.table(connection.sql(sql_file(__name__, "changes")))
    run_id = pa.repeat(later.number + 1, len(changes))
    return DECISION_CHANGES.conform(changes.append_column("run_id", run_id))

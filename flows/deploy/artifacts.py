"""What a flow run shows in Prefect: its decisions, its audit and a backfill's changes."""

import json

import pyarrow as pa
from prefect.artifacts import create_table_artifact

from tasks.operations.summary import audit_summary, new_discoveries, prior_summary
from tasks.run import Run

# Prefect's database is no place for a large table. The warehouse has the rest.
_MOST_ROWS = 500


def attach_artifacts(run: Run) -> None:
    if run.changes is not None:
        _attach("decision-changes", "Decisions that the backfill changes", run.changes)
    if run.fitted_for:
        priors = prior_summary(run.catalog, run.fitted_for)
        _attach("priors", f"Priors that serve from {run.fitted_for}", priors)
    if run.committed and run.days:
        first, last = run.days[0], run.days[-1]
        discoveries = new_discoveries(run.catalog, since=first)
        _attach("decisions", f"Discoveries made from {first} to {last}", discoveries)
        _attach("audit-summary", f"Each metric's audit on {last}", audit_summary(run.catalog))


def _attach(key: str, description: str, rows: pa.Table) -> None:
    if len(rows) > _MOST_ROWS:
        description += f": the first {_MOST_ROWS} of {len(rows):,}"
    # Artifacts take JSON's own types alone, so dates become text.
    table = json.loads(json.dumps(rows[:_MOST_ROWS].to_pylist(), default=str))
    create_table_artifact(table, key=key, description=description)

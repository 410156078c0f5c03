"""The measure step. Its libraries are loaded only by a warehouse that has a use for them."""

from datetime import date

from tasks.ingest.report import IngestReport
from tasks.run import Run, step
from warehouse.wording import count


@step
def measure(
    run: Run,
    *,
    through: date | None,
    wait_for_data: bool = False,
    restate_from: date | None = None,
) -> Run:
    """Compute the metrics that come from events, and store them as observations."""
    from tasks.measure.measuring import Request, measure_logs
    from tasks.measure.storing import clashes, store_outcome

    outcome = measure_logs(run.catalog, run.settings, Request(through, wait_for_data, restate_from))
    outcome.cautions += clashes(run.catalog, outcome.results)
    catalog, revisions = store_outcome(run.catalog, outcome)
    experiments = {own.record.experiment for own in outcome.results}
    rows = sum(len(own.rows) for own in outcome.results)
    summary = f"Measured {count(rows, 'row')} of {count(len(experiments), 'experiment')}."
    run.log(
        " ".join([*outcome.refused, *outcome.missing, *outcome.cautions]) or "The logs are sound."
    )
    return run.with_(
        catalog=catalog,
        missing=[*run.missing, *outcome.missing],
        cautions=[*run.cautions, *outcome.cautions],
        ingested=IngestReport(refused_sources=[*run.ingested.refused_sources, *outcome.refused]),
    ).telling(
        notes=[
            *[summary] * bool(experiments),
            *outcome.notes,
            *(note for each in revisions for note in each.notes),
        ],
        warnings=[warning for each in revisions for warning in each.warnings],
    )

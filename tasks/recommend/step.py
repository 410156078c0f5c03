"""The recommend step."""

from datetime import date

import pyarrow as pa

from tasks.audit.launches import check_launches
from tasks.impact.tables import with_impact
from tasks.recommend.day import recommend_day
from tasks.recommend.history import experiments_on
from tasks.recommend.outcomes import unclear_outcomes, with_outcomes
from tasks.recommend.rows import findings
from tasks.recommend.unseen import unseen_rows
from tasks.run import Run, step
from tasks.runners.progress import tracked
from tasks.settings.details import read_details
from tasks.settings.names import ignored_details, unmatched
from warehouse.catalog.catalog import ONE_DAY, Catalog
from warehouse.tables.launches import EXPERIMENTS, FINDINGS


@step
def recommend(run: Run) -> Run:
    """Advise on each day in turn, as its own night would have, and then sum up the launches.

    A broken launch ledger stops the run here, before anything is live.
    """
    catalog, settings = run.catalog, run.settings
    last_advised = run.days[0] - ONE_DAY if run.days else catalog.last_stage or date.min
    advice = experiments_on(catalog, last_advised)
    for day in tracked(run.days, "advice", len(run.days)):
        catalog, advice = recommend_day(catalog, advice, day, run.runner)
        check_launches(catalog, day)
    run.log(_counts(advice) if run.days else "No new day, so the advice stands.")

    # An outcome changes no stage, so it need not wait for one.
    details, had_outcomes = read_details(catalog, settings.details), _has_outcomes(advice)
    advice = with_outcomes(advice, details, settings)
    if run.days or had_outcomes or _has_outcomes(advice):
        catalog = _with_todays_tables(catalog, advice, details)

    cautions = [*unmatched(catalog, settings), *settings.cautions()]
    cautions += ignored_details(catalog, settings)
    cautions += unclear_outcomes(advice, details, settings)
    cautions += unseen_rows(catalog, settings, run.days)
    for caution in cautions:
        run.log(caution)
    return run.with_(catalog=catalog, cautions=[*run.cautions, *cautions])


def _with_todays_tables(catalog: Catalog, advice: pa.Table, details: pa.Table) -> Catalog:
    for table, rows in {EXPERIMENTS: advice, FINDINGS: findings(advice)}.items():
        catalog = catalog.without(catalog.live(table))
        catalog = catalog.overwrite(table, rows, day=catalog.last_stage)
    return with_impact(catalog, advice, details)


def _has_outcomes(advice: pa.Table) -> bool:
    return bool(advice["outcome"].null_count < len(advice))


def _counts(advice: pa.Table) -> str:
    counts = advice["recommendation"].value_counts().to_pylist()
    return ", ".join(f"{each['values']}: {each['counts']:,}" for each in counts) or "No variants."

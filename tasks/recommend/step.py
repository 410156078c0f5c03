"""The recommend step."""

from tasks.audit.launches import check_launches
from tasks.recommend.day import recommend_day
from tasks.recommend.history import experiments_on
from tasks.recommend.impact import impact
from tasks.recommend.rows import findings
from tasks.recommend.unseen import unseen_rows
from tasks.run import Run, step
from tasks.runners.progress import tracked
from tasks.settings.names import ignored_details, unmatched
from warehouse.catalog.catalog import ONE_DAY
from warehouse.tables.launches import EXPERIMENTS, FINDINGS, IMPACT


@step
def recommend(run: Run) -> Run:
    """Advise on each day in turn, as its own night would have, and then sum up the launches.

    A broken launch ledger stops the run here, before anything is live.
    """
    catalog = run.catalog
    if run.days:
        advice = experiments_on(catalog, run.days[0] - ONE_DAY)
        for day in tracked(run.days, "advice", len(run.days)):
            catalog, advice = recommend_day(catalog, advice, day, run.runner)
            check_launches(catalog, day)
        for table in (EXPERIMENTS, FINDINGS, IMPACT):
            catalog = catalog.without(catalog.live(table))
        catalog = catalog.overwrite(EXPERIMENTS, advice, day=run.days[-1])
        catalog = catalog.overwrite(FINDINGS, findings(advice), day=run.days[-1])
        catalog = catalog.overwrite(IMPACT, impact(catalog), day=run.days[-1])
        counts = advice["recommendation"].value_counts().to_pylist()
        run.log(
            ", ".join(f"{each['values']}: {each['counts']:,}" for each in counts) or "No variants."
        )
    else:
        run.log("No new day, so the advice stands.")
    cautions = [*unmatched(catalog, run.settings), *run.settings.cautions()]
    cautions += ignored_details(catalog, run.settings)
    cautions += unseen_rows(catalog, run.settings, run.days)
    for caution in cautions:
        run.log(caution)
    return run.with_(catalog=catalog, cautions=cautions)

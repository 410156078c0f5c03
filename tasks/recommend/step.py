"""The recommend step."""

from tasks.recommend.rule import recommendations
from tasks.run import Run, step
from warehouse.catalog.catalog import Change
from warehouse.tables.audits import EXPERIMENTS


@step
def recommend(run: Run) -> Run:
    """Bring `experiments` up to the last day."""
    if not run.days:
        run.log("No new day, so the advice stands.")
        return run.with_()
    catalog, day = run.catalog, run.days[-1]
    rows = recommendations(catalog, day)
    written = catalog.write(EXPERIMENTS, rows, day=day, since=day)
    advice = rows["recommendation"].value_counts().to_pylist()
    run.log(", ".join(f"{each['values']}: {each['counts']:,}" for each in advice) or "No variants.")
    return run.with_(catalog=catalog.without(catalog.live(EXPERIMENTS)).apply(Change(written)))

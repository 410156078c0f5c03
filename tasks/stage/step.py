"""The stage step."""

from datetime import date
from functools import partial

from tasks.run import Run, step
from tasks.stage.batch import close_day, stage_batch
from warehouse.wording import count


@step
def stage(run: Run, day: date) -> Run:
    """Test every comparison that is open on `day`, with the priors in force."""
    settings = run.plan[day]
    work = partial(stage_batch, run.catalog, settings, day)
    staged = run.runner.map(f"stage {day}", work, run.batches)
    metrics = sum(len(batch.audit_rows) for batch in staged)
    reporting, found = (
        sum(batch.audit_rows[name].to_numpy().sum() for batch in staged)
        for name in ("reporting", "new_discoveries")
    )
    run.log(
        f"{count(reporting, 'comparison')} reported on {count(metrics, 'metric')}: "
        f"{count(found, 'new discovery', 'new discoveries')}."
    )
    return run.with_(catalog=close_day(run.catalog, settings, day, staged))

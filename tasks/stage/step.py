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
    ledgers = [row for batch in staged for row in batch.audit_rows]
    reporting = sum(row["reporting"] for row in ledgers)
    found = sum(row["new_discoveries"] for row in ledgers)
    run.log(
        f"{count(reporting, 'comparison')} reported on {count(len(ledgers), 'metric')}: "
        f"{count(found, 'new discovery', 'new discoveries')}."
    )
    return run.with_(catalog=close_day(run.catalog, settings, day, staged))

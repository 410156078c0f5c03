"""Running a flow for a command: through Prefect, or with `--direct` in this process alone."""

from contextlib import nullcontext
from datetime import date

from flows import pipeline
from flows.deploy.launch import launch
from tasks.run import Run
from tasks.runners.direct import Runner
from warehouse.storage import Storage


def start_nightly(storage: Storage, day: date | None, *, direct: bool) -> Run:
    if direct:
        return pipeline.nightly(storage, Runner(), through=day)
    with storage.lock():
        return launch("nightly", storage, day=day, scheduled=False)


def start_fit(storage: Storage, day: date | None, *, direct: bool) -> Run:
    if direct:
        return pipeline.fit_priors(storage, Runner(), before=day)
    with storage.lock():
        return launch("fit_priors", storage, day=day)


def start_backfill(
    storage: Storage,
    start: date,
    end: date | None,
    *,
    dry_run: bool,
    config: str | None,
    direct: bool,
) -> Run:
    if direct:
        return pipeline.backfill(
            storage, Runner(), start=start, end=end, dry_run=dry_run, config=config
        )
    with nullcontext() if dry_run else storage.lock():
        return launch("backfill", storage, start=start, end=end, dry_run=dry_run, config=config)

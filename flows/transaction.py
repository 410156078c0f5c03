"""The frame around every run: lock, read the last commit, and at the end commit and publish."""

from collections.abc import Iterator
from contextlib import contextmanager
from dataclasses import replace
from datetime import datetime
from importlib.metadata import version

import pyarrow as pa

from tasks.planning.calendar import now
from tasks.publish.step import is_published, publish
from tasks.run import Run, step
from tasks.runners.direct import Runner
from tasks.settings.file import load_settings
from tasks.stage.replay import without_spare_state
from tasks.upgrade.step import COLUMNS, is_outdated, upgrade
from warehouse.catalog.commits import COMMITS, head, write_commit
from warehouse.storage import Storage
from warehouse.tables.logs import RUNS

_PROBLEMS_ON_RECORD = 10


@contextmanager
def transaction(
    storage: Storage, command: str, runner: Runner, *, overrides: str | None = None
) -> Iterator[Run]:
    """A run that starts from the last commit. Nothing that it does is live until `conclude`."""
    with storage.lock(), runner:
        run = Run(command, head(storage), load_settings(storage, overrides=overrides), runner)
        storage.make_folder(COMMITS)
        # The last run may have died between its commit and its publication.
        if not is_published(run.base):
            run = publish(run)
        yield upgrade(run) if is_outdated(run.base) else run


def conclude(run: Run) -> Run:
    # The time is fixed out here, so that a retried commit can recognise its own first attempt.
    return publish(commit(run, finished_at=now()))


@step
def commit(run: Run, *, finished_at: datetime) -> Run:
    """Make the run's changes live all at once, if it has any."""
    catalog = without_spare_state(run.catalog)
    if catalog.same_as(run.base):
        run.log("Nothing has changed.")
        return run.with_(catalog=run.base)
    record = {
        "run_id": run.base.number + 1,
        "command": run.command,
        "started_at": run.started_at,
        "finished_at": finished_at,
        "first_date": min(run.days, default=None),
        "last_date": max(run.days, default=None),
        "status": run.health.value,
        "message": "\n".join([*run.problems[:_PROBLEMS_ON_RECORD], *run.warnings]) or None,
        "settings": run.settings.model_dump_json(exclude_none=True),
        "version": version("amset-pipeline"),
    }
    runs = pa.concat_tables([run.catalog.read(RUNS), RUNS.of_rows([record])])
    catalog = write_commit(replace(catalog.overwrite(RUNS, runs), columns=COLUMNS))
    run.log(f"Committed run {catalog.number}.")
    return run.with_(catalog=catalog)

"""The three Prefect flows. Each gives a function of `flows.pipeline` a runner that makes tasks."""

import time
from collections.abc import Callable
from datetime import date
from functools import partial
from typing import Any

from prefect import State, flow, get_run_logger
from prefect.runtime import flow_run
from prefect.states import Completed, Failed

from flows import pipeline
from flows.deploy.artifacts import attach_artifacts
from tasks.planning.calendar import last_complete_day
from tasks.run import Health, Run
from tasks.runners.dask import DaskRunner
from tasks.runners.prefect import PrefectRunner
from tasks.settings.file import load_settings
from warehouse.catalog.commits import open_storage
from warehouse.errors import AmsetError, BusyError

_WAITS = (5, 15, 60, 300, 900, 1800)


class NeedsAttention(AmsetError):
    """A run that published what it could, but lacked some of its input."""

    def __init__(self, run: Run) -> None:
        super().__init__(_message(run))
        self.run = run


def _run_name() -> str:
    given = flow_run.parameters
    if "start" in given:
        kind = "dry-run" if given.get("dry_run") else "backfill"
        return f"{kind}-from-{given['start']}"
    if given.get("day"):
        return f"{flow_run.flow_name}-{given['day']}"
    return f"{flow_run.flow_name}-at-{flow_run.scheduled_start_time:%Y-%m-%dT%H%MZ}"


_flow = partial(flow, flow_run_name=_run_name, persist_result=False)


@_flow(name="nightly")
def nightly(warehouse: str, day: date | None = None, scheduled: bool = True) -> State[Any]:
    """Ingest the inbox, run each day that has not run, audit and publish.

    Args:
        warehouse: An absolute path or an s3:// URL.
        day: The last day to run.
        scheduled: Without `day`, stop at the last complete day before the run's scheduled time,
            however late it starts, and not at the newest day with data.
    """
    if day is None and scheduled:
        timezone = load_settings(open_storage(warehouse)).timezone
        day = last_complete_day(flow_run.scheduled_start_time, timezone)
        return _run(warehouse, partial(pipeline.nightly, through=day, wait_for_data=True))
    return _run(warehouse, partial(pipeline.nightly, through=day))


@_flow(name="fit-priors")
def fit_priors(warehouse: str, day: date | None = None) -> State[Any]:
    """Fit every metric's prior.

    Args:
        warehouse: An absolute path or an s3:// URL.
        day: Use the data dated before this day. By default, use all of it.
    """
    return _run(warehouse, partial(pipeline.fit_priors, before=day))


@_flow(name="backfill")
def backfill(
    warehouse: str,
    start: date,
    end: date | None = None,
    dry_run: bool = False,
    config: str | None = None,
) -> State[Any]:
    """Run past days again, and record which decisions change.

    Args:
        warehouse: An absolute path or an s3:// URL.
        start: The first day to run again.
        end: The last day to take corrected rows and today's settings. Later days still follow.
        dry_run: Show the changes and write nothing.
        config: The absolute path of a settings file to lay over amset.toml.
    """
    steps = partial(pipeline.backfill, start=start, end=end, dry_run=dry_run, config=config)
    # A dry run writes to a scratch folder, which a cluster's workers could not reach.
    return _run(warehouse, steps, on_cluster=not dry_run)


def _run(warehouse: str, steps: Callable[..., Run], *, on_cluster: bool = True) -> State[Any]:
    """Run the steps, and end in a state that Prefect's automations can alert on."""
    storage = open_storage(warehouse)
    dask = load_settings(storage).dask if on_cluster else None
    run = _in_turn(partial(steps, storage, DaskRunner(dask) if dask else PrefectRunner()))
    attach_artifacts(run)
    match run.health:
        case Health.OK if run.undelivered:
            return Completed(name="AlertFailed", message=" ".join(run.undelivered), data=run)
        case Health.OK:
            return Completed(data=run)
        case Health.AUDIT_FAILED:
            return Completed(name="AuditFailed", message=_message(run), data=run)
        case _:
            return Failed(message=_message(run), data=NeedsAttention(run))


def _in_turn(steps: Callable[[], Run]) -> Run:
    """Wait for another writer. Prefect's own flow retries would repeat bad input as well."""
    for seconds in _WAITS:
        try:
            return steps()
        except BusyError as error:
            get_run_logger().warning("%s Waiting %d s.", error, seconds)
            time.sleep(seconds)
    return steps()


def _message(run: Run) -> str:
    first, *others = run.problems
    more = f" `amset status` shows {len(others)} more." if others else ""
    return f"{run.health.value.replace('_', ' ').capitalize()}. {first}{more}"

"""The steps as Prefect tasks."""

from collections.abc import Callable
from typing import Any

from prefect import State, get_run_logger, task
from prefect.cache_policies import NO_CACHE

from tasks.runners.direct import Result, Runner
from warehouse.errors import is_transient

RETRY_DELAYS: list[float] = [2, 10, 60]


class PrefectRunner(Runner):
    """Runs each step as a task of the current flow. Prefect draws an edge for each result."""

    def perform(self, label: str, step: Callable[[Result], Result], previous: Result) -> Result:
        retried = as_task(label, step).with_options(
            retries=len(RETRY_DELAYS), retry_delay_seconds=RETRY_DELAYS, retry_condition_fn=_passes
        )
        result: Result = retried(previous)
        return result

    def log(self, message: str) -> None:
        get_run_logger().info(message)


def as_task(label: str, function: Callable[..., Any]) -> Any:
    """A task named by the label's first word, whose run is named by all of it."""
    options: dict[str, Any] = {"cache_policy": NO_CACHE, "persist_result": False}
    return task(name=label.split()[0], task_run_name=label, **options)(function)


def _passes(task: object, run: object, state: State[Any]) -> bool:
    return is_transient(state.data)

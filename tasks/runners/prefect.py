"""The steps as Prefect tasks."""

from collections.abc import Callable, Iterator, Sequence
from contextlib import contextmanager
from functools import partial
from typing import Any

from prefect import State, task
from prefect.cache_policies import NO_CACHE
from prefect.futures import wait
from prefect.task_runners import TaskRunner, ThreadPoolTaskRunner

from tasks.planning.batches import Batch
from tasks.runners.dask import dask_pool
from tasks.runners.direct import CORES, Result, Runner
from tasks.settings.schema import DaskSettings

RETRY_DELAYS: list[float] = [2, 10, 60]


def _is_passing_fault(task: object, run: object, state: State[Any]) -> bool:
    """Storage and networks recover. Bad input, damage and bugs would only fail again."""
    error = state.data
    lasting = (FileNotFoundError, PermissionError, NotADirectoryError, IsADirectoryError)
    from_bucket = type(error).__module__.partition(".")[0] in ("botocore", "aiohttp")
    return from_bucket or (isinstance(error, OSError) and not isinstance(error, lasting))


@task(
    cache_policy=NO_CACHE,
    persist_result=False,
    retries=len(RETRY_DELAYS),
    retry_delay_seconds=RETRY_DELAYS,
    retry_condition_fn=_is_passing_fault,
)
def _perform(step: Callable[[], Any]) -> Any:
    # The step comes bound to its arguments, so that Prefect does not walk through a catalog.
    return step()


class PrefectRunner(Runner):
    """Runs each step as a task of the current flow, and batches on a pool of workers."""

    def __init__(self, pool: TaskRunner[Any], dask: DaskSettings | None = None) -> None:
        self._pool = pool
        if dask:
            self.workers, self.has_workers = dask.workers, True

    def run(self, name: str, step: Callable[[], Result]) -> Result:
        result: Result = _named(name, name)(step)
        return result

    def map(
        self, name: str, step: Callable[[Batch], Result], batches: Sequence[Batch]
    ) -> list[Result]:
        futures = [
            self._pool.submit(
                _named(name, f"{name} ({number} of {len(batches)})"), {"step": partial(step, batch)}
            )
            for number, batch in enumerate(batches, 1)
        ]
        wait(futures)
        return [future.result() for future in futures]


@contextmanager
def prefect_runner(dask: DaskSettings | None) -> Iterator[Runner]:
    if dask:
        with dask_pool(dask) as cluster:
            yield PrefectRunner(cluster, dask)
    else:
        with ThreadPoolTaskRunner[Any](max_workers=CORES) as threads:
            yield PrefectRunner(threads)


def _named(step: str, run: str) -> Any:
    return _perform.with_options(name=step.split()[0], task_run_name=run)

"""A Dask cluster as the pool that works on the batches."""

from collections.abc import Callable, Sequence
from contextvars import copy_context
from functools import partial
from typing import Any, Self

from prefect.futures import as_completed
from prefect.settings import get_current_settings
from prefect.task_runners import TaskRunner

from tasks.runners.direct import Batch, Result
from tasks.runners.prefect import PrefectRunner, as_task
from tasks.runners.progress import tracked
from tasks.settings.schema import DaskSettings
from warehouse.errors import SettingsError

_LOCAL_CLUSTER = {
    "host": "127.0.0.1",
    # With None the scheduler would still serve its HTTP routes, on every interface.
    "dashboard_address": "127.0.0.1:0",
    "threads_per_worker": 1,
    # Batches are bounded in size, and Dask's default limit is a share of the machine.
    "memory_limit": None,
    "silence_logs": "ERROR",
}


def check_cluster_can_run() -> None:
    try:
        import prefect_dask  # noqa: F401
    except ImportError:
        raise SettingsError("[dask] needs the dask extra: install amset-pipeline[dask].") from None
    if not get_current_settings().api.url:
        raise SettingsError(
            "[dask] needs a real Prefect server, or each worker would start one of its own. "
            "Run `prefect server start` and set PREFECT_API_URL, or add --direct to run here."
        )


class DaskRunner(PrefectRunner):
    """Each batch is a task on the cluster, which starts or is reached only at the first one."""

    def __init__(self, settings: DaskSettings) -> None:
        check_cluster_can_run()
        super().__init__()
        self._settings = settings

    def __enter__(self) -> Self:
        from prefect_dask.task_runners import DaskTaskRunner

        if self._settings.address:
            pool = DaskTaskRunner(address=self._settings.address)
        else:
            pool = DaskTaskRunner(
                cluster_kwargs=_LOCAL_CLUSTER | {"n_workers": self._settings.workers}
            )
        self._cluster: TaskRunner[Any] = self._resources.enter_context(pool)
        # A task submitted from within another would take that one's whole run to the worker.
        self._flow = copy_context()
        return self

    def workers_for(self, rows: int) -> int:
        return self._settings.workers

    def map(
        self,
        label: str,
        work: Callable[[Batch], Result],
        batches: Sequence[Batch],
        *,
        holds_gil: bool = False,
    ) -> list[Result]:
        futures = [
            self._flow.run(
                self._cluster.submit,
                as_task(f"batch {number} of {len(batches)}: {label}", _call),
                {"work": partial(work, batch)},
            )
            for number, batch in enumerate(batches, 1)
        ]
        for _ in tracked(as_completed(futures), label, len(futures)):
            pass
        return [future.result() for future in futures]


def _call(work: Callable[[], Result]) -> Result:
    # The work comes bound to its arguments, so that Prefect does not walk through a catalog.
    return work()

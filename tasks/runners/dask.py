"""A Dask cluster as the pool that fits and stages the batches."""

from collections.abc import Iterator
from contextlib import contextmanager
from typing import Any

from prefect.settings import get_current_settings
from prefect.task_runners import TaskRunner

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


@contextmanager
def dask_pool(settings: DaskSettings) -> Iterator[TaskRunner[Any]]:
    """The runner connects at its first task, so a run with nothing to do starts no cluster."""
    check_cluster_can_run()
    from prefect_dask.task_runners import DaskTaskRunner

    if settings.address:
        pool = DaskTaskRunner(address=settings.address)
    else:
        pool = DaskTaskRunner(cluster_kwargs=_LOCAL_CLUSTER | {"n_workers": settings.workers})
    with pool:
        yield pool

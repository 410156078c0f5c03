"""Starting a flow from the command line, and getting its result or its error back."""

import sys
from typing import TYPE_CHECKING

from flows.deploy.environment import prepare_prefect
from tasks.run import Run
from tasks.settings.file import load_settings
from warehouse.catalog.commits import head
from warehouse.errors import AmsetError
from warehouse.storage import Storage

if TYPE_CHECKING:
    from prefect import State


def launch(name: str, storage: Storage, **parameters: object) -> Run:
    """Run a flow of `flows.prefect_flows` here, on the configured server or a temporary one."""
    # Prefect takes seconds to start, so what is sure to fail is tried first.
    settings = load_settings(storage)
    head(storage)
    prepare_prefect(quiet=True)
    from flows import prefect_flows
    from tasks.runners.dask import check_cluster_can_run

    if settings.dask:
        check_cluster_can_run()
    connect()

    flow = getattr(prefect_flows, name)
    state: State[object] = flow(storage.location, **parameters, return_state=True)
    result = state.result(raise_on_failure=False)
    if isinstance(result, prefect_flows.NeedsAttention):
        return result.run
    if isinstance(result, BaseException):
        raise result
    assert isinstance(result, Run)
    return result


def connect() -> None:
    """Reach Prefect's server, starting the temporary one if none is configured."""
    from filelock import FileLock
    from prefect import get_client
    from prefect.settings import get_current_settings

    settings = get_current_settings()
    if settings.api.url:
        with get_client(sync_client=True) as client:
            if error := client.api_healthcheck():
                raise AmsetError(
                    f"Prefect's server at {settings.api.url} does not answer: {error}. Start it, "
                    "unset PREFECT_API_URL, or add --direct."
                )
        return
    print("Starting a temporary Prefect server. --direct skips this.", file=sys.stderr)
    # Two servers that both create Prefect's database both fail.
    settings.home.mkdir(parents=True, exist_ok=True)
    with FileLock(settings.home / "amset-start.lock"):
        get_client(sync_client=True)

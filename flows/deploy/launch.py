"""Starting a flow from the command line, and getting its result or its error back."""

import sys
from contextlib import chdir, nullcontext
from typing import TYPE_CHECKING, Any

from flows.deploy.environment import database_url, prepare_prefect, server_folder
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
    with nullcontext() if parameters.get("dry_run") else storage.lock():
        return _run_flow(name, storage, parameters)


def _run_flow(name: str, storage: Storage, parameters: dict[str, object]) -> Run:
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
    import prefect
    from filelock import FileLock
    from prefect import get_client
    from prefect.settings import get_current_settings, temporary_settings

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
    # Releases of Prefect cannot share a database, and nothing in this one is worth keeping.
    folder = server_folder(f"temporary-{prefect.__version__}")
    own: Any = {
        "server.database.connection_url": database_url(folder),
        "server.memo_store_path": folder / "memo_store.toml",
    }
    # Two servers that both create the database both fail.
    with FileLock(folder / "start.lock"), temporary_settings(own), chdir(folder):
        get_client(sync_client=True)

"""The deployments of prefect.yaml, served by this process with no work pool or worker."""

import os
import re
import sys
import tempfile
import zlib
from collections.abc import Iterator
from contextlib import chdir, contextmanager, suppress
from pathlib import PurePosixPath

from prefect import get_client, serve
from prefect.deployments.runner import RunnerDeployment
from prefect.exceptions import ObjectNotFound
from prefect.schedules import Cron, Schedule
from prefect.settings import PREFECT_API_URL, get_current_settings, temporary_settings
from prefect.types.entrypoint import EntrypointType

from flows import prefect_flows
from flows.deploy.launch import connect
from flows.deploy.server import local_server
from warehouse.errors import UserError


def deployment_name(location: str) -> str:
    """Warehouses may share a server, where a deployment replaces any other of its name."""
    folder = re.sub(r"[^\w.-]", "-", PurePosixPath(location).name)
    return f"{folder}-{zlib.crc32(os.fsencode(location)):08x}"


def check_deployment(deployment: str, flow: str, warehouse: str = "") -> dict[str, str]:
    """A build step of prefect.yaml, which stops `prefect deploy` from doing harm in silence."""
    if not warehouse.startswith(("/", "s3://")):
        sys.exit("Set AMSET_WAREHOUSE to the warehouse's absolute path or s3:// URL.")
    with get_client(sync_client=True) as client, suppress(ObjectNotFound):
        served = client.read_deployment_by_name(f"{flow}/{deployment}").parameters.get("warehouse")
        if served and served.rstrip("/") != warehouse.rstrip("/"):
            sys.exit(
                f"The deployment {flow}/{deployment} serves {served}, and would be replaced. For a "
                "second warehouse, change each `name` in a copy of prefect.yaml. If the warehouse "
                f"has moved: prefect deployment delete {flow}/{deployment}"
            )
    return {}


def deployments(
    location: str, *, module: str, nightly: str, fit: str, timezone: str
) -> list[RunnerDeployment]:
    """One deployment of each flow, which Prefect is to import from `module`."""
    schedules = {
        prefect_flows.nightly: _schedule(nightly, timezone),
        prefect_flows.fit_priors: _schedule(fit, timezone),
        prefect_flows.backfill: None,
    }
    served = []
    for flow, schedule in schedules.items():
        deployment = RunnerDeployment.from_flow(
            flow,
            name=deployment_name(location),
            schedule=schedule,
            parameters={"warehouse": location},
            entrypoint_type=EntrypointType.MODULE_PATH,
        )
        deployment.entrypoint = f"{module}.{flow.fn.__name__}"
        served.append(deployment)
    return served


@contextmanager
def a_server(port: int) -> Iterator[str]:
    """The configured server's URL, or else that of one started for the occasion."""
    if url := get_current_settings().api.url:
        connect()
        yield url
        return
    with (
        local_server(port) as url,
        temporary_settings({PREFECT_API_URL: url}),
    ):
        os.environ["PREFECT_API_URL"] = url
        yield url


def serve_forever(served: list[RunnerDeployment]) -> None:
    # Each run's process would import from the working directory first, so give it an empty one.
    with tempfile.TemporaryDirectory(prefix="amset-") as folder, chdir(folder):
        # The warehouse takes one writer at a time, so runs that fall due together take turns.
        # Pausing would delete the scheduled runs, and nothing would be late if nobody came back.
        serve(*served, limit=1, pause_on_shutdown=False, print_starting_message=False)


def _schedule(cron: str, timezone: str) -> Schedule:
    try:
        return Cron(cron, timezone=timezone)
    except ValueError:
        raise UserError(f'{cron!r} is not a cron schedule such as "0 6 * * *".') from None

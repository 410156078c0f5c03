"""A Prefect server on this machine, for as long as a command needs it."""

import os
import socket
import subprocess
import sys
import time
from collections.abc import Iterator
from contextlib import contextmanager, suppress
from http.client import HTTPConnection, HTTPException
from pathlib import Path

from flows.deploy.environment import PRIVATE, database_url, server_folder
from warehouse.errors import AmsetError, UserError

LOOPBACK = "127.0.0.1"
_SECONDS_TO_START = 180
_SECONDS_TO_STOP = 20


@contextmanager
def local_server(port: int) -> Iterator[str]:
    """Start a server that only this machine can reach, and give its API's URL."""
    _check_free(port)
    url = f"http://{LOOPBACK}:{port}/api"
    arguments = ["server", "start", f"--host={LOOPBACK}", f"--port={port}"]
    folder = server_folder("serve")
    own = {
        "PREFECT_API_URL": url,
        "PREFECT_SERVER_DATABASE_CONNECTION_URL": database_url(folder),
        "PREFECT_SERVER_MEMO_STORE_PATH": str(folder / "memo_store.toml"),
    }
    server = subprocess.Popen(
        [sys.executable, "-P", Path(__file__).with_name("tethered.py"), *arguments],
        env=PRIVATE | os.environ | own,
        cwd=folder,
        stdin=subprocess.PIPE,
        stdout=subprocess.DEVNULL,
        # Ctrl-C must not reach the server, which its client needs while it winds down.
        start_new_session=True,
    )
    try:
        deadline = time.monotonic() + _SECONDS_TO_START
        while not _is_healthy(port):
            if server.poll() is not None or time.monotonic() > deadline:
                raise AmsetError("Prefect's server did not start: `prefect server start` says why.")
            time.sleep(0.25)
        yield url
    finally:
        server.terminate()
        with suppress(subprocess.TimeoutExpired):
            server.wait(_SECONDS_TO_STOP)
        server.kill()


def _check_free(port: int) -> None:
    try:
        socket.create_server((LOOPBACK, port)).close()
    except OSError as error:
        raise UserError(
            f"Port {port} is not free: {error.strerror}. Choose another with --port, or set "
            "PREFECT_API_URL to use a server that is already running."
        ) from None


def _is_healthy(port: int) -> bool:
    connection = HTTPConnection(LOOPBACK, port, timeout=5)
    try:
        connection.request("GET", "/api/health")
        return connection.getresponse().status == 200
    except (OSError, HTTPException):
        return False
    finally:
        connection.close()

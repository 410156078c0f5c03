"""A Prefect server on this machine, for as long as a command needs it."""

import os
import runpy
import signal
import socket
import subprocess
import sys
import threading
import time
from collections.abc import Iterator
from contextlib import contextmanager, suppress
from http.client import HTTPConnection, HTTPException

from flows.deploy.environment import PRIVATE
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
    server = subprocess.Popen(
        [sys.executable, "-P", "-m", __name__, *arguments],
        env=PRIVATE | os.environ | {"PREFECT_API_URL": url},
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


def _end_with_parent() -> None:
    """The pipe closes when the process that started the server ends, even by `kill -9`."""
    os.read(sys.stdin.fileno(), 1)
    os.killpg(0, signal.SIGTERM)


if __name__ == "__main__":
    threading.Thread(target=_end_with_parent, daemon=True).start()
    runpy.run_module("prefect", run_name="__main__")

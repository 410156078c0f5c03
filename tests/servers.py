"""Real servers on loopback, each in a process group that is ended with its test."""

import getpass
import json
import os
import shutil
import signal
import socket
import subprocess
import sys
import tempfile
import threading
import time
from contextlib import ExitStack, contextmanager, suppress
from dataclasses import dataclass
from http.server import BaseHTTPRequestHandler, HTTPServer
from pathlib import Path

import httpx

from flows.deploy.environment import PRIVATE

BIN = Path(sys.executable).parent


def free_port():
    with socket.create_server(("127.0.0.1", 0)) as listener:
        return listener.getsockname()[1]


def prefect_environment(home, **settings):
    """An environment in which Prefect knows nothing of the developer's own set-up."""
    own = {name: value for name, value in os.environ.items() if not name.startswith("PREFECT_")}
    return own | PRIVATE | {"PREFECT_HOME": str(home)} | settings


@contextmanager
def background(command, *, env, log):
    with Path(log).open("ab") as output:
        process = subprocess.Popen(
            list(map(str, command)),
            env=env,
            cwd=Path(log).parent,
            stdin=subprocess.DEVNULL,
            stdout=output,
            stderr=output,
            start_new_session=True,
        )
    try:
        yield process
    finally:
        with suppress(ProcessLookupError):
            os.killpg(process.pid, signal.SIGKILL)
        process.wait()


def eventually(look, *, seconds=240, pause=0.3):
    """The first true value that `look` gives. A server that is not up yet counts as false."""
    deadline = time.monotonic() + seconds
    while time.monotonic() < deadline:
        with suppress(httpx.TransportError):
            if value := look():
                return value
        time.sleep(pause)
    raise TimeoutError(f"nothing came of {look} in {seconds} s")


@dataclass(frozen=True)
class PrefectServer:
    url: str
    env: dict

    def call(self, method, path, **body):
        """The server answers 503 while its database is busy. Prefect's own client retries too."""
        with httpx.Client(base_url=self.url, trust_env=False, timeout=30) as client:
            for _ in range(30):
                answer = client.request(method, path, json=body)
                if answer.status_code != httpx.codes.SERVICE_UNAVAILABLE:
                    break
                time.sleep(1)
        return answer.raise_for_status().json()

    def run(self, program, *arguments, cwd=None, **env):
        """Run an installed program against this server."""
        command = [BIN / program, *map(str, arguments)]
        return subprocess.run(command, env=self.env | env, cwd=cwd, capture_output=True, text=True)

    def runs_on(self, house):
        """The finished flow runs on a warehouse, oldest first."""
        ended = {"state": {"type": {"any_": ["COMPLETED", "FAILED", "CRASHED"]}}}
        runs = self.call("POST", "/flow_runs/filter", flow_runs=ended, sort="START_TIME_ASC")
        return [run for run in runs if run["parameters"].get("warehouse") == str(house.path)]

    def belonging_to(self, run, kind):
        """A flow run's `artifacts` or `task_runs`."""
        return self.call("POST", f"/{kind}/filter", flow_runs={"id": {"any_": [run["id"]]}})


@contextmanager
def prefect_server(folder):
    port = free_port()
    url = f"http://127.0.0.1:{port}/api"
    env = prefect_environment(folder, PREFECT_API_URL=url, PREFECT_SERVER_UI_ENABLED="false")
    command = [BIN / "prefect", "server", "start", "--host", "127.0.0.1", "--port", port]
    with background(command, env=env, log=folder / "server.log"):
        server = PrefectServer(url, env)
        eventually(lambda: server.call("GET", "/health"))
        yield server


@contextmanager
def dask_cluster(prefect, folder, names):
    """A client of a scheduler with one-thread workers, and the workers' processes by name."""
    from distributed import Client

    port = free_port()
    address = f"tcp://127.0.0.1:{port}"
    loopback = ["--host", "127.0.0.1", "--no-dashboard", "--dashboard-address", "127.0.0.1:0"]
    with ExitStack() as stack:

        def dask(*arguments):
            command = [BIN / "dask", *arguments, *loopback]
            return stack.enter_context(
                background(command, env=prefect.env, log=folder / "dask.log")
            )

        dask("scheduler", "--port", port)
        options = ("--nthreads", 1, "--no-nanny")
        workers = {name: dask("worker", address, "--name", name, *options) for name in names}
        client = stack.enter_context(Client(address, timeout=120, set_as_default=False))
        client.wait_for_workers(len(workers), timeout=120)
        yield client, workers


POSTGRES = max(Path("/usr/lib/postgresql").glob("*/bin"), default=None)


class Postgres:
    """A server of the test's own, on loopback, that asks for a password."""

    PASSWORD = "hunter2-s3cr3t"

    def __init__(self, folder):
        self._data, self._port = folder / "data", free_port()
        self.url = f"postgresql+psycopg://amset:{self.PASSWORD}@127.0.0.1:{self._port}/postgres"
        # It refuses to run as root.
        self._user = "postgres" if os.getuid() == 0 else None
        (folder / "password").write_text(self.PASSWORD)
        if self._user:
            shutil.chown(folder, self._user)
        self._call(
            "initdb",
            "-U",
            "amset",
            "-A",
            "scram-sha-256",
            "--no-sync",
            "-E",
            "UTF8",
            f"--pwfile={folder / 'password'}",
        )

    def start(self):
        options = f"-p {self._port} -h 127.0.0.1 -k '' -F"
        self._call("pg_ctl", "start", "-w", "-o", options, "-l", self._data / "log")

    def stop(self):
        if (self._data / "postmaster.pid").exists():
            self._call("pg_ctl", "stop", "-m", "immediate")

    def _call(self, program, *arguments):
        command = [POSTGRES / program, "-D", self._data, *arguments]
        subprocess.run(command, user=self._user, cwd="/", check=True, stdout=subprocess.DEVNULL)


@contextmanager
def postgres_server():
    with tempfile.TemporaryDirectory() as folder:
        server = Postgres(Path(folder))
        server.start()
        try:
            yield server
        finally:
            server.stop()


MARIADB = shutil.which("mariadbd", path=f"{os.environ.get('PATH', '')}:/usr/sbin")


@contextmanager
def mariadb_server():
    """The URL of a server on loopback, whose databases are latin1 unless they say otherwise."""
    with tempfile.TemporaryDirectory() as name:
        folder, port = Path(name), free_port()
        (folder / "data").mkdir()
        options = [
            "--no-defaults",
            f"--user={getpass.getuser()}",
            f"--datadir={folder / 'data'}",
            f"--tmpdir={folder}",
            f"--socket={folder / 'socket'}",
            "--bind-address=127.0.0.1",
            f"--port={port}",
            "--skip-grant-tables",  # It then needs no system tables, which are slow to install.
            "--character-set-server=latin1",
            "--innodb-log-file-size=8M",
            "--innodb-flush-log-at-trx-commit=0",
        ]
        log = folder / "log"
        with background([MARIADB, *options], env=None, log=log) as process:
            eventually(
                lambda: "ready for connections" in log.read_text() or process.poll() is not None,
                pause=0.1,
            )
            assert process.poll() is None, log.read_text()
            yield f"mysql+pymysql://amset@127.0.0.1:{port}"


class Webhook(HTTPServer):
    """Takes alerts."""

    def __init__(self):
        super().__init__(("127.0.0.1", 0), _Receive)
        self.url = f"json://me:pa55word@127.0.0.1:{self.server_port}/hook/t0ken"
        self.messages, self.is_down = [], False

    @property
    def text(self):
        return "\n\n".join(self.messages)


class _Receive(BaseHTTPRequestHandler):
    def do_POST(self):
        body = self.rfile.read(int(self.headers["Content-Length"]))
        if not self.server.is_down:
            self.server.messages.append(json.loads(body)["message"])
        self.send_response(503 if self.server.is_down else 200)
        self.end_headers()

    def log_message(self, *_):
        pass


@contextmanager
def webhook():
    with Webhook() as server:
        threading.Thread(target=server.serve_forever, args=(0.02,), daemon=True).start()
        yield server
        server.shutdown()

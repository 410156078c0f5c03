"""Runs the `prefect` command until the process that started it ends."""

import os
import runpy
import signal
import sys
import threading


def _end_with_parent() -> None:
    """The pipe closes when the process that started the server ends, even by `kill -9`."""
    os.read(sys.stdin.fileno(), 1)
    os.killpg(0, signal.SIGTERM)


if __name__ == "__main__":
    threading.Thread(target=_end_with_parent, daemon=True).start()
    runpy.run_module("prefect", run_name="__main__")

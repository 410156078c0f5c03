"""Timing whole processes, each against a baseline that is run beside it."""

import atexit
import compileall
import os
import subprocess
import sys
import tempfile
import time
import tomllib
from concurrent.futures import ThreadPoolExecutor
from contextlib import suppress
from dataclasses import dataclass
from functools import cache
from pathlib import Path
from statistics import median

import psutil

from tests.driver import AMSET

COPY = "import duckdb, sys; duckdb.sql(f\"COPY (FROM '{sys.argv[1]}') TO '{sys.argv[2]}'\")"


@dataclass(frozen=True)
class Cost:
    seconds: float
    gigabytes: float
    cpu_seconds: float


def measure(*command, env=None):
    """A command's time, and the peak of its processes' memory together, sampled every 50 ms."""
    began, cpu_began = time.perf_counter(), _cpu_of_children()
    quiet = {"stdout": subprocess.DEVNULL, "stderr": subprocess.PIPE}
    process = psutil.Popen(list(map(str, command)), env=env, text=True, **quiet)
    with ThreadPoolExecutor(1) as watcher:
        peak = watcher.submit(_peak_memory, process)
        errors = process.communicate()[1]
        seconds = time.perf_counter() - began
    assert process.returncode == 0, errors
    return Cost(seconds, peak.result() / 1e9, _cpu_of_children() - cpu_began)


def _cpu_of_children():
    times = os.times()
    return times.children_user + times.children_system


def _peak_memory(process):
    peak = 0
    while process.returncode is None:
        with suppress(psutil.Error):
            family = [process, *process.children(recursive=True)]
            peak = max(peak, sum(each.memory_info().rss for each in family))
        time.sleep(0.05)
    return peak


def amset(house, *arguments, env=None):
    return measure(AMSET, *arguments, "-w", house.path, env=env)


def copy(file):
    return typical(
        measure(sys.executable, "-c", COPY, file, scratch() / "copy.parquet") for _ in range(3)
    )


def typical(costs):
    costs = list(costs)
    return Cost(
        median(cost.seconds for cost in costs),
        max(cost.gigabytes for cost in costs),
        median(cost.cpu_seconds for cost in costs),
    )


def show(work, cost, baseline, *, target):
    print(
        f"  {work}: {cost.seconds:.2f} s and {cost.gigabytes:.2f} GB against "
        f"{baseline.seconds:.2f} s = {cost.seconds / baseline.seconds:.2f} times, "
        f"or {cost.cpu_seconds / baseline.cpu_seconds:.2f} in CPU time (target {target})",
        flush=True,
    )


@cache
def scratch():
    folder = tempfile.TemporaryDirectory(prefix="amset-bench-")
    atexit.register(folder.cleanup)
    return Path(folder.name)


def side_by_side(*works, repeats=3):
    """The typical cost of each, run by turns."""
    return map(typical, zip(*([work() for work in works] for _ in range(repeats)), strict=True))


def earlier(commit):
    """The command as it was at a commit of this repository, with today's libraries."""
    folder = scratch() / commit
    if not folder.exists():
        folder.mkdir()
        tar = subprocess.run(["git", "archive", commit], capture_output=True, check=True).stdout
        subprocess.run(["tar", "-xC", folder], input=tar, check=True)
        compileall.compile_dir(folder, quiet=2)
    module, _, function = tomllib.loads((folder / "pyproject.toml").read_text())["project"][
        "scripts"
    ]["amset"].partition(":")
    script = folder / "command.py"
    script.write_text(
        f"from {module} import {function}\nif __name__ == '__main__':\n    {function}()\n"
    )
    return sys.executable, script

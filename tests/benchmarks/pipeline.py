"""Whole processes, each timed against a baseline run beside it. Figures are medians."""

import atexit
import subprocess
import sys
import tempfile
import time
from concurrent.futures import ThreadPoolExecutor
from contextlib import suppress
from dataclasses import dataclass
from functools import cache
from pathlib import Path
from statistics import median

import psutil

from tests.benchmarks.company import Company
from tests.driver import AMSET, Driver
from tests.servers import prefect_server
from tests.world import day

COPY = "import duckdb, sys; duckdb.sql(f\"COPY (FROM '{sys.argv[1]}') TO '{sys.argv[2]}'\")"


@dataclass(frozen=True)
class Cost:
    seconds: float
    gigabytes: float


def measure(*command, env=None):
    """A command's time, and the peak of its processes' memory together, sampled every 50 ms."""
    began = time.perf_counter()
    quiet = {"stdout": subprocess.DEVNULL, "stderr": subprocess.PIPE}
    process = psutil.Popen(list(map(str, command)), env=env, text=True, **quiet)
    with ThreadPoolExecutor(1) as watcher:
        peak = watcher.submit(_peak_memory, process)
        errors = process.communicate()[1]
        seconds = time.perf_counter() - began
    assert process.returncode == 0, errors
    return Cost(seconds, peak.result() / 1e9)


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
    return Cost(median(cost.seconds for cost in costs), max(cost.gigabytes for cost in costs))


def show(work, cost, baseline, *, target):
    print(
        f"  {work}: {cost.seconds:.2f} s and {cost.gigabytes:.2f} GB against "
        f"{baseline.seconds:.2f} s = {cost.seconds / baseline.seconds:.2f} times (target {target})",
        flush=True,
    )


@cache
def scratch():
    folder = tempfile.TemporaryDirectory(prefix="amset-bench-")
    atexit.register(folder.cleanup)
    return Path(folder.name)


def warmed_up(name, company):
    """A warehouse with fitted priors that are not due again."""
    house = Driver.init(scratch() / name).configure("[defaults.prior]\nrefit_days = 60")
    for _ in range(2):
        company.export(house)
        amset(house, "run", "--direct")
    return house, company


@cache
def million():
    return warmed_up("million", Company(metrics=500, running=2000))


def nights(house, company, *, repeats=3, env=None):
    """The typical cost of the next few nights, and of copying their files."""
    costs, copies = [], []
    for _ in range(repeats):
        copies.append(copy(company.export(house)))
        costs.append(amset(house, "run", *([] if env else ["--direct"]), env=env))
    return typical(costs), typical(copies)


def night():
    show("1,000,000 comparisons, against the copy", *nights(*million()), target="25, and 2 GB")


def server():
    pairs = []
    with prefect_server(scratch()) as prefect:
        for _ in range(3):
            served, _ = nights(*million(), repeats=1, env=prefect.env)
            pairs.append((served, nights(*million(), repeats=1)[0]))
    served, direct = map(typical, zip(*pairs, strict=True))
    show("through a running server, against --direct", served, direct, target="5 s more")


def tenfold():
    large, _ = nights(*warmed_up("tenfold", Company(metrics=5000, running=2000)), repeats=1)
    show("10,000,000 against 1,000,000", large, nights(*million())[0], target="12, and 6 GB")


def refit():
    house, company = million()
    baseline = copy(company.export(house))
    amset(house, "run", "--direct")
    show("500 priors, against the copy", amset(house, "fit", "--direct"), baseline, target=150)


def year():
    house, company = Driver.init(scratch() / "year"), Company(metrics=50, running=560, length=14)
    costs = []
    for last in (30, 365):
        while company.days < last - 3:
            company.export(house)
        amset(house, "run", "--direct")
        # Of three nights at most one refits, so their median is an ordinary night.
        costs.append(nights(house, company)[0])
    show("night 365 against night 30, 28,000 running", *reversed(costs), target=1.5)


def backfill():
    for metrics in (5, 20, 100):
        house = Driver.init(scratch() / f"backfill-{metrics}")
        company = Company(metrics, running=10_000 // metrics, length=14)
        while company.days < 87:
            company.export(house)
        amset(house, "run", "--direct")
        one, _ = nights(house, company)
        house.configure("[defaults]\nalpha = 0.1")
        whole = amset(house, "backfill", "--direct", "--from", day(1))
        show(f"90 days of 10,000 in {metrics} metrics, against one night", whole, one, target=10)


def commands():
    where = ["-w", million()[0].path]
    query = "FROM decisions WHERE experiment = 'exp-9e3779b1'"
    for arguments in (["--help"], ["status", *where], ["sql", query, *where]):
        pairs = [
            (measure(AMSET, *arguments), measure(sys.executable, "-c", "import duckdb, pyarrow"))
            for _ in range(9)
        ]
        show(f"amset {arguments[0]}", *map(typical, zip(*pairs, strict=True)), target=3)


BENCHMARKS = {
    each.__name__: each for each in (night, server, commands, refit, tenfold, year, backfill)
}

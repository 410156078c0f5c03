"""The pipeline's benchmarks. Figures are medians."""

import shutil
import sys
from functools import cache, partial
from itertools import chain
from pathlib import Path

import numpy as np
import pyarrow.parquet as pq

from tests.benchmarks.company import Company
from tests.benchmarks.timing import (
    amset,
    copy,
    earlier,
    measure,
    scratch,
    show,
    side_by_side,
    typical,
)
from tests.driver import AMSET, Driver
from tests.servers import dask_cluster, prefect_server
from tests.tasks.finished import lone
from tests.world import day

LAST_RELEASE = "a372ad1"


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
    show("1,000,000 comparisons, against the copy", *nights(*million()), target="8, and 2 GB")


def server():
    with prefect_server(scratch()) as prefect:
        costs = side_by_side(
            lambda: nights(*million(), repeats=1, env=prefect.env)[0],
            lambda: nights(*million(), repeats=1)[0],
        )
    show("through a running server, against --direct", *costs, target="5 s more")


def commands():
    where = ["-w", million()[0].path]
    query = "FROM decisions WHERE experiment = 'exp-9e3779b1'"
    imports = partial(measure, sys.executable, "-c", "import duckdb, pyarrow")
    for arguments in (["--help"], ["status", *where], ["sql", query, *where]):
        costs = side_by_side(partial(measure, AMSET, *arguments), imports, repeats=7)
        show(f"amset {arguments[0]}", *costs, target=3)


def rerun():
    again, status = (
        partial(amset, million()[0], *each) for each in (["run", "--direct"], ["status"])
    )
    show("nothing new, against amset status", *side_by_side(again, status, repeats=7), target=2)


def refit():
    house, company = million()
    baseline = copy(company.export(house))
    amset(house, "run", "--direct")
    costs = (amset(house, "fit", "--direct") for _ in range(3))
    show("500 priors, against the copy", typical(costs), baseline, target=12)


def afresh(house, *command):
    """The cost of a command on a warehouse that has nothing but its inbox."""
    own = Driver.init(scratch() / "afresh")
    shutil.copytree(house.path / "inbox", own.path / "inbox", dirs_exist_ok=True)
    cost = amset(own, *(each.format(own.path) for each in command))
    shutil.rmtree(own.path)
    return cost


def metrics():
    houses = [Driver.init(scratch() / f"metrics-{number}") for number in (1000, 10)]
    for house, number in zip(houses, (1000, 10), strict=True):
        company = Company(number, running=40_000 // number)
        while company.days < 14:
            company.export(house)
    costs = side_by_side(*(partial(afresh, house, "run", "--direct") for house in houses))
    show("14 days of 40,000 in 1,000 metrics, against 10", *costs, target=2)


def files():
    many, one = (Driver.init(scratch() / f"files-{name}") for name in ("many", "one"))
    rows = pq.read_table(Company(metrics=500, running=2000).export(one))
    pq.write_to_dataset(rows.sort_by("metric"), many.path / "inbox", ["metric"])
    costs = side_by_side(*(partial(afresh, house, "ingest", "{}/inbox") for house in (many, one)))
    show("a million rows in 500 files, against one", *costs, target=1.5)


def backfill():
    costs = []
    for name, command in {"now": [AMSET], "then": earlier(LAST_RELEASE)}.items():
        house, company = Driver(scratch() / f"backfill-{name}"), Company(100, 100, length=14)
        measure(*command, "init", house.path)
        while company.days < 90:
            company.export(house)
        measure(*command, "run", "--direct", "-w", house.path)
        house.configure("[defaults]\nalpha = 0.1")
        costs.append(
            partial(measure, *command, "backfill", "--direct", "--from", day(1), "-w", house.path)
        )
    show(
        f"90 days of 10,000 in 100 metrics, against {LAST_RELEASE}",
        *side_by_side(*costs, repeats=1),
        target=0.6,
    )


def stored_bytes(house):
    """What the pipeline keeps. A file with several names counts once."""
    files = (file for file in house.path.rglob("*") if "inbox" not in file.parts)
    return sum({stat.st_ino: stat.st_size for stat in map(Path.lstat, files)}.values())


def year():
    """The two warehouses take turns, for a week each: one night in seven refits."""
    houses = []
    for night in (30, 365):
        house, company = Driver.init(scratch() / f"year-{night}"), Company(50, 560, length=14)
        while company.days < night - 6:
            company.export(house)
        amset(house, "run", "--direct")
        houses.append((house, company))
    for own in houses:  # The first nights after a catch-up are not typical.
        nights(*own, repeats=2)

    def night_of(house, company):
        company.export(house)
        return amset(house, "run", "--direct")

    before = [stored_bytes(house) for house, _ in houses]
    young, old = side_by_side(*(partial(night_of, *own) for own in houses), repeats=7)
    show("night 365 against night 30, 28,000 running", old, young, target=1.2)
    young, old = (
        (stored_bytes(house) - size) / 7e6 for (house, _), size in zip(houses, before, strict=True)
    )
    print(f"  a night adds {old:.1f} MB against {young:.1f} = {old / young:.2f} times (target 1.5)")


def sparse():
    """Sixty finished tests, each with one final row."""
    houses = [Driver.init(scratch() / f"sparse-{days}") for days in (1096, 7)]
    for house, days in zip(houses, (1096, 7), strict=True):
        dates = np.linspace(-days, -1, 60).round().astype(int).tolist()
        rates = np.random.default_rng(0).normal(np.resize([0.1, 0.1, 0.105, 0.095], 60), 0.001)
        tests = (lone(f"test-{at}", rates[at], on=dates[at]) for at in range(60))
        house.drop("final=true/tests.csv", list(chain(*tests)))
    costs = side_by_side(*(partial(afresh, house, "run", "--direct") for house in houses))
    show("60 final rows over three years, against one week", *costs, target=4)


def tenfold():
    house, company = warmed_up("tenfold", Company(metrics=5000, running=2000))
    large, _ = nights(house, company, repeats=1)
    shutil.rmtree(house.path)
    show("10,000,000 against 1,000,000", large, nights(*million())[0], target="11, and 4 GB")


def largest():
    """Thirty million comparisons, a million to a file. The second night refits every prior."""
    house = Driver.init(scratch() / "largest").configure("[defaults.prior]\nrefit_days = 60")
    companies = [Company(metrics=500, running=2000, name=f"{part:02}") for part in range(30)]
    for number in (1, 2):
        for company in companies:
            company.export(house)
        cost = amset(house, "run", "--direct")
        size = sum(file.stat().st_size for file in house.path.glob(f"data/*/{day(number)}-*"))
        print(
            f"  night {number}: {cost.seconds:.0f} s, {cost.gigabytes:.1f} GB;",
            f"stores {size / 1e9:.1f} GB",
            flush=True,
        )
    shutil.rmtree(house.path)


def dask():
    house, company = warmed_up("dask", Company(metrics=2000, running=2000))
    settings, costs = (house.path / "amset.toml").read_text(), []
    with prefect_server(scratch()) as prefect:
        for workers in (2, 1):
            with dask_cluster(prefect, scratch(), range(workers)) as (client, _):
                address = client.scheduler.address
                house.configure(f'{settings}\n[dask]\naddress = "{address}"\nworkers = {workers}')
                costs.append(nights(house, company, repeats=2, env=prefect.env)[0])
    shutil.rmtree(house.path)
    show("4,000,000 on two one-thread workers, against one", *costs, target=0.7)


BENCHMARKS = {
    each.__name__: each
    for each in (
        night,
        server,
        commands,
        rerun,
        refit,
        metrics,
        files,
        backfill,
        year,
        sparse,
        tenfold,
        dask,
        largest,
    )
}

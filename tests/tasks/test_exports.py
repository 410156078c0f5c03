"""Exports as query engines write them: a folder of parts, with any row in any part."""

import os
import random
from collections import defaultdict

import pytest

from tests.driver import Driver
from tests.warehouse.inputs.files import WRITERS
from tests.world import day

ROWS = [
    {"date": day(d), "metric": metric, "experiment": f"e{test}", "variant": arm}
    | {"n": 4000 * d, "conversions": (400 + lift * (test + len(metric))) * d}
    for d in (1, 2, 3)
    for metric in ("orders", "visits_7")
    for test in (1, 2)
    for arm, lift in (("control", 0), ("b", 1), ("c", 12))
]
NAMES = [
    "part-{:05}-1b9d6bcd-bbfd-4b2d-9b5d-ab8dfbbd4bed-c000",
    "data_0_{}_0",
    "{:04}_part_00",
    "{:012}",
    "20261109_101500_00012_k3x9p_{}",
]


@pytest.fixture(scope="module")
def clean(tmp_path_factory):
    house = Driver.init(tmp_path_factory.mktemp("clean") / "house")
    house.drop("all.csv", ROWS)
    house.run()
    return house.table("decisions")


@pytest.mark.parametrize(
    "seed", [0, 1, *(pytest.param(n, marks=pytest.mark.slow) for n in range(2, 14))]
)
def test_however_a_table_is_cut_it_gives_the_same_decisions(house, clean, seed):
    rng, parts = random.Random(seed), defaultdict(list)
    partitions = rng.sample(["date", "metric", "experiment", "variant"], rng.randrange(3))
    name, kind = rng.choice(NAMES), rng.choice(["csv", "csv.gz", "jsonl", "parquet"])
    for row in rng.sample(ROWS, len(ROWS)):
        folders = [f"{key}={row[key]}" for key in partitions]
        path = "/".join(["out", *folders, f"{name.format(rng.randrange(4))}.{kind}"])
        parts[path].append({key: value for key, value in row.items() if key not in partitions})
    for path, rows in parts.items():
        house.drop(path, WRITERS[kind](rows))
    house.drop(f"out/{name.format(9)}.{kind}", b"")
    house.run()

    assert house.table("decisions") == clean
    assert not house.table("rejected_rows")
    assert house.sql("SELECT sum(accepted) AS rows FROM ingested_files") == [{"rows": len(ROWS)}]
    assert "Read" not in house.run().stdout


def test_a_part_may_come_a_night_later_and_a_later_file_still_corrects(house):
    control, b, c = ROWS[:3]
    os.utime(house.drop("out/one.csv", [c]), (1, 1))
    assert "no arm is called" in house.run(check=False).stderr
    os.utime(house.drop("out/two.csv", [control, b]), (2, 2))
    house.run()
    assert [row["baseline"] for row in house.table("observations")] == [0.1, 0.1]

    house.drop("out/fixed.csv", [control | {"conversions": 800}])
    house.run()
    assert [row["baseline"] for row in house.table("observations")] == [0.2, 0.2]
    assert not house.table("rejected_rows")


def test_a_delta_table_is_refused_by_name(house):
    house.drop("table/_delta_log/00000000000000000000.json", "{}")
    file = house.drop("table/date=2026-03-02/part-00000.csv", ROWS[:3])
    for refused in (house.run(check=False), house.amset("ingest", file, check=False)):
        assert (refused.exit_code, "a Delta table" in refused.stderr) == (2, True)
    assert not house.table("observations")

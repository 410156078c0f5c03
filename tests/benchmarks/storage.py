"""The bytes that a warehouse keeps for each night of a million comparisons."""

import shutil

from tests.benchmarks.company import Company
from tests.benchmarks.pipeline import stored_bytes
from tests.benchmarks.timing import amset, scratch
from tests.driver import Driver


def kept(house):
    amset(house, "vacuum", "--keep-days", 0)
    return stored_bytes(house)


def main():
    house, company = Driver.init(scratch() / "storage"), Company(metrics=500, running=2000)
    sizes = {0: 0}
    for night in range(1, 16):
        file = company.export(house).stat().st_size
        amset(house, "run", "--direct")
        if night in (7, 8, 15):
            sizes[night] = kept(house)
    shutil.rmtree(house.path)
    weeks = {"a first week, with its last state": (0, 7), "a week with a checkpoint": (8, 15)}
    for name, (start, end) in weeks.items():
        each = (sizes[end] - sizes[start]) / 7
        print(
            f"  {name}: {each / 1e6:.0f} MB a night = {each / file:.2f} times its file (target 6)"
        )

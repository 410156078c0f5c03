"""How often the audit catches each planted fault, and how often it fails a healthy metric.

Run it with `python -m tests.benchmarks.audit_power [WORLDS]`.
"""

import sys
import tempfile
from collections import Counter
from dataclasses import replace
from itertools import product

from tests.driver import Driver
from tests.tasks.audit.worlds import FAULTS, World, run_worlds

HEALTHY = {
    "cumulative rows": (World(), "cumulative", ""),
    "daily rows": (World(), "daily", '[input]\ntotals = "daily"\n'),
    "cumulative z-scores": (World(), "cumulative_z", ""),
    "one-day glitches": (World(glitches=0.01), "cumulative", ""),
    "returning users": (World(returning=0.5), "cumulative", ""),
    "tests stopped at |z| > 2": (World(stop_at_z=2), "cumulative", ""),
}


def verdicts_of(worlds, shape, toml, seed):
    with tempfile.TemporaryDirectory() as folder:
        return run_worlds(Driver.init(f"{folder}/house"), worlds, shape, toml, seed)


def main(repeats):
    for seed, (name, (world, shape, toml, check)) in enumerate(FAULTS.items(), 300):
        for tests in (50, 200):
            found = verdicts_of([replace(world, tests=tests)] * repeats, shape, toml, seed)
            counts = Counter(each[check] for each in found)
            print(f"{name}, {tests} tests: {check} {dict(counts)}", flush=True)

    mixes = list(product((40, 200, 1000), (0, 0.02, 0.1, 0.3)))
    for seed, (name, (world, shape, toml)) in enumerate(HEALTHY.items(), 400):
        worlds = [replace(world, tests=tests, real=real) for tests, real in mixes]
        found = verdicts_of(worlds * max(repeats // 10, 1), shape, toml, seed)
        alarms = Counter(
            f"{check} {verdict}"
            for each in found
            for check, verdict in each.items()
            if check != "overall" and verdict in ("warn", "fail")
        )
        overall = Counter(each["overall"] for each in found)
        print(f"healthy, {name}: {dict(overall)}; {dict(alarms)}", flush=True)


if __name__ == "__main__":
    main(int(sys.argv[1]) if sys.argv[1:] else 50)

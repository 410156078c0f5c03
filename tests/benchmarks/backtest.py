"""The back-test against simulated years whose truth is known, and against one catch-up's time.

python -m tests.benchmarks.backtest YEARS FIRST_SEED
python -m tests.benchmarks.backtest time
"""

import json
import shutil
import subprocess
import sys
import tempfile
import time
from datetime import date, timedelta
from pathlib import Path

import numpy as np
import pandas as pd

TESTS, MARGIN = 200, 0.05
SETTINGS = f"""
launch = {{ min_days = 7 }}
metrics.errors = {{ guardrail = true, good = "down", margin = {MARGIN} }}
"""
RATES = {"orders": 0.1, "visits": 0.1, "errors": 0.05}


def write_year(folder, seed, *, starts, is_daily):
    """Three tests in ten move both goals, and one in twenty doubles the guardrail's margin.

    The team ships whatever has a z-score over 1 on orders. The true lifts are returned.
    """
    rng, rows, truth, outcomes = np.random.default_rng(seed), [], {}, []
    for name in (f"test-{number}" for number in range(TESTS)):
        start, days = (
            date(2025, 1, 1) + timedelta(int(rng.integers(starts))),
            rng.choice([7, 14, 21]),
        )
        users = int(10 ** rng.uniform(3.7, 4.6))
        goals = rng.normal(0.01, 0.035) * (rng.random() < 0.3) * rng.lognormal(0, 0.2, 2)
        truth[name] = dict(zip(RATES, [*goals, 2 * MARGIN * (rng.random() < 0.05)], strict=True))
        for metric, rate in RATES.items():
            rates = {"control": rate, "b": rate * (1 + truth[name][metric])}
            hits = {arm: rng.binomial(users, own, days).cumsum() for arm, own in rates.items()}
            rows += [
                (start + timedelta(age), metric, name, arm, users * (age + 1), own[age])
                for arm, own in hits.items()
                for age in range(0 if is_daily else days - 1, days)
            ]
            if metric == "orders":
                is_up = hits["b"][-1] - hits["control"][-1] > (2 * hits["control"][-1]) ** 0.5
                outcomes.append(f"{name},{'shipped' if is_up else 'stopped'}\n")
    columns = ["date", "metric", "experiment", "variant", "n", "conversions"]
    (folder / "inbox").mkdir(parents=True)
    pd.DataFrame(rows, columns=columns).to_csv(folder / "inbox/year.csv", index=False)
    (folder / "amset.toml").write_text(SETTINGS)
    (folder / "experiments.csv").write_text("".join(["experiment,outcome\n", *outcomes]))
    return pd.DataFrame(truth).T


def amset(folder, *arguments):
    command = [sys.executable, "-m", "amset_pipeline", *map(str, arguments), "-w", str(folder)]
    return subprocess.run(command, check=True, capture_output=True, text=True).stdout


def scored(folder, truth):
    """Each rule's claims beside the truth."""
    result = json.loads(amset(folder, "backtest", folder / "inbox/year.csv", "--json"))
    is_wrong = (truth.orders <= 0) | (truth.errors > MARGIN)
    for rule in result["rules"]:
        launched = [row["experiment"] for row in rule["launched"]]
        yield {
            "rule": f"{rule['rule']} {rule['alpha'] or ''}",
            "launches": rule["launches"],
            "expected_wrong": rule["expected_wrong"],
            "wrong": is_wrong[launched].sum(),
            "expected_lift": sum(rule["expected_lift"].values()),
            "lift": truth.loc[launched, ["orders", "visits"]].sum(axis=None),
        }


def accuracy(scratch, years, first_seed):
    """Tests start over 40 days, since days with few tests would only cost time."""
    for is_daily in (True, False):
        rows = []
        for seed in range(first_seed, first_seed + years):
            folder = scratch / f"{is_daily}-{seed}"
            rows += scored(
                folder, write_year(folder, [seed, is_daily], starts=40, is_daily=is_daily)
            )
        print("Daily rows" if is_daily else "Final rows")
        print(pd.DataFrame(rows).groupby("rule", sort=False).sum().round(2), flush=True)


def speed(scratch):
    write_year(folder := scratch / "year", 0, starts=345, is_daily=True)
    shutil.copytree(folder, other := scratch / "catch-up")
    times = []
    for arguments in ((other, "run", "--direct"), (folder, "backtest", folder / "inbox/year.csv")):
        start = time.perf_counter()
        amset(*arguments)
        times.append(time.perf_counter() - start)
    print(f"Catch-up {times[0]:.0f} s, back-test {times[1]:.0f} s: {times[1] / times[0]:.2f} times")


if __name__ == "__main__":
    with tempfile.TemporaryDirectory() as name:
        if sys.argv[1] == "time":
            speed(Path(name))
        else:
            accuracy(Path(name), *map(int, sys.argv[1:]))

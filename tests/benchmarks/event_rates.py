"""Error rates and bias of metrics from events, through the whole pipeline with a look each day.

Users return, spend with heavy tails and differ by weekday, and each test is ramped from 5% to 50%.
"""

import shutil
import sys

import numpy as np
import pandas as pd

from tests.benchmarks.timing import scratch
from tests.driver import Driver
from tests.tasks.measure.logs import FILES, day, simulate

DAYS, WINDOW = 14, 3
HEAD = f"defaults.planned_days = {DAYS}\n"
VIEWS = 'events = "requests", where = "kind = \'view\'"'
AMOUNT = 'events = "orders", measure = "sum", column = "amount"'
# Each metric's keys, and the variant's changes that move it.
MEASURES = {
    "any": ('events = "orders", measure = "any"', ["visits"]),
    "count": (f'{VIEWS}, measure = "count"', ["visits"]),
    "days": (f'{VIEWS}, measure = "days"', ["visits"]),
    "sum": (AMOUNT, ["visits", "spend"]),
    "capped sum with CUPED": (
        f"{AMOUNT}, cap_quantile = 0.99, cuped_days = 14",
        ["visits", "spend"],
    ),
    "ratio": (f'{AMOUNT}, per.measure = "count"', ["spend"]),
    "quantile": (f'{VIEWS}, measure = "quantile", column = "ms", quantile = 0.95', ["slowness"]),
}
METRICS = {
    name + label: (keys + window, causes)
    for name, (keys, causes) in MEASURES.items()
    for label, window in (("", ""), (", in a window", f", window_days = {WINDOW}"))
}


def decisions(seed, lifts, metrics, *, users):
    """Of a company that has no history, and a test for each of `lifts`."""
    sections = "".join(f'"{name}" = {{ {METRICS[name][0]} }}\n' for name in metrics)
    house = Driver.init(scratch() / "rates").configure(f"{HEAD}{FILES}[metrics]\n{sections}")
    for at, own in enumerate(lifts):
        logs = simulate(
            [seed, at], name=str(at), users=users, days=DAYS, after=WINDOW, shares=(0.05, 0.5),
            first_id=at * 10**7, **own,
        )  # fmt: skip
        for name, rows in vars(logs).items():
            (house.path / "raw" / name).mkdir(parents=True, exist_ok=True)
            rows.to_parquet(house.path / "raw" / name / f"{at}.parquet", index=False)
    house.run("--date", day(DAYS + WINDOW))
    rows = pd.DataFrame(house.sql("FROM decisions JOIN experiments USING (experiment, variant)"))
    shutil.rmtree(house.path)
    return rows


def company(seed, metrics=METRICS, *, tests=150, users=200):
    """Each change is made by a fifth of the variants, and is of 10% to 50% either way."""
    rng = np.random.default_rng(seed)
    lifts = [
        {
            cause: (rng.random() < 0.2) * rng.uniform(0.1, 0.5) * rng.choice([-1, 1])
            for cause in ("visits", "spend", "slowness")
        }
        for _ in range(tests)
    ]
    rows = decisions(seed, lifts, metrics, users=users)
    is_null = [
        not any(lifts[int(row.experiment)][cause] for cause in METRICS[row.metric][1])
        for row in rows.itertuples()
    ]
    return rows.assign(is_null=is_null, found=rows.status == "discovery")[
        ["metric", "z", "is_null", "found"]
    ]


def rates(rows):
    rows = rows.assign(false=rows.found & rows.is_null, null_z=rows.z.where(rows.is_null))
    table = rows.groupby("metric").agg(
        discoveries=("found", "sum"),
        false=("false", "sum"),
        null_z_mean=("null_z", "mean"),
        null_z_sd=("null_z", "std"),
    )
    return table.assign(mfdr=table.false / table.discoveries).round(3)


def ramp(seed, tests=16):
    """Every variant brings 15% more visits, and so 15% more views and spend."""
    metrics = ["count", "sum", "count, in a window", "sum, in a window"]
    rows = decisions(seed, [{"visits": 0.15}] * tests, metrics, users=3000)
    print(rows.groupby("metric").raw_effect.agg(["mean", "sem"]).round(4))
    print(rows.groupby("recommendation").experiment.nunique())


def main(seeds=range(3, 8)):
    print(rates(pd.concat(map(company, seeds))).to_string())
    ramp(0)


if __name__ == "__main__":
    main(map(int, sys.argv[1:]))

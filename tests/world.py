"""Small seeded companies, for tests of the pipeline's mechanics."""

from datetime import date, timedelta

import numpy as np

START = date(2026, 3, 2)
RESULTS = ("decisions", "stages", "mfdr_audit", "priors", "prior_components", "experiments")
RESULTS += ("recommendation_changes", "launch_audit", "impact")


def day(number):
    """The date of the world's day `number`, from 1."""
    return START + timedelta(number - 1)


def world(*, seed=0, days=10, experiments=24, metrics=("clicks", "orders")):
    """Each day's cumulative rows. Tests start on different days, skip some, and overrun plans."""
    rng = np.random.default_rng(seed)
    tables = {day(number): [] for number in range(1, days + 1)}
    for index in range(experiments):
        first = 1 if index < 3 else int(rng.integers(1, max(days - 1, 2)))
        length, noise = days if index < 3 else int(rng.integers(3, 9)), rng.uniform(0.5, 2)
        for metric in metrics:
            effect = rng.choice([0, 2, -2], p=[0.65, 0.2, 0.15])
            totals = np.cumsum(rng.normal(effect, noise, length))
            for age, total in enumerate(totals, 1):
                if first + age - 1 <= days and (index < 3 or rng.random() > 0.15):
                    tables[day(first + age - 1)].append(
                        {
                            "date": day(first + age - 1),
                            "metric": metric,
                            "experiment": f"test-{index:02}",
                            "estimate": round(total / age, 6),
                            "se": round(noise / age**0.5, 6),
                            "planned_days": days if index < 3 else 5,
                        }
                    )
    return tables


def drop_all(house, tables):
    for when, rows in tables.items():
        house.drop(f"{when}.csv", rows)
    return house


def flipped(rows):
    """The same rows with other estimates: a correction large enough to change decisions."""
    return [row | {"estimate": round(4 * row["se"] - row["estimate"], 6)} for row in rows]


def results(house):
    return {name: house.table(name) for name in RESULTS}


def files(house):
    """Every file of the warehouse with its bytes."""
    found = (path for path in house.path.rglob("*") if path.is_file() and path.name != ".lock")
    return {str(path.relative_to(house.path)): path.read_bytes() for path in found}

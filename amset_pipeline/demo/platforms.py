"""One more experiment, whose rows come by platform too. It wins overall, and harms Android."""

from datetime import timedelta
from itertools import product

import numpy as np

from amset_pipeline.demo.shop import DAYS, FIRST_STAGE, METRICS, Row

NAME, _DAYS = "app-new-navigation", 14
_USERS_A_DAY = {"android": 12_000, "ios": 18_000, "web": 30_000}
_CONVERSION_LIFTS = {"android": -0.15, "ios": 0.12, "web": 0.12}
_SEED = 7


def export_by_platform() -> list[Row]:
    rng, users = np.random.default_rng(_SEED), np.array(list(_USERS_A_DAY.values()))
    counts = np.arange(1, _DAYS + 1)[:, None] * np.append(users, users.sum())
    rows = []
    for metric in METRICS:
        lifts = np.array(list(_CONVERSION_LIFTS.values())) * (metric.name == "conversion_rate")
        means = {}
        for arm, lift in (("c", 0), ("t", lifts)):
            usual, noise = users * metric.mean * (1 + lift), np.sqrt(users) * metric.sd
            sums = rng.normal(usual, noise, (_DAYS, users.size)).cumsum(axis=0)
            means[arm] = np.column_stack([sums, sums.sum(axis=1)]) / counts
        lifts = np.append(lifts, np.average(lifts, weights=users))
        for day, (at, platform) in product(range(_DAYS), enumerate([*_USERS_A_DAY, "all"])):
            row: Row = {"date": FIRST_STAGE + timedelta(DAYS - _DAYS + day), "metric": metric.name}
            row |= {"experiment": NAME, "variant": "b", "platform": platform}
            for arm, own in means.items():
                row[f"count_{arm}"], row[f"mean_{arm}"] = counts[day, at], f"{own[day, at]:.7g}"
                row[f"variance_{arm}"] = f"{metric.sd**2:.7g}"
            row |= {"allocation": 0.5, "planned_days": _DAYS, "is_aa": False}
            rows.append(row | {"true_effect": round(lifts[at], 6)})
    return rows

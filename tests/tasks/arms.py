"""Noiseless tests of a fortnight, told as each arm's daily rates."""

from datetime import date, timedelta

import numpy as np

SETTINGS = """
[launch]
min_days = 7
[metrics.crashes]
good = "down"
guardrail = true
margin = 0.1
"""
DAYS = np.arange(14)


def arms(metric, control, variant, *, users=20_000, days=DAYS, name="b", restated=False, **keys):
    """Each arm's new users convert at these rates, day by day."""
    for arm, rate, new in (("control", control, 20_000), (name, variant, users)):
        new = np.full(DAYS.size, new)
        n = new.cumsum()
        hits = (n * rate if restated else (new * rate).cumsum()).round()
        for at in days.tolist():
            row = {"date": date(2026, 3, 1) + timedelta(at), "metric": metric, "variant": arm}
            row |= {
                "n": n[at],
                "conversions": hits[at],
                "new": (new[at], round((new * rate)[at])),
            }
            yield {"phase": "", "allocation": None} | row | keys


def until(day, before, after):
    return np.where(day > DAYS, before, after)


WIN, SAFE = [*arms("orders", 0.1, 0.11)], [*arms("crashes", 0.05, 0.05)]


def one_test(rows, totals="cumulative", name="e"):
    """The rows of `arms` as an experiment's table."""
    table = []
    for row in rows:
        new = dict(zip(("n", "conversions"), row["new"], strict=True))
        totalled = {key: value for key, value in row.items() if key != "new"}
        table.append(totalled | (new if totals == "daily" else {}) | {"experiment": name})
    return table

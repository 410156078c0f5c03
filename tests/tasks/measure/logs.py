"""Simulated logs of a shop, and warehouses that read them."""

from dataclasses import dataclass, replace
from datetime import date, timedelta

import numpy as np
import pandas as pd

from tests.driver import Driver

START = date(2026, 3, 2)
WEEKDAYS = np.array([1.0, 1.05, 1.05, 1.0, 0.95, 1.35, 1.45])

FILES = """
[exposures]
files = "raw/exposures"
[events.orders]
files = "raw/orders"
[events.requests]
files = "raw/requests"
"""
FIVE_METRICS = """
[metrics.conversion]
events = "orders"
measure = "any"
where = "status = 'paid'"
window_days = 7

[metrics.revenue]
events = "orders"
measure = "sum"
column = "amount"
cap_quantile = 0.99
cuped_days = 14

[metrics.clicks_per_view]
events = "requests"
measure = "count"
where = "kind = 'click'"
per = { measure = "count", where = "kind = 'view'" }

[metrics.retention]
events = "requests"
measure = "any"
delay_days = 7
window_days = 1

[metrics.slow_pages]
events = "requests"
measure = "quantile"
column = "ms"
quantile = 0.95
good = "down"
"""


def day(number):
    """Of the test, from 1."""
    return START + timedelta(number - 1)


@dataclass(frozen=True)
class Logs:
    exposures: pd.DataFrame
    orders: pd.DataFrame
    requests: pd.DataFrame

    def each(self, change):
        return Logs(*map(change, vars(self).values()))

    def but(self, **changes):
        return replace(self, **{name: own(getattr(self, name)) for name, own in changes.items()})

    def through(self, last):
        end = pd.Timestamp(last + timedelta(1))
        return self.each(lambda rows: rows[rows.timestamp < end])

    def write(self, house):
        for name, rows in vars(self).items():
            (house.path / "raw" / name).mkdir(parents=True, exist_ok=True)
            rows.to_parquet(house.path / "raw" / name / "all.parquet", index=False)
        return house

    def house(self, path, metrics, head=""):
        return self.write(Driver.init(path).configure(head + FILES + metrics))


def together(*logs):
    return Logs(
        *(
            pd.concat(tables, ignore_index=True)
            for tables in zip(*(vars(own).values() for own in logs), strict=True)
        )
    )


def simulate(
    seed, *, name="banner", users=300, days=14, after=0, shares=(0.5,), spend=0.0, visits=0.0,
    clicks=0.0, slowness=0.0, first_id=0, start=START,
):  # fmt: skip
    """One test, with `users` new ones on a usual day. They return, at rates that differ widely.

    The variant has each of `shares` in turn, for an equal part of the `days`. Events begin 14 days
    before the test and go on for `after` days. Those who come at weekends are another crowd.

    Args:
        spend: The variant's lift in the amount of an order. The next three are likewise.
    """
    rng = np.random.default_rng(seed)
    cycle = np.roll(WEEKDAYS, -start.weekday())
    cohort = np.repeat(np.arange(days), rng.poisson(users * cycle[np.arange(days) % 7]))
    size, crowd = cohort.size, cycle[cohort % 7]
    treated = rng.random(size) < np.array(shares)[cohort * len(shares) // days]
    exposed = cohort + rng.random(size)
    rate, wealth = rng.gamma(0.8, 0.6, size) * crowd, rng.lognormal(0, 0.6, size) * crowd
    device, eagerness = rng.lognormal(0, 0.4, size) * crowd, rng.beta(2, 6, size)

    length = 14 + days + after
    user = np.repeat(np.arange(size), rng.poisson(rate * length * WEEKDAYS.max() * 1.5))
    at = rng.random(user.size) * length - 14
    changed = treated[user] & (at >= exposed[user])
    chance = cycle[np.floor(at).astype(int) % 7] / WEEKDAYS.max() * (1 + visits * changed) / 1.5
    happens = rng.random(user.size) < chance
    user, at, changed = user[happens], at[happens], changed[happens]

    def table(user, at, **columns):
        times = pd.Timestamp(start) + pd.to_timedelta(np.floor(at * 86_400), unit="s")
        return pd.DataFrame({"user_id": user + first_id, "timestamp": times, **columns})

    is_click = rng.random(user.size) < eagerness[user] * (1 + clicks * changed)
    seen, kind = np.append(np.arange(user.size), np.flatnonzero(is_click)), ["view", "click"]
    ms = (
        200 * device[user[seen]] * rng.lognormal(0, 0.5, seen.size) * (1 + slowness * changed[seen])
    )
    kinds = pd.Categorical.from_codes((np.arange(seen.size) >= user.size).astype(int), kind)
    buys = np.flatnonzero(rng.random(user.size) < 0.2)
    amount = (
        20 * wealth[user[buys]] * rng.lognormal(0, 0.9, buys.size) * (1 + spend * changed[buys])
    )
    status = np.where(rng.random(buys.size) < 0.9, "paid", "failed")
    again = (at > exposed[user]) & (at < days) & (rng.random(user.size) < 0.2)
    who = np.append(np.arange(size), user[again])
    exposures = table(
        who,
        np.append(exposed, at[again]),
        experiment=name,
        variant=np.where(treated[who], "blue", "control"),
        platform=np.array(["ios", "android", "web"])[who % 3],
    )
    return Logs(
        exposures,
        table(user[buys], at[buys], amount=amount.round(2), status=status),
        table(user[seen], at[seen], kind=kinds, ms=ms.round()),
    )


def observations(house, table="observations"):
    rows = pd.DataFrame(house.table(table))
    keys = [
        name
        for name in ("metric", "experiment", "variant", "dimension", "segment", "date")
        if name in rows
    ]
    return rows.sort_values(keys, ignore_index=True)


def assert_same(one, other):
    assert len(one)
    pd.testing.assert_frame_equal(one, other, rtol=1e-8, atol=1e-10)

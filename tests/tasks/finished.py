"""Noiseless tests of every kind, for the tests of how each one ends."""

from tests.world import day


def daily(experiment, rate, days=14, *, metric="orders", arm="b", first=1, users=20_000, **keys):
    """Cumulative rows from day `first` on. The control converts at 10%."""
    return [
        {"date": day(first + age - 1), "metric": metric, "experiment": experiment, "variant": name}
        | {"n": users * age, "conversions": round(users * age * own)}
        | keys
        for age in range(1, days + 1)
        for name, own in (("control", 0.1), (arm, rate))
    ]


def lone(experiment, rate, on=1, **changes):
    """The one row of a test that ran for an unknown time."""
    return daily(experiment, rate, 1, first=on, **{"users": 200_000} | changes)


def describe(house, text):
    (house.path / "experiments.csv").write_text(text)
    return house


def advice(house, column="recommendation", table="experiments"):
    return {row["experiment"]: row[column] for row in house.sql(f"FROM {table}")}

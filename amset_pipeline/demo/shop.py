"""An online shop's experiments, as the tables that its platform would export."""

from collections import defaultdict
from collections.abc import Mapping
from dataclasses import dataclass
from datetime import date, timedelta
from typing import Any

import numpy as np
from numpy.typing import NDArray

from amset_pipeline.demo.names import NAMES

FIRST_STAGE = date(2026, 3, 2)
DAYS = 56
_LIVE_TESTS, _PAST_TESTS, _PAST_DAYS = 240, 300, 270
_SEED = 2026

Row = dict[str, Any]


@dataclass(frozen=True)
class Metric:
    """A per-user metric. A share `moved` of variants change it, by a lift of about `lift`."""

    name: str
    mean: float
    sd: float
    moved: float
    lift: float
    rises: float


METRICS = (
    Metric("add_to_cart_rate", mean=0.12, sd=0.325, moved=0.20, lift=0.030, rises=0.65),
    Metric("conversion_rate", mean=0.04, sd=0.196, moved=0.15, lift=0.055, rises=0.65),
    Metric("crash_rate", mean=0.006, sd=0.077, moved=0.04, lift=0.200, rises=0.80),
    Metric("page_load_ms", mean=1400, sd=900, moved=0.12, lift=0.012, rises=0.60),
    Metric("revenue_per_user", mean=2.9, sd=17, moved=0.15, lift=0.065, rises=0.60),
    Metric("visits_per_user", mean=3.1, sd=4.2, moved=0.10, lift=0.015, rises=0.55),
)


@dataclass(frozen=True)
class Experiment:
    name: str
    start: date
    days: int
    users_a_day: float
    variants: tuple[str, ...]
    is_aa: bool = False
    lifts: Mapping[str, float] | None = None
    """By metric, for an example. Its effects and faults are not left to chance."""


def export() -> dict[str, list[Row]]:
    """Each file's rows: one final row per past comparison, then a cumulative table each day."""
    rng = np.random.default_rng(_SEED)
    names = list(rng.permutation(NAMES))
    tables: defaultdict[str, list[Row]] = defaultdict(list)
    for name in names[:_PAST_TESTS]:
        test = _plan(rng, name, start=-int(rng.integers(29, _PAST_DAYS)))
        tables["history.csv"] += [row for row in simulate(rng, test) if row["date"] == _end(test)]
    for name in names[_PAST_TESTS : _PAST_TESTS + _LIVE_TESTS]:
        for row in simulate(rng, _plan(rng, name, start=max(int(rng.integers(-2, DAYS - 2)), 0))):
            if row["date"] < FIRST_STAGE + timedelta(DAYS):
                tables[f"{row['date']}.csv"].append(row)
    _spoil(rng, [rows for name, rows in sorted(tables.items()) if name != "history.csv"])
    return dict(sorted(tables.items()))


def _plan(rng: np.random.Generator, name: str, *, start: int) -> Experiment:
    is_aa = bool(rng.random() < 0.06)
    return Experiment(
        name=f"aa-{name}" if is_aa else str(name),
        start=FIRST_STAGE + timedelta(start),
        days=int(rng.choice([14, 21, 28], p=[0.5, 0.3, 0.2])),
        users_a_day=float(rng.lognormal(np.log(20_000), 0.9)),
        variants=("b", "c") if rng.random() < 0.15 else ("b",),
        is_aa=is_aa,
    )


def _end(test: Experiment) -> date:
    return test.start + timedelta(test.days - 1)


def simulate(rng: np.random.Generator, test: Experiment) -> list[Row]:
    """The experiment's rows for every variant, metric and day."""
    days = [test.start + timedelta(offset) for offset in range(test.days)]
    traffic = test.users_a_day * np.array([1.25 if day.weekday() >= 5 else 0.9 for day in days])
    users = {arm: rng.poisson(traffic) for arm in ("control", *test.variants)}
    # A broken redirect loses some of one variant's users.
    if test.lifts is None and rng.random() < 0.015:
        users["b"] = rng.poisson(0.93 * traffic)
    rows = []
    for metric in METRICS:
        control = _totals(rng, metric, users["control"], lift=0)
        for variant in test.variants:
            lift = _lift(rng, test, metric)
            treated = _totals(rng, metric, users[variant], lift=lift)
            rows += [
                {"date": day, "metric": metric.name, "experiment": test.name, "variant": variant}
                | dict(zip(("count_c", "mean_c", "variance_c"), control[number], strict=True))
                | dict(zip(("count_t", "mean_t", "variance_t"), treated[number], strict=True))
                | {"allocation": 0.5, "planned_days": test.days, "is_aa": test.is_aa}
                | {"true_effect": round(lift, 6)}
                for number, day in enumerate(days)
            ]
    return rows


def _lift(rng: np.random.Generator, test: Experiment, metric: Metric) -> float:
    if test.lifts is not None:
        return test.lifts.get(metric.name, 0.0)
    if test.is_aa or rng.random() > metric.moved:
        return 0.0
    return float(metric.lift * rng.lognormal(0, 0.5) * (1 if rng.random() < metric.rises else -1))


def _totals(
    rng: np.random.Generator, metric: Metric, users: NDArray[np.int64], *, lift: float
) -> list[tuple[int, float, float]]:
    """One arm's users, mean and variance so far, after each day."""
    sums = rng.normal(users * metric.mean * (1 + lift), np.sqrt(users) * metric.sd)
    return [
        (int(count), float(f"{total / count:.7g}"), float(f"{metric.sd**2:.7g}"))
        for count, total in zip(users.cumsum(), sums.cumsum(), strict=True)
    ]


def _spoil(rng: np.random.Generator, tables: list[list[Row]]) -> None:
    """Add what real exports have: a few unreadable rows, and a few one-day logging glitches."""
    for number, rows in enumerate(tables):
        row = rows[rng.integers(len(rows))]
        match number % 8:
            case 1:
                row["variance_t"] = ""
            case 3:
                row["mean_c"] = "#DIV/0!"
            case 5:
                row["mean_t"] = round(1.4 * row["mean_t"], 7)

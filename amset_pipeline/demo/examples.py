"""The shop's experiments.csv, and a few tests that each show one thing which that file can say."""

from collections import defaultdict
from collections.abc import Mapping, Sequence
from datetime import timedelta

import numpy as np

from amset_pipeline.demo import platforms
from amset_pipeline.demo.names import title_and_team
from amset_pipeline.demo.shop import DAYS, FIRST_STAGE, Experiment, Row, simulate

_SEED = 11
_GUARDRAILS = {"crash_rate", "page_load_ms"}
_DETAILS: dict[str, Row] = {
    "new-payment-service": {
        "title": "A new payment service",
        "team": "Checkout",
        "kind": "no_harm",
        "primary_metric": "conversion_rate",
        "margin": "3%",
    },
    "spring-holdout": {"title": "All of this spring's launches", "kind": "holdout"},
    "saved-cards": {
        "title": "Saved cards at checkout",
        "team": "Checkout",
        "primary_metric": "conversion_rate",
        "outcome": "shipped",
    },
    "autoplay": {"title": "Videos that play by themselves", "team": "Browse", "outcome": "stopped"},
    platforms.NAME: {"title": "New navigation in the app", "team": "Mobile"},
}


def details(daily: Sequence[Row]) -> list[Row]:
    """A row for each of the examples, and for each experiment of the daily tables."""
    names = sorted({row["experiment"] for row in daily})
    rows = _DETAILS | {name: title_and_team(name) for name in names}
    return [{"experiment": name, **own} for name, own in rows.items()]


def export(daily: Sequence[Row]) -> list[Row]:
    def test(name: str, *, start: int, days: int, users: int, **lifts: float) -> Experiment:
        return Experiment(name, FIRST_STAGE + timedelta(start), days, users, ("b",), lifts=lifts)

    tests = [
        test("new-payment-service", start=DAYS - 14, days=14, users=60_000),
        test("spring-holdout", start=0, days=DAYS, users=5_000, **_held_back(daily)),
        test("saved-cards", start=28, days=14, users=40_000, conversion_rate=0.06),
        test("autoplay", start=35, days=14, users=30_000, page_load_ms=0.03),
    ]
    rng = np.random.default_rng(_SEED)
    return [row for each in tests for row in simulate(rng, each)]


def _held_back(daily: Sequence[Row]) -> Mapping[str, float]:
    """What a holdout misses, if the shop ships each variant that truly gains and does no harm.

    A variant is live from the end of its test, so it counts for that share of the holdout's days.
    """
    lifts, last_day = defaultdict[tuple[str, str], dict[str, float]](dict), {}
    for row in daily:
        key = row["experiment"], row["variant"]
        lifts[key][row["metric"]], last_day[key] = row["true_effect"], row["date"]
    totals = defaultdict[str, float](float)
    for key, own in lifts.items():
        if all((-lift if name in _GUARDRAILS else lift) >= 0 for name, lift in own.items()):
            live = 1 - ((last_day[key] - FIRST_STAGE).days + 1) / DAYS
            for name in own.keys() - _GUARDRAILS:
                totals[name] += live * own[name]
    return totals

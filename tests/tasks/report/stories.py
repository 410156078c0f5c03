"""A shop whose experiments each tell one story, for tests and screenshots of their pages."""

from datetime import date, timedelta

import numpy as np

from tests.driver import Driver

TODAY = date(2026, 5, 14)
SETTINGS = """
[defaults]
planned_days = 21
[launch]
min_days = 7
[metrics.crash_rate]
good = "down"
guardrail = true
margin = 0.1
[metrics.page_load_ms]
good = "down"
guardrail = true
"""
DETAILS = """experiment,title,team,primary_metric
one-click,One-click checkout,checkout,conversion_rate
autoplay,Autoplay product videos,product,
redirect,New landing page,growth,
dark-mode,Dark mode,product,
button-colour,Five buy buttons,checkout,conversion_rate
new-ranking,New search ranking,search,revenue_per_user
"""
# One user's mean and standard deviation.
METRICS = {
    "conversion_rate": (0.04, 0.196),
    "revenue_per_user": (2.9, 17),
    "visits_per_user": (3.1, 4.2),
    "crash_rate": (0.006, 0.077),
    "page_load_ms": (1400, 900),
}


def rows(rng, name, arms, *, days=12, metrics=METRICS, lost=0.0):
    """`arms` gives each variant's lifts by metric. A share of their users may be `lost`."""
    found = []
    for arm, lifts in {"control": {}, **arms}.items():
        users = rng.poisson(25_000 * (1 - lost * (arm != "control")), days)
        for metric, (mean, sd) in metrics.items():
            sums = rng.normal(users * mean * (1 + lifts.get(metric, 0)), sd * np.sqrt(users))
            found += [
                {"date": TODAY - timedelta(days - 1 - at), "experiment": name, "variant": arm}
                | {"metric": metric, "n": n, "mean": total / n, "variance": sd**2, "allocation": 1}
                for at, (n, total) in enumerate(zip(users.cumsum(), sums.cumsum(), strict=True))
            ]
    return found


def build(path):
    rng, house = np.random.default_rng(3), Driver.init(path).configure(SETTINGS)
    gain = {"conversion_rate": 0.07, "revenue_per_user": 0.08}
    buttons = {"green": gain, "orange": {"conversion_rate": 0.12}, "blue": {}, "black": {}}
    many = METRICS | {f"clicks_on_slot_{n}": (0.5, 1.5) for n in range(195)}
    table = [
        *rows(rng, "one-click", {"on": gain}),
        *rows(rng, "autoplay", {"on": {"visits_per_user": 0.03, "crash_rate": 0.35}}),
        *rows(rng, "redirect", {"new": gain}, lost=0.06),
        *rows(rng, "dark-mode", {"dark": {}}, days=1),
        *rows(rng, "button-colour", buttons | {"grey": {"conversion_rate": -0.1}}),
        *rows(rng, "new-ranking", {"v2": gain | {"clicks_on_slot_1": 0.1}}, metrics=many),
    ]
    (house.path / "experiments.csv").write_text(DETAILS)
    house.drop("results.csv", table)
    house.run()
    return house

"""Freezes a warehouse in the current format, for its release, unless it has one.

It should hold some of everything that the format can store.
"""

import json
import os
import shutil
import sys
import tempfile
from itertools import product
from pathlib import Path

import numpy as np

from tests.driver import Driver
from tests.servers import webhook
from tests.world import day, drop_all, flipped, world
from warehouse.catalog.catalog import FORMAT_VERSION
from warehouse.tables import PUBLISHED

SETTINGS = f"""first_stage = {day(1)}
[defaults]
idle_days = 1
[launch]
min_days = 2
[metrics.orders]
good = "down"
[metrics.crashes]
good = "down"
guardrail = true
margin = 0.1
[exposures]
files = "raw/exposures.csv"
[events.log]
files = "raw/events.csv"
[metrics.basket]
events = "log"
measure = "sum"
column = "amount"
[alerts]
urls_env = "AMSET_ALERTS"
"""
DETAILS = f"""experiment,title,team,primary_metric,min_days,kind,margin,ended_on,outcome
wins,One click,shop,sales,,,,,shipped
waits,,,,4,,,,
waits longer,,,,5,,,,
flat,,,,,,,{day(3)},stopped
migration,,,sales,,no_harm,8%,,
holdout,,shop,,,holdout,,,
"""
FINISHED = f"""date,metric,experiment,variant,n,conversions
{day(2)},sales,finished,control,20000,1000
{day(2)},sales,finished,b,20000,1020
"""
# The variant's lifts in sales and in crashes, and its users for each 100 of the control's.
STORIES = {
    "wins": (0.1, 0, 100),
    "waits": (0.1, 0, 100),
    "waits longer": (0.1, 0, 100),
    "harms": (0.1, 0.3, 100),
    "leaks": (0.1, 0, 90),
    "flat": (0, 0, 100),
    "migration": (0, 0, 100),
    "holdout": (0.08, 0, 100),
}


def arms():
    rng = np.random.default_rng(0)
    for name, (sales, crashes, share) in STORIES.items():
        for variant, metric, lift, users in [
            ("control", "sales", 0, 100_000),
            ("control", "crashes", 0, 100_000),
            ("b", "sales", sales, 1000 * share),
            ("b", "crashes", crashes, 1000 * share),
        ]:
            events = rng.binomial(users, 0.05 * (1 + lift), 5).cumsum()
            for number, total in enumerate(events, 1):
                keys = {"date": day(number), "experiment": name, "variant": variant, "team": "web"}
                counts = {"n": users * number, "conversions": total, "allocation": 1}
                yield keys | {"metric": metric} | counts


def platforms():
    """Android takes a loss in `flat`."""
    for number, (platform, lift) in product(range(1, 6), {"ios": 1.1, "android": 0.9}.items()):
        for variant, rate in {"control": 0.05, "b": 0.05 * lift}.items():
            keys = {
                "date": day(number),
                "experiment": "flat",
                "variant": variant,
                "metric": "sales",
            }
            counts = {"n": 50_000 * number, "conversions": round(50_000 * number * rate)}
            yield keys | {"dimension": "platform", "segment": platform} | counts


def write_logs(folder):
    folder.mkdir()
    exposures, events = ["user_id,timestamp,experiment,variant"], ["user_id,timestamp,amount"]
    for user in range(600):
        when = day(1 + user % 5)
        exposures.append(f"{user},{when} 09:00:00,logged,{['control', 'b'][user % 2]}")
        events.append(f"{user},{when} 10:00:00,{10 + user % 7}")
    for name, lines in {"exposures": exposures, "events": events}.items():
        (folder / f"{name}.csv").write_text("\n".join(lines) + "\n")


def build(house, alerts):
    tables = world(days=5, experiments=70)
    past = [
        row | {"date": day(-9), "experiment": f"old-{n}"} for n, row in enumerate(tables[day(3)])
    ]
    tables[day(2)].append(tables[day(2)][0] | {"experiment": "unreadable", "se": "?"})
    (house.configure(SETTINGS).path / "experiments.csv").write_text(DETAILS)
    house.drop("arms.csv", list(arms()))
    house.drop("platforms.csv", list(platforms()))
    house.drop("final=true/finished.csv", FINISHED)
    write_logs(house.path / "raw")
    house.drop("again.csv", flipped(tables[day(1)][:1]))
    # History, a rejected row, a withdrawn one, a backfill, a late correction, a requested fit and
    # a waiting day.
    drop_all(house, {day(-9): past, **tables}).run("--date", day(3))
    house.drop(f"{day(2)}.csv", flipped(tables[day(2)][:-2]))
    house.backfill(day(2))
    house.drop(f"{day(3)}.csv", flipped(tables[day(3)]))
    alerts.is_down = True
    house.run("--date", day(4))
    house.amset("fit", "--direct", "--date", day(5))
    house.amset("vacuum", "--keep-days", 0)


target = Path(__file__).with_name(f"format-{FORMAT_VERSION}")
if target.exists():
    sys.exit(f"{target.name} is frozen already.")

with tempfile.TemporaryDirectory() as folder, webhook() as alerts:
    os.environ |= {"AMSET_ALERTS": alerts.url, "NO_PROXY": "127.0.0.1"}
    house = Driver.init(Path(folder, "house"))
    build(house, alerts)
    contents = {table.name: house.table(table.name) for table in PUBLISHED}
    if empty := [name for name, rows in contents.items() if not rows]:
        sys.exit(f"Nothing was frozen. Give these tables some rows: {', '.join(empty)}.")
    derived = shutil.ignore_patterns(".*", "published", "amset.duckdb", "report.html")
    shutil.copytree(house.path, target / "warehouse", ignore=derived)
    (target / "tables.json").write_text(json.dumps(contents, default=str) + "\n")

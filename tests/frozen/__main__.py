"""Freezes a warehouse in the current format, for its release, unless it has one."""

import json
import shutil
import sys
import tempfile
from pathlib import Path

from tests.driver import Driver
from tests.world import day, drop_all, flipped, world
from warehouse.catalog.catalog import FORMAT_VERSION
from warehouse.tables import PUBLISHED

target = Path(__file__).with_name(f"format-{FORMAT_VERSION}")
if target.exists():
    sys.exit(f"{target.name} is frozen already.")

tables = world(days=5, experiments=8)
past = [row | {"date": day(-9), "experiment": f"old-{n}"} for n, row in enumerate(tables[day(3)])]
tables[day(2)].append(tables[day(2)][0] | {"experiment": "unreadable", "se": "?"})
with tempfile.TemporaryDirectory() as folder:
    house = Driver.init(Path(folder, "house"))
    house.configure(
        f'first_stage = {day(1)}\n[defaults]\nidle_days = 1\n[metrics.orders]\ngood = "down"\n'
    )
    # History, a rejected row, a backfill, a late correction, a requested fit and a waiting day.
    drop_all(house, {day(-9): past, **tables}).run("--date", day(3))
    house.drop(f"{day(2)}.csv", flipped(tables[day(2)][:-1]))
    house.backfill(day(2))
    house.drop(f"{day(3)}.csv", flipped(tables[day(3)]))
    house.run("--date", day(4))
    house.amset("fit", "--direct", "--date", day(5))
    house.amset("vacuum", "--keep-days", 0)

    derived = shutil.ignore_patterns(".*", "published", "amset.duckdb", "report.html")
    shutil.copytree(house.path, target / "warehouse", ignore=derived)
    contents = {table.name: house.table(table.name) for table in PUBLISHED}
    (target / "tables.json").write_text(json.dumps(contents, default=str) + "\n")

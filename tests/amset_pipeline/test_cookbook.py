"""Each query of the cookbook, against the same answer worked out in Python from whole tables."""

import json
import re
from collections import Counter
from datetime import date, timedelta
from pathlib import Path

import pytest

from tests.driver import Driver
from tests.world import day, drop_all, flipped, world

DOCS = Path(__file__).parents[2] / "docs"
GUIDE = (DOCS / "guides/sql.md").read_text(encoding="utf-8")
PAGE = (DOCS / "reference/cookbook.md").read_text(encoding="utf-8")
QUERIES = dict(re.findall(r"^## (.+?)\n.*?```sql\n(.*?)```", PAGE, re.DOTALL | re.MULTILINE))
EXAMPLE, METRIC = re.search(r"amset explain (\S+) .* --metric (\S+)", GUIDE).groups()
KEY = ("metric", "experiment", "variant")


def ask(house, question, *columns):
    result = house.amset("sql", QUERIES[question], "--format", "json")
    answer = pick(json.loads(result.stdout), *columns)
    assert answer, "an empty answer shows nothing"
    return answer


def pick(rows, *columns):
    return Counter(tuple(str(row[column]) for column in columns) for row in rows)


class Tables:
    def __init__(self, house):
        self.decisions, self.experiments = house.table("decisions"), house.table("experiments")
        self.stages = house.sql(
            "SELECT date, status, lfdr, metric, experiment, variant FROM stages"
        )
        self.today = max(row["date"] for row in self.stages)
        self.discoveries = [row for row in self.decisions if row["verdict"]]


def stop(t):
    return [row for row in t.experiments if row["experiment"] == EXAMPLE]


def ready(t):
    return [r for r in t.experiments if r["best"] and r["last_date"] == t.today]


def ship(t):
    week = {t.today - timedelta(back) for back in range(7)}
    return [r for r in t.experiments if r["recommendation"] == "ship" and r["decided_on"] in week]


def harm(t):
    return [r for r in t.discoveries if r["verdict"] == "worse" and r["last_date"] == t.today]


def size(t):
    return [row for row in t.discoveries if row["experiment"] == EXAMPLE]


def futile(t):
    running = [row for row in t.experiments if row["recommendation"] == "keep_running"]
    return [row for row in running if row["chance"] is not None and row["chance"] < 0.05]


def path(t):
    return [row for row in t.stages if tuple(row[k] for k in KEY) == (METRIC, EXAMPLE, "b")]


def changed(t):
    then = {}
    for row in sorted(t.stages, key=lambda row: row["date"]):
        if row["date"] <= date(2026, 4, 15):
            then[tuple(row[k] for k in KEY)] = row["status"]
    pairs = [row | {"was": then.get(tuple(row[k] for k in KEY))} for row in t.decisions]
    return [row for row in pairs if row["was"] not in (None, row["status"])]


def stuck(t):
    held = [row for row in t.decisions if row["reason"] and row["status"] == "running"]
    counts = Counter((row["experiment"], row["variant"], row["reason"]) for row in held)
    return [{"experiment": key[0], "metrics": count} for key, count in counts.items()]


def ledger(t):
    counts = Counter(row["metric"] for row in t.discoveries)
    return [{"metric": metric, "discoveries": count} for metric, count in counts.items()]


ON_THE_DEMO = {
    "Can I stop my test?": (stop, "variant", "recommendation"),
    "What can ship today?": (ready, "experiment", "variant"),
    "Which winners were called this week?": (ship, "experiment", "variant"),
    "What is doing harm?": (harm, *KEY),
    "How large is the effect?": (size, "metric", "effect"),
    "Which running tests are unlikely to find anything?": (futile, "experiment", "variant"),
    "How did the evidence build up?": (path, "date", "lfdr"),
    "What did we know on a given day, and what has changed since?": (changed, *KEY, "was"),
    "Why is a test stuck?": (stuck, "experiment", "metrics"),
    "How many of our discoveries are false?": (ledger, "metric", "discoveries"),
}
BACKFILL = "What did the last backfill change?"
DOUBTS = "Which discoveries rest on a metric that the audit doubts?"


def test_every_question_is_checked():
    assert set(QUERIES) == {*ON_THE_DEMO, BACKFILL, DOUBTS}


@pytest.fixture(scope="module")
def tables(demo_house):
    return Tables(demo_house)


@pytest.mark.parametrize("question", ON_THE_DEMO)
def test_an_answer_on_the_demo(demo_house, tables, question):
    work_out, *columns = ON_THE_DEMO[question]
    assert ask(demo_house, question, *columns) == pick(work_out(tables), *columns)


def test_what_a_backfill_changed(tmp_path):
    tables = world(days=4)
    house = drop_all(Driver.init(tmp_path / "house"), tables)
    house.run()
    columns = ("metric", "experiment", "status", "decided_on", "verdict")
    before = pick(house.table("decisions"), *columns)
    drop_all(house, {day(n): flipped(tables[day(n)]) for n in (2, 3, 4)}).backfill(day(2))
    differing = pick(house.table("decisions"), *columns) - before
    assert set(ask(house, BACKFILL, "metric", "experiment")) == {row[:2] for row in differing}


def test_which_discoveries_the_audit_doubts(house):
    lines = [
        f"2026-03-0{number},{metric},e{at},{6 * number**0.5},{metric == 'broken'}\n"
        for metric in ("broken", "sound")
        for at in range(3)
        for number in (1, 2, 3)
    ]
    house.drop("a.csv", "date,metric,experiment,z,is_aa\n" + "".join(lines))
    house.run()
    assert list(ask(house, DOUBTS, "metric", "verdict", "discoveries")) == [("broken", "fail", "3")]

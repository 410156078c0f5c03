"""Every test gets its final look, however it ends."""

import json

import pandas as pd
import pytest

from amset_pipeline import Warehouse, analyze
from tests.tasks.finished import advice, daily, describe, lone
from tests.world import day

pytestmark = pytest.mark.slow


SOON = "[defaults]\nidle_days = 4\n[launch]\nmin_days = 7\n"


def test_a_lone_row_waits_until_it_is_idle_and_a_broken_feed_never_ships(house):
    rows = [*lone("win", 0.11), *lone("loss", 0.09), *lone("flat", 0.1), *lone("new", 0.11, on=6)]
    rows += daily("broken", 0.12, days=2)
    house.configure(SOON).drop("a.csv", rows)
    house.drop("b.csv", lone("first day", 0.11, time_since_start=1))
    house.run()
    assert advice(house) == {
        "win": "ship",
        "loss": "roll_back",
        "flat": "no_effect_found",
        "new": "keep_running",
        "broken": "review",
        "first day": "review",
    }
    reasons = advice(house, "reason")
    assert "minimum length is waived" in reasons["win"]
    assert "--final" in reasons["new"]
    assert advice(house, "launched_on")["win"] == day(5)
    house.amset("verify")


def test_a_row_that_returns_reopens_an_idle_test(house):
    house.configure(SOON).drop("a.csv", [*daily("e", 0.1, days=2), *daily("other", 0.1, days=7)])
    house.run()
    assert advice(house)["e"] == "no_effect_found"
    house.drop("b.csv", [row | {"date": day(8)} for row in daily("e", 0.1, days=8)[-2:]])
    house.run()
    assert advice(house)["e"] == "keep_running"


@pytest.mark.parametrize("way", ["flag", "folder", "ended_on", "python", "flag, afterwards"])
def test_a_lone_row_that_is_marked_is_judged_on_its_own_day(house, tmp_path, way):
    file = house.drop("final=true/a.csv" if way == "folder" else "a.csv", lone("e", 0.11))
    if way == "flag, afterwards":
        house.run()
        assert advice(house) == {"e": "keep_running"}
    if way.startswith("flag"):
        house.amset("ingest", file, "--final")
    if way == "ended_on":
        describe(house, f"experiment,ended_on\ne,{day(1)}\n")
    if way == "python":
        Warehouse(house.path).ingest(pd.read_csv(file.rename(tmp_path / "a.csv")), final=True)
    house.backfill(day(1))
    assert advice(house) == {"e": "ship"}
    assert advice(house, "decided_on", "decisions") == {"e": day(1)}


def test_in_a_final_file_of_many_days_only_each_last_row_is_final(house):
    house.amset(
        "ingest", house.drop("a.csv", [*daily("a", 0.1, 3), *daily("b", 0.1, 2)]), "--final"
    )
    finals = house.sql("SELECT experiment, date FROM observations WHERE is_final ORDER BY ALL")
    assert [tuple(row.values()) for row in finals] == [("a", day(3)), ("b", day(2))]


def test_a_lone_gain_that_missing_users_explain_does_not_ship():
    rows = pd.DataFrame(lone("e", 0.1, users=9_000_000)).drop(columns="date")
    rows.loc[1, "n"] = 8_910_000
    found = analyze(rows)
    assert list(found.experiments.recommendation) == ["review"]
    assert "uneven_split" in set(found.findings.code)


def test_a_metric_that_starts_late_keeps_its_look_and_lets_its_test_end(house):
    settings = "[defaults]\nplanned_days = 6\n[defaults.prior]\nmethod = 'fixed'\n"
    house.configure(settings + "non_null = 0.5\nmeans = [0]\nsds = [0.05]\n")
    rows = daily("clock", 0.1, days=12)
    rows += [row for at in range(5) for row in daily(f"sure {at}", 0.12, days=3, metric="kept")]
    for name, days in (("stops with it", 3), ("runs on", 6)):
        rows += daily(name, 0.1, days=6)
        # At z = 2.75, only a final look can make it a discovery.
        rows += daily(name, 0.1 + 0.00825 / days**0.5, days, metric="kept", first=4)
    house.drop("a.csv", rows)
    house.run()
    query = "FROM decisions WHERE metric = 'kept' AND experiment NOT LIKE 'sure%'"
    decided = {row["experiment"]: row["decided_on"] for row in house.sql(query)}
    assert decided == {"runs on": day(9), "stops with it": day(10)}
    meanwhile = house.sql(f"FROM experiments_as_of(DATE '{day(7)}') WHERE experiment = 'runs on'")
    assert [row["recommendation"] for row in meanwhile] == ["keep_running"]
    assert "keep_running" not in {advice(house)[name] for name in decided}


@pytest.mark.parametrize(
    "settings", [{}, {"defaults": {"planned_days": 14}}, {"launch": {"min_days": 7}}]
)
def test_an_undated_table_is_a_final_look_under_any_calendar(settings):
    rows = pd.DataFrame(lone("e", 0.11)).drop(columns="date")
    assert list(analyze(rows, settings=settings).experiments.recommendation) == ["ship"]


def test_one_finished_test_reaches_its_verdict_in_one_command(amset, tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)
    file = tmp_path / "banner.csv"
    file.write_text("variant,users,conversions\nA,20000,1000\nB,20100,1290\n")
    said = amset("analyze", file, "--control", "A").stdout
    assert said.startswith("banner, variant B: ship")
    assert "+28.4%" in said
    assert list(tmp_path.iterdir()) == [file]

    pd.DataFrame(lone("e", 0.11)).to_csv(file, index=False)
    for flags, expected in (([], "keep_running"), (["--final"], "ship")):
        [found] = json.loads(amset("analyze", file, "--json", *flags).stdout)["experiments"]
        assert found["recommendation"] == expected
    assert list(analyze(file, final=True).experiments.recommendation) == ["ship"]


def test_a_replay_of_final_rows_finds_their_effects_and_says_what_it_cannot_show(amset, tmp_path):
    pd.DataFrame([*lone("a", 0.11), *lone("b", 0.1)]).to_csv(tmp_path / "a.csv", index=False)
    result = amset("simulate", "--replay", tmp_path / "a.csv", "-o", tmp_path)
    assert pd.read_csv(tmp_path / "replay.csv").discoveries[0] == 1
    assert "amset backtest" in result.stderr


def test_a_new_arm_or_phase_of_a_daily_test_is_known_to_be_one_day_old(house):
    rows = [*daily("arm", 0.1, 2, phase=""), *daily("arm", 0.12, 2, arm="c", phase="")[3:]]
    rows += [*daily("phase", 0.1, 2, phase="1"), *lone("phase", 0.11, on=3, phase="2")]
    house.configure(SOON).drop("a.csv", [*rows, *daily("clock", 0.1, 7, phase="")])
    house.run()
    assert "ship" not in {row["recommendation"] for row in house.table("experiments")}
    assert advice(house, "code", "findings")["phase"] == "too_soon"


def test_a_final_row_that_is_sent_again_is_still_one_row(house):
    house.drop("final=true/a.csv", lone("e", 0.11))
    house.drop("final=true/b.csv", lone("e", 0.11, on=2))
    house.run()
    assert advice(house) == {"e": "ship"}


def test_analyze_ends_a_test_whose_last_day_came_after_its_last_row():
    details = pd.DataFrame({"experiment": ["e"], "ended_on": [day(3)]})
    for rows in (pd.DataFrame(lone("e", 0.11)), pd.DataFrame(lone("e", 0.11)).drop(columns="date")):
        found = analyze(rows, experiments=details)
        assert (list(found.experiments.recommendation), len(found.findings)) == (["ship"], 0)

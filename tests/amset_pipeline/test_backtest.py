"""`amset backtest`."""

import json

import pytest

from tests.tasks.finished import advice, daily, describe, lone
from tests.world import day, files

SETTINGS = (
    "first_stage = 2030-01-01\n[metrics.crashes]\ngood = 'down'\nguardrail = true\nmargin = 0.1\n"
)
ROWS = [
    *daily("clear", 0.11, 6),
    *daily("flat", 0.1, 4),
    *daily("<b>lucky", 0.1032, 4),  # z = 2.1
    *daily("costly", 0.11, 4),
    *daily("costly", 0.13, 4, metric="crashes"),
    *lone("finished", 0.12, on=3),
    *daily("held", 0.2, 4),
]


def test_each_rule_is_scored_and_the_warehouse_is_left_alone(house, tmp_path):
    details = "experiment,kind,outcome,ended_on\nflat,,shipped,\nclear,,stopped,\n"
    details += "held,holdout,,\nfinished,,,2099-01-01\n"
    file = describe(house.configure(SETTINGS), details).drop("a.csv", ROWS)
    before, page = files(house), tmp_path / "page.html"
    said = house.amset("backtest", file, "--alpha", "0.05", "--json", "--html", page).stdout
    assert files(house) == before

    recorded, p_value, amset = json.loads(said)["rules"]
    assert [each["launches"] for each in (recorded, p_value, amset)] == [1, 3, 2]
    assert (amset["rule"], amset["alpha"]) == ("amset", 0.05)
    assert amset["expected_wrong"] < 0.01 < 0.5 < p_value["expected_wrong"] < 1
    assert amset["expected_lift"] == {"orders": pytest.approx(0.3, rel=0.1)}
    assert recorded["lift_forgone"] == {"orders": pytest.approx(0.1, rel=0.1)}
    assert amset["test_days"] < p_value["test_days"] == recorded["test_days"] == 6 + 3 * 4 + 1
    disputed = {row["experiment"]: row["launched_by"] for row in json.loads(said)["disagreements"]}
    assert disputed["<b>lucky"] == ["p_value"]
    assert "&lt;b&gt;lucky" in page.read_text()
    assert "From p_value to amset at 0.05</dt><dd>1 fewer launch, and 0." in page.read_text()
    assert "A gain here means a rise in orders. Guardrails: crashes." in page.read_text()


def test_with_no_settings_it_says_that_more_crashes_count_as_a_gain(house):
    file = house.drop("a.csv", lone("costly", 0.13, on=1, metric="crashes"))
    said = house.amset("backtest", file, "--alpha", "0.05").stdout
    assert "a rise in crashes. No metric is a guardrail." in said
    assert "From p_value to amset at 0.05: The same launches." in said


def test_the_p_value_of_a_metric_with_daily_totals_rests_on_all_its_days(house):
    rows = [
        {"date": day(number), "metric": "orders", "experiment": "e", "estimate": 1.2, "se": 1}
        for number in range(1, 5)
    ]
    file = house.configure("[metrics.orders]\ntotals = 'daily'").drop("a.csv", rows)
    p_value, _ = json.loads(house.amset("backtest", file, "--alpha", "0.05", "--json").stdout)[
        "rules"
    ]
    assert (p_value["rule"], p_value["launches"]) == ("p_value", 1)


@pytest.mark.slow
def test_each_level_launches_what_the_pipeline_would_at_that_alpha(house):
    rows = [row for step in range(16) for row in lone(f"e{step}", 0.102 + step / 5000, step + 1)]
    file = house.drop("a.csv", rows)
    said = house.configure("[defaults]").amset("backtest", file, "--alpha", "0.3,0.02", "--json")
    _, strict, loose = json.loads(said.stdout)["rules"]
    assert strict["launches"] < loose["launches"]
    assert strict["lift_forgone"]["orders"] > loose["lift_forgone"]["orders"]

    assert loose["settings"]["launch"] == {"alpha": 0.3, "max_risk": 0.5}
    sections = loose["settings"].items()
    house.configure("".join(f"{s}.{k} = {v}\n" for s, keys in sections for k, v in keys.items()))
    house.amset("ingest", file, "--final")
    house.run()
    assert sum(map(bool, advice(house, "launched_on").values())) == loose["launches"]


@pytest.mark.parametrize("levels", ["5", "0.05,none", ""])
def test_a_level_that_is_no_share_is_refused(amset, tmp_path, levels):
    assert amset("backtest", tmp_path, "--alpha", levels, check=False).exit_code == 2

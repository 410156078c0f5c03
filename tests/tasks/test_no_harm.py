"""Tests that should ship if nothing gets worse."""

import json
from statistics import NormalDist

import pytest

from tests.driver import Driver
from tests.tasks.finished import advice, daily, describe, lone

DETAILS = """experiment,kind,primary_metric,margin
safe,no_harm,orders,5%
slightly worse,no_harm,orders,0.2
harmful,no_harm,orders,0.05
crashing,no_harm,orders,0.05
tiny,no_harm,orders,0.05
slow,no_harm,orders,0.05
unbounded,no_harm,orders,
mistyped,no_harm,orders,5
"""


@pytest.fixture(scope="module")
def migrations(tmp_path_factory):
    house = describe(Driver.init(tmp_path_factory.mktemp("migrations") / "house"), DETAILS)
    house.configure("[metrics.crashes]\ngood = 'down'\nguardrail = true\nmargin = 0.1\n")
    rates = {"safe": 0.1, "slightly worse": 0.093, "harmful": 0.09, "crashing": 0.1, "gain": 0.11}
    rows = [row for name, rate in rates.items() for row in daily(name, rate, 4)]
    rows += [*daily("tiny", 0.1, 4, users=30), *daily("slow", 0.1, 4, users=2500)]
    rows += [
        *daily("unbounded", 0.1, 4),
        *daily("mistyped", 0.09, 4),
        *daily("crashing", 0.13, 4, metric="crashes"),
    ]
    house.drop("a.csv", rows)
    house.run()
    return house


def test_each_gets_the_advice_that_its_margins_call_for(migrations):
    assert advice(migrations) == {
        "safe": "ship",
        "slightly worse": "ship",
        "harmful": "roll_back",
        "crashing": "roll_back",
        "tiny": "keep_running",
        "slow": "keep_running",
        "unbounded": "review",
        "mistyped": "review",
        "gain": "ship",
    }
    migrations.amset("verify")


def test_the_reason_names_the_metric_and_the_wait(migrations):
    # A lift's error is 3 √(2 / 10,000) on day 4, and 1.645 of them fit the margin on day 7.8.
    reason = advice(migrations, "reason")["slow"]
    assert "7% worse on orders, against a margin of 5%" in reason
    assert "about 4 more days" in reason


def test_each_kind_has_a_ledger_of_its_own(migrations):
    [ledger] = migrations.sql("FROM launch_audit ORDER BY date DESC LIMIT 1")
    risks = advice(migrations, "risk", "launches")
    assert (ledger["launches"], ledger["no_harm_launches"]) == (1, 2)
    assert ledger["expected_wrong"] == pytest.approx(risks["gain"])
    assert ledger["no_harm_expected_wrong"] == pytest.approx(
        risks["safe"] + risks["slightly worse"]
    )
    [safe] = migrations.sql("FROM experiments WHERE experiment = 'safe'")
    assert (safe["kind"], safe["risk_no_gain"], safe["risk_harm"]) == ("no_harm", 0, safe["risk"])


def test_a_test_too_small_to_show_harm_does_not_ship_on_a_spotless_history(house):
    past = [row for number in range(60) for row in lone(f"past {number}", 0.1)]
    house.amset("ingest", house.drop("a.csv", [*past, *lone("e", 0.1, 9, users=2000)]), "--final")
    names = dict.fromkeys(row["experiment"] for row in past) | {"e": None}
    describe(
        house, "experiment,kind,margin\n" + "".join(f"{n},no_harm,0.05\n" for n in names)
    ).run()
    found = advice(house)
    assert (found.pop("e"), set(found.values())) == ("review", {"ship"})


def test_a_plan_agrees_with_the_one_sided_test_that_it_rests_on(migrations):
    def plan(*flags):
        flags = ("--metric", "orders", "--users-per-day", 10_000, "--json", *flags)
        return json.loads(migrations.amset("plan", *flags).stdout)

    once = plan("--margin", 0.16, "--days", 1, "--power", 0.9)
    by_formula = NormalDist().cdf(0.16 / once["standard_error"] - 1.645)
    assert once["power"] == pytest.approx(by_formula * once["guardrails_cleared"], abs=0.1)
    assert once["power"] < 0.9 <= plan("--margin", 0.16, "--days", once["days_needed"])["power"]
    assert plan("--margin", 0.05, "--effect", -0.075)["power"] < 0.03
    assert plan("--days", 1)["guardrails_cleared"] < 0.95 < plan("--days", 20)["guardrails_cleared"]

from datetime import date, timedelta

import numpy as np
import pytest

from tests.driver import Driver

START = date(2026, 3, 1)
SETTINGS = """
[defaults]
planned_days = 5
[defaults.prior]
method = "fixed"
non_null = 0.2
means = [0.0]
sds = [0.1]
[metrics.crashes]
good = "down"
guardrail = true
[metrics.weight]
good = "down"
guardrail = true
margin = 0.1
[metrics.latency]
good = "down"
"""


def rows(
    experiment,
    *,
    variant="b",
    phase="",
    first=0,
    days=3,
    users=10_000,
    aa=False,
    planned=None,
    **lifts,
):
    """Cumulative rows with a standard error of 1% on day 2. A lift of None has no variance."""
    return [
        {"date": START + timedelta(first + day - 1), "metric": metric, "experiment": experiment}
        | {
            "variant": variant,
            "phase": phase,
            "is_aa": aa,
            "planned_days": planned,
            "allocation": 0.5,
        }
        | {"count_c": 10_000 * day, "mean_c": 1, "variance_c": int(lift is not None)}
        | {"count_t": users * day, "mean_t": 1 + (lift or 0), "variance_t": int(lift is not None)}
        for metric, lift in lifts.items()
        for day in range(1, days + 1)
    ]


CASES = {
    "gain": (rows("gain", first=2, revenue=0.1, crashes=0), "ship", "revenue"),
    "fall is good": (rows("fall is good", latency=-0.1), "ship", "latency"),
    "loss": (rows("loss", revenue=-0.1, latency=0), "roll_back", "revenue"),
    "breach": (rows("breach", revenue=0.1, crashes=0.1), "roll_back", "guardrail: crashes"),
    "mixed": (rows("mixed", revenue=0.1, latency=0.1), "review", "worse on latency"),
    "threat": (rows("threat", first=2, revenue=0.1, crashes=0.025), "keep_running", "crashes"),
    "plain threat": (
        rows("plain threat", first=2, revenue=0.1, latency=0.025),
        "keep_running",
        "probably worse on latency",
    ),
    # An lfdr of about 0.4 at the final look: too weak to call, and too likely to ship past.
    "last threat": (
        rows("last threat", days=5, revenue=0.1, crashes=0.0192),
        "review",
        "crashes is not cleared",
    ),
    "modest": (rows("modest", days=5, revenue=0.022), "ship", "launching is wrong is"),
    "gap": (rows("gap", days=5, revenue=0, latency=None), "no_effect_found", "tested: latency"),
    "blind": (rows("blind", revenue=0.1, crashes=None), "review", "cannot be tested"),
    "only guardrail": (rows("only guardrail", days=5, crashes=-0.1), "no_effect_found", "Only"),
    "young": (rows("young", first=2, revenue=0), "keep_running", "No gain has been shown"),
    "flat": (rows("flat", days=5, revenue=0), "no_effect_found", "ended"),
    "mismatch": (rows("mismatch", users=12_000, revenue=0.1), "review", "Sample ratio"),
    "aa": (rows("aa", aa=True, revenue=0.1), "review", "A/A"),
    "many": (rows("many", a=0.1, b=0.1, c=0.1, d=0.1, e=0.1), "ship", "a, b, c and 2 more"),
    "relaunch": (
        rows("relaunch", phase="9", revenue=-0.1)
        + rows("relaunch", phase="10", first=2, revenue=0.1),
        "ship",
        "revenue",
    ),
    "hopeless": (rows("hopeless", days=5, revenue=0, planned=6), "no_effect_found", "can stop"),
    "unmeasured": (
        rows("unmeasured", revenue=0.1),
        "ship",
        "never measured on the guardrails crashes and weight",
    ),
    "tolerated": (
        rows("tolerated", revenue=0.1, weight=0.06),
        "ship",
        "worse on weight, but probably within",
    ),
    "too heavy": (rows("too heavy", revenue=0.1, weight=0.2), "roll_back", "guardrail: weight"),
}


@pytest.fixture(scope="module")
def recommended(tmp_path_factory):
    house = Driver.init(tmp_path_factory.mktemp("rule") / "house").configure(SETTINGS)
    house.drop("all.csv", [row for own, _, _ in CASES.values() for row in own])
    house.run()
    return {row["experiment"]: row for row in house.table("experiments")}


@pytest.mark.parametrize("name", CASES)
def test_the_rule(recommended, name):
    _, recommendation, words = CASES[name]
    assert recommended[name]["recommendation"] == recommendation
    assert words in recommended[name]["reason"]


def test_an_empty_arm_does_not_block_its_sibling(house):
    arms = {"control": (1000, 100), "empty": (0, 0), "winner": (1000, 200)}
    lines = [
        f"2026-03-0{day},orders,e,{arm},{n * day},{hits * day}\n"
        for day in (1, 2, 3)
        for arm, (n, hits) in arms.items()
    ]
    house.configure("").drop(
        "a.csv", "date,metric,experiment,variant,n,conversions\n" + "".join(lines)
    )
    house.run()
    empty, winner = house.table("experiments")
    assert (empty["recommendation"], winner["recommendation"]) == ("review", "ship")


@pytest.mark.slow
def test_nightly_updates_agree_with_one_catch_up(tmp_path):
    """Metrics of one experiment settle on different days, and some return."""
    rng, table = np.random.default_rng(4), []
    for number in range(25):
        for metric in ("revenue", "latency", "crashes"):
            lift = {metric: rng.choice([0, 0.1, -0.1])}
            own = rows(f"e{number}", first=number % 5, days=rng.integers(2, 10), **lift)
            table += [row for row in own if rng.random() < 0.8]
    nightly, at_once = (Driver.init(tmp_path / name).configure(SETTINGS) for name in "ab")
    for house in (nightly, at_once):
        house.drop("all.csv", table)
    for day in range(30):
        nightly.run("--date", START + timedelta(day))
    at_once.run("--date", START + timedelta(29))
    assert len(at_once.table("experiments")) == 25
    tables = ("experiments", "recommendation_changes", "launch_audit", "launches", "impact")
    expected = [at_once.table(name) for name in tables]
    assert all(expected)
    assert [nightly.table(name) for name in tables] == expected
    nightly.backfill(START + timedelta(4))
    assert [nightly.table(name) for name in tables] == expected
    nightly.amset("verify")


def test_a_new_guardrail_applies_to_finished_experiments(house):
    house.configure(SETTINGS).drop("a.csv", rows("old", revenue=0.1) + rows("new", days=7, a=0))
    house.run("--date", START + timedelta(5))
    assert house.table("experiments")[1]["recommendation"] == "ship"
    house.configure(SETTINGS + "[metrics.revenue]\nguardrail = true\n").run()
    assert house.table("experiments")[1]["recommendation"] == "no_effect_found"


def test_a_dry_run_shows_advice_that_changes_with_no_decision(house):
    house.configure(SETTINGS).drop("a.csv", rows("e", revenue=0.1, crashes=0.025))
    house.run()
    house.configure(SETTINGS.replace("[metrics.weight]", "margin = 0.2\n[metrics.weight]"))
    assert "Settings have changed" in house.run().stdout
    said = house.amset("backfill", "--direct", "--from", START, "--dry-run").stdout
    assert "0 decisions would change" in said
    assert ["e", "b", "keep_running", "ship"] in map(str.split, said.splitlines())


def test_a_margin_that_only_a_no_harm_test_could_use_is_warned_of(house):
    (house.path / "experiments.csv").write_text("experiment,margin\ne,0.1\n")
    assert "the `margin` of e is ignored" in house.run().stderr

"""Harm that is stored, but that a guard, a key or a setting could keep from the advice."""

import numpy as np
import pytest

from tests.tasks.arms import DAYS, SAFE, SETTINGS, WIN, arms, one_test, until
from tests.tasks.test_doubts import DAILY_CASES
from tests.world import day

pytestmark = pytest.mark.slow


def test_days_that_are_left_out_are_counted_until_the_guard_is_off(house):
    name, toml = "crashes double at weekends", f'[input]\ntotals = "daily"\n{SETTINGS}'
    house.configure(toml).drop("a.csv", one_test(DAILY_CASES[name][0], "daily", name))
    query = "SELECT omitted_days, users_t, raw_effect FROM decisions WHERE metric = 'crashes'"
    house.run()
    assert house.sql(query) == [{"omitted_days": 4, "users_t": 200_000, "raw_effect": 0}]
    assert "leaves out 4 days" in " ".join(house.amset("explain", name).stdout.split())

    house.configure(toml + "glitch_guard = false").backfill("2026-03-01")
    whole = {"omitted_days": 0, "users_t": 280_000, "raw_effect": pytest.approx(4 / 14)}
    assert house.sql(query) == [whole]
    assert house.table("experiments")[0]["recommendation"] == "roll_back"


def test_a_guardrail_whose_lift_becomes_a_difference_is_not_excused(house):
    rows = [*WIN, *arms("crashes", 0.05, 0.07, days=DAYS[:5])]
    house.configure(SETTINGS).drop("a.csv", one_test(rows))
    said = []
    for days in (range(6, 14), [14]):
        lines = [f"2026-03-{d:02},crashes,e,b,0.02,{0.0024 / d**0.5}\n" for d in days]
        lines += ["2026-03-14,crashes,other,b,0,0.01\n"] * (days[0] == 6)
        house.drop(
            f"{days[0]}.csv", "date,metric,experiment,variant,estimate,se\n" + "".join(lines)
        )
        night = house.run("--date", f"2026-03-{days[-1]}")
        said.append("both as arms and as estimates" in night.stderr)
    (found,) = house.sql("FROM experiments WHERE experiment = 'e'")
    assert (found["recommendation"], found["launched_on"], said) == ("review", None, [True, False])
    assert "others as estimates" in found["reason"]


@pytest.mark.parametrize(
    ("totals", "day", "advice"),
    [("daily", 5, "review"), ("cumulative", 14, "review"), ("cumulative", 5, "ship")],
)
def test_a_guardrails_rejected_row_counts_until_it_is_made_good(house, totals, day, advice):
    rows = one_test(WIN + SAFE, totals)
    faulty = rows[day - 15] | {"conversions": 10**7}
    house.configure(f'[input]\ntotals = "{totals}"\n{SETTINGS}')
    house.drop("a.csv", [faulty if row is rows[day - 15] else row for row in rows])
    house.run()
    (found,) = house.table("experiments")
    assert (found["recommendation"], "rejected" in found["reason"]) == (advice, advice != "ship")
    house.drop("a.csv", rows)
    house.backfill("2026-03-01")
    assert house.table("experiments")[0]["recommendation"] == "ship"


def test_a_guardrail_under_another_spelling_of_the_experiment_is_seen(house):
    house.configure(SETTINGS).drop("a.csv", one_test(WIN, name="Checkout"))
    house.drop("b.csv", one_test(list(arms("crashes", 0.05, 0.07)), name="checkout"))
    house.run()
    assert "name the experiment checkout" in house.table("experiments")[0]["reason"]


def test_a_winner_whose_rows_have_changed_is_named(house):
    other = one_test(WIN + SAFE, name="other")
    house.configure(SETTINGS).drop("a.csv", one_test(WIN + SAFE, name="winner") + other)
    assert "have changed" not in house.run().stderr + house.run().stderr
    corrected = [*WIN, *arms("crashes", 0.05, until(12, 0.05, 0.1))]
    house.drop("a.csv", one_test(corrected, name="winner") + other)
    said = house.run().stderr
    assert ("Rows of winner have changed" in said, "from 2026-03-13" in said) == (True, True)


@pytest.mark.parametrize("totals", ["daily", "cumulative"])
def test_daily_rows_that_first_stage_cuts_off_are_named(house, totals):
    house.configure(f'first_stage = 2026-03-05\n[input]\ntotals = "{totals}"')
    house.drop("a.csv", one_test(WIN, totals, "running"))
    assert ("days of running before" in house.run().stderr) == (totals == "daily")


@pytest.mark.parametrize(
    ("slip", "crashes", "advice", "words"),
    [
        (("0.1", "10"), 0.07, "roll_back", "harms a guardrail"),
        (("0.1", "10"), 0.05, "review", "for 10% write margin = 0.1"),
        (('good = "down"', ""), 0.07, "review", "crashes rose, which counts as better"),
        (('good = "down"', ""), 0.05, "ship", "crashes has no `good`"),
    ],
)
def test_a_slip_in_a_guardrails_section_is_told(house, slip, crashes, advice, words):
    rows = [*WIN, *arms("crashes", 0.05, crashes)]
    house.configure('[defaults]\ngood = "up"' + SETTINGS.replace(*slip))
    house.drop("a.csv", one_test(rows))
    assert ("has no `good`" in house.run().stderr) == ("good" in slip[0])
    (found,) = house.table("experiments")
    assert (found["recommendation"], words in found["reason"]) == (advice, True)


def totals_of(metric, lifts, *, sd=1.0):
    """Cumulative rows with a standard error of 1% on each day's lift."""
    sd, means = np.broadcast_to(sd, len(lifts)), np.cumsum(lifts) / np.arange(1, len(lifts) + 1)
    return [
        {"date": day(at + 1), "metric": metric, "experiment": "e", "variant": arm}
        | {"n": 20_000 * (at + 1), "mean": 1 + lift, "sd": sd[at]}
        for at, mean in enumerate(means)
        for arm, lift in (("control", 0), ("b", mean))
    ]


@pytest.mark.parametrize(
    ("rows", "words"),
    [
        (totals_of("sales", [0.02] * 16 + [-0.005] * 5), "has faded"),
        (
            totals_of("sales", [0.02] * 21) + totals_of("visits", [0.01] * 15 + [-0.02] * 6),
            "clearly worse on visits",
        ),
        (totals_of("sales", [0.001] * 9, sd=[1] * 5 + [0.003] * 4), "fell over tenfold"),
    ],
    ids=["a gain turns", "another goal turns", "sd becomes se"],
)
def test_the_last_days_can_stop_a_launch(house, rows, words):
    house.drop("a.csv", rows)
    house.run()
    (found,) = house.table("experiments")
    assert (found["recommendation"], words in found["reason"]) == ("review", True), found["reason"]

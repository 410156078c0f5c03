"""Launches on the joint evidence of several goals, and what the company's other tests teach."""

import numpy as np
import pandas as pd
import pytest

import amset_pipeline as amset
from tests.driver import Driver

GOALS, DAYS, PAST = 12, 10, 150
START = np.datetime64("2026-03-02")
SETTINGS = {"defaults": {"planned_days": DAYS}}
# A final z-score of 2.2, which makes no discovery.
MODEST = np.full((GOALS, DAYS), 2.2 / DAYS**0.5)


def table(name, daily_z, *, first=0):
    """Daily rows of one test, given their z-scores by goal and day."""
    goal, day = np.indices(daily_z.shape).reshape(2, -1)
    columns = {"date": START + first + day, "metric": [f"goal {each:02}" for each in goal]}
    return pd.DataFrame(columns).assign(experiment=name, estimate=daily_z.ravel() / 100, se=0.01)


def company(correlation, *, goals=GOALS, effect=lambda rng: rng.normal(0, 1.5)):
    """Tests of which a fifth move every goal alike."""
    rng = np.random.default_rng(0)
    for number in range(PAST):
        shared, own = rng.normal(size=DAYS), rng.normal(size=(goals, DAYS))
        noise = correlation**0.5 * shared + (1 - correlation) ** 0.5 * own
        yield table(f"past {number}", noise + (number % 5 == 0) * effect(rng))


def advice(*tables, settings=SETTINGS):
    found = amset.analyze(pd.concat(tables), totals="daily", settings=settings)
    return found.experiments.set_index("experiment")


@pytest.fixture(scope="module")
def independent():
    one_day, one_loss = np.zeros((GOALS, DAYS)), MODEST.copy()
    one_day[:, 4], one_loss[0] = 2.9, -2
    tests = {"modest": MODEST, "one day": one_day + MODEST * 0.52, "one loss": one_loss}
    return advice(*company(0), *(table(name, z, first=3) for name, z in tests.items()))


def test_independent_goals_add_up_to_a_launch_that_none_would_make_alone(independent):
    found = independent.loc["modest"]
    assert (found.recommendation, found.better) == ("ship", 0)
    assert found.reason.startswith("No goal is a discovery alone, but together they show a gain")


def test_a_goal_that_is_clearly_worse_still_calls_for_review(independent):
    assert independent.loc["one loss"].recommendation == "review"
    assert "It is worse on goal 00." in independent.loc["one loss"].reason


def test_one_day_that_lifts_every_goal_makes_no_launch(independent):
    assert pd.isna(independent.loc["one day"].launched_on)


def test_the_parts_add_up_to_the_risk(independent):
    parts = independent[["risk_no_gain", "risk_fading", "risk_harm"]].sum(axis=1)
    assert parts.to_numpy() == pytest.approx(independent.risk.to_numpy(), abs=1e-9)


@pytest.mark.parametrize("past", [company(0.9), ()], ids=["near copies", "no history"])
def test_goals_that_are_not_known_to_be_independent_do_not_add_up(past):
    found = advice(*past, table("modest", MODEST, first=3)).loc["modest"]
    assert pd.isna(found.launched_on)
    assert found.risk > 0.3


@pytest.mark.parametrize("half_life", [2, np.inf])
def test_a_lone_final_row_is_charged_only_the_fading_that_other_tests_have_shown(half_life):
    past = company(0, goals=1, effect=lambda rng: 4 * 0.5 ** (np.arange(DAYS) / half_life))
    lone = table("lone", np.array([[9.0]]), first=20).assign(planned_days=1)
    found = advice(*past, lone).loc["lone"]
    if half_life == np.inf:
        assert (found.recommendation, found.risk_fading) == ("ship", 0)
        assert "cannot show whether the gain wears off" in found.reason
    else:
        assert (found.recommendation, found.risk_fading > 0.5) == ("review", True)
        assert "worn off in other tests" in found.reason


def test_no_risk_depends_on_the_order_of_the_metrics():
    rows = pd.concat([*company(0.3, goals=5)])
    renamed = rows.assign(metric=rows.metric.map(lambda name: f"goal {9 - int(name[-1])}"))
    assert advice(renamed).risk.to_numpy() == pytest.approx(advice(rows).risk.to_numpy(), abs=1e-6)


def test_loaded_history_teaches_the_launch_prior(tmp_path):
    first = START + DAYS
    settings = f'first_stage = {first}\n[input]\ntotals = "daily"\n[defaults]\nplanned_days = 10'
    house = Driver.init(tmp_path / "house").configure(settings)
    rows = pd.concat([*company(0), table("modest", MODEST, first=DAYS)])
    rows.to_csv(house.path / "inbox" / "all.csv", index=False)
    house.run()
    fits = house.sql(f"FROM launch_priors WHERE serves_from = '{first}'")
    assert sum(fit["variants"] for fit in fits) == 2 * PAST
    assert [row["recommendation"] for row in house.table("experiments")] == ["ship"]

"""Launches on the joint evidence of several goals, and what the company's other tests teach."""

import numpy as np
import pandas as pd
import pytest

import amset_pipeline as amset
from tests.driver import Driver

pytestmark = pytest.mark.slow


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


def as_arms(rows, *, users=5000):
    """The same lifts from arms, of which the control gets 5,000 users a day."""
    arms = {"count_c": 5000, "count_t": users, "mean_c": 1, "mean_t": 1 + rows.estimate}
    return rows.assign(**arms, variance_c=0.25, variance_t=0.25).drop(columns=["estimate", "se"])


def changed(goals, days, z):
    daily_z = MODEST.copy()
    daily_z[goals, days] = z
    return daily_z


@pytest.fixture(scope="module")
def independent():
    one_day = np.where(np.arange(DAYS) == 4, 2.9, 0) + MODEST * 0.52
    tests = {"modest": MODEST, "one day": one_day, "one loss": changed(0, slice(None), -2)}
    tests["some goals crash"] = changed(slice(5), -1, -7)
    tables = [*company(0), *(table(name, z, first=3) for name, z in tests.items())]
    tables = [as_arms(each).assign(variant="b") for each in tables]
    tables.append(as_arms(table("lost users", MODEST, first=3), users=4920).assign(variant="b"))
    tables.append(as_arms(table("second control", MODEST, first=3)).assign(variant="control_2"))
    return advice(*tables, settings=SETTINGS | {"launch": {"min_days": DAYS}})


def test_independent_goals_add_up_to_a_launch_that_none_would_make_alone(independent):
    found = independent.loc["modest"]
    assert (found.recommendation, found.better) == ("ship", 0)
    assert found.reason.startswith("No goal is clearly better alone, but together they show a gain")


def test_a_goal_that_is_clearly_worse_still_calls_for_review(independent):
    assert independent.loc["one loss"].recommendation == "review"
    assert "It is worse on goal 00." in independent.loc["one loss"].reason


@pytest.mark.parametrize("fault", ["one day", "some goals crash", "lost users", "second control"])
def test_a_fault_that_every_goal_shares_makes_no_launch(independent, fault):
    found = independent.loc[fault]
    assert (found.risk < 0.05, found.recommendation) == (True, "review")


def test_with_no_guard_on_single_days_goals_do_not_add_up():
    settings = {"defaults": {"planned_days": DAYS, "glitch_guard": False}}
    found = advice(*company(0), table("modest", MODEST, first=3), settings=settings).loc["modest"]
    assert (found.risk < 0.05, found.recommendation) == (True, "review")


def test_a_gain_that_outlasts_its_novelty_is_told_from_novelty_alone():
    novelty = 12 * 0.5 ** (np.arange(14)[None] / 2)
    tests = {"alone": novelty, "both": 3 + novelty, "good start": np.array([[6.0] * 2 + [2] * 12])}
    settings = {"defaults": {"planned_days": 14}, "launch": {"min_days": 14}}
    tables = (table(*each) for each in tests.items())
    found = advice(*company(0, goals=1), *tables, settings=settings).risk_fading
    assert found["alone"] > 0.99
    assert max(found["both"], found["good start"]) < 0.5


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


@pytest.mark.parametrize(("margins", "least", "most"), [(0, 0.8, 1), (2.5, 0, 0.1)])
def test_ten_guardrails_with_no_history_block_only_the_winners_that_harm_one(margins, least, most):
    rng, lifts = np.random.default_rng(0), np.zeros((11, 1))
    lifts[:2, 0] = 7 / DAYS**0.5, -2 * margins / DAYS**0.5
    guardrails = {f"goal {each:02}": {"guardrail": True, "good": "up"} for each in range(1, 11)}
    tests = (table(f"e{each}", rng.normal(lifts, size=(11, DAYS))) for each in range(40))
    found = advice(*tests, settings=SETTINGS | {"metrics": guardrails, "launch": {"min_days": 7}})
    assert least <= (found.recommendation == "ship").mean() <= most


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

"""A control's mean that could be zero: the decisions stand, and no lift over it is shown."""

import numpy as np
import pytest

from amset_lib import Evidence, Policy, Prior, State, describe, stage
from tests.conftest import built_once
from tests.driver import Driver
from tests.tasks.report.browser import CHROMIUM, chromium, opened
from tests.world import day

LIFTS = "effect, effect_low, effect_high, lasting_effect, raw_effect, raw_se, decided_effect"
SETTINGS = '[defaults]\nplanned_days = 6\n[metrics.refunds]\ngood = "down"\nguardrail = true\n'


def arms(experiment, metric, control, treated):
    """Each arm's mean has a standard error of 0.1 on day 1, and of 0.04 on day 6."""
    return [
        {"date": day(age), "metric": metric, "experiment": experiment, "variant": variant}
        | {"n": 2500 * age, "mean": mean, "sd": 5}
        for age in range(1, 7)
        for variant, mean in (("control", control), ("b", treated))
    ]


@pytest.fixture
def shop(shared_folder):
    def build():
        house = Driver.init(shared_folder / "lifts").configure(SETTINGS)
        rows = arms("near", "profit", 0.02, 0.8) + arms("far", "profit", 8, 8.8)
        rows += arms("below", "margin", -0.09, 0.7) + arms("late", "cash", 0.2, 1.2)
        rows += arms("harm", "orders", 8, 8.8) + arms("harm", "refunds", 0.05, 0.9)
        rows += arms("strayed", "fees", 0.3, 1.3)[:6] + arms("strayed", "fees", 0.1, 1.1)[6:]
        house.drop("rows.csv", rows)
        (house.path / "experiments.csv").write_text("experiment,primary_metric\nnear,profit\n")
        house.run("--date", day(3))
        house.run()

    return built_once(shared_folder / "lifts", build)


def test_the_decisions_stand_and_no_table_has_the_lift(shop):
    found = shop.sql(f"SELECT verdict, {LIFTS} FROM decisions WHERE abs(mean_c) < 0.1 ORDER BY 1")
    assert [row.pop("verdict") for row in found] == ["better", "better", "worse"]
    assert {value for row in found for value in row.values()} == {None}
    advice = {row["experiment"]: row for row in shop.table("experiments")}
    assert (advice["near"]["recommendation"], advice["near"]["primary_effect"]) == ("ship", None)
    assert advice["harm"]["recommendation"] == "roll_back"
    launches = {row["experiment"]: row["effect"] for row in shop.table("launches")}
    assert (launches["near"], launches["far"]) == (None, pytest.approx(0.1, rel=0.2))
    shop.amset("verify")


def test_impact_adds_up_the_known_lifts_and_counts_the_others(shop):
    impact = {row["metric"]: row for row in shop.table("impact")}
    assert (impact["profit"]["wins"], impact["profit"]["unknown_effects"]) == (2, 1)
    assert impact["profit"]["effect"] == pytest.approx(0.1, rel=0.2)
    assert {impact["margin"][name] for name in ("effect", "effect_low", "effect_high")} == {None}
    assert shop.sql("FROM launches WHERE metric = 'fees'")[0]["effect"] > 0
    assert (impact["fees"]["effect"], impact["fees"]["unknown_effects"]) == (None, 1)
    assert impact["orders"]["effect"] == 0


def test_a_lift_appears_once_the_control_is_clear_of_zero(shop):
    days = shop.sql("FROM stages WHERE experiment = 'late' ORDER BY date")
    assert (days[1]["verdict"], days[1]["effect"]) == ("better", None)
    assert days[-1]["effect_low"] < 5 < days[-1]["effect_high"]
    assert (days[-1]["raw_effect"], days[-1]["decided_effect"]) == (pytest.approx(5), None)


def test_explain_gives_the_difference(shop):
    text = " ".join(shop.amset("explain", "near").stdout.split())
    assert "a difference of +0.78" in text
    assert "+3900" not in text


@pytest.mark.parametrize("totals", ["cumulative", "daily"])
def test_it_is_the_controls_own_noise_that_counts(totals):
    """The first control has 25 events beside a variant's 2,500, and the second has 9."""
    users, control, treated = np.full(2, 100_000), np.array([25e-5, 9e-5]), np.full(2, 0.025)
    evidence = Evidence(
        treated - control,
        np.sqrt((control + treated) / users),
        baseline=control,
        count_c=users,
        count_t=users,
        variance_c=control,
        variance_t=treated,
    )
    prior, policy = Prior(0.5, [0], [1]), Policy(totals=totals)
    state = describe(stage(State.blank(2), evidence, prior, policy, day=1), prior, policy, day=1)
    assert np.isnan(state.effect).tolist() == [False, True]


@pytest.mark.slow
@pytest.mark.skipif(not CHROMIUM, reason="needs `chromium` on PATH")
def test_the_report_gives_the_difference(shop):
    report = shop.path / "report.html"
    with chromium() as browser:
        with opened(browser, report, at="experiment/near") as page:
            assert page.locator("ul.metrics .figure b").all_text_contents() == ["+0.78"]
            assert "Measured change" not in page.locator("#experiment").inner_text()
        with opened(browser, report, at="experiment/late") as page:
            assert "Measured change" in page.locator("#experiment").inner_text()
        with opened(browser, report, at="impact") as page:
            text = page.locator("#gains").inner_text()
            assert ("Leaves out 1 launch" in text, "Not known" in text) == (True, True)

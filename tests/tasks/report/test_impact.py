"""The Impact view of the demo, against `amset impact` and the tables."""

import json

import pytest
from playwright.sync_api import expect

from tests.tasks.report.browser import CHROMIUM, opened
from tests.tasks.report.test_contradictions import percentages

pytestmark = [pytest.mark.slow, pytest.mark.skipif(not CHROMIUM, reason="needs `chromium` on PATH")]

METRIC = "revenue_per_user"


def as_shown(row, name):
    ends = (name, f"{name}_low", f"{name}_high")
    return pytest.approx([100 * row[each] for each in ends], abs=0.051)


def test_a_total_has_its_own_interval_and_opens_into_its_launches(browser, demo_house):
    april = json.loads(demo_house.amset("impact", "--from", "2026-04-01", "--json").stdout)
    [total] = [row for row in april["total"] if row["metric"] == METRIC]
    [team] = [row for row in april["teams"] if (row["metric"], row["team"]) == (METRIC, "Browse")]
    launches = [row for row in april["launches"] if row["metric"] == METRIC]
    withdrawn = [row["experiment"] for row in launches if row["is_withdrawn"]]
    assert withdrawn

    with opened(browser, demo_house.path / "report.html", at="impact") as page:
        page.fill("#gains input", f"april {METRIC}")
        first = page.locator("#gains .row").first
        expect(first).to_contain_text("All teams")
        assert percentages(first.inner_text())[:3] == as_shown(total, "effect")
        page.locator("#gains summary").first.click()
        items = page.locator("#gains .launches li")
        expect(items).to_have_count(len(launches))
        assert items.filter(has_text="Withdrawn").locator("a").all_inner_texts() == withdrawn
        parts = percentages(" ".join(items.locator("b").all_inner_texts()))
        assert sum(parts) == pytest.approx(100 * total["effect"], abs=0.3)

        page.fill("#gains input", f"april {METRIC} browse")
        expect(page.locator("#gains .row")).to_have_count(1)
        assert percentages(first.inner_text())[:3] == as_shown(team, "effect")


def test_a_quarter_has_the_totals_of_its_days_for_all_teams_and_for_each(browser, demo_house):
    quarter = json.loads(demo_house.amset("impact", "--to", "2026-03-31", "--json").stdout)
    totals = [row for row in quarter["total"] + quarter["teams"] if row["metric"] == METRIC]
    with opened(browser, demo_house.path / "report.html", at="impact") as page:
        assert page.locator("#gains .group").all_inner_texts() == ["All time", "Q2 2026", "Q1 2026"]
        page.get_by_label("Period").select_option("Q1 2026")
        page.fill("#gains input", METRIC)
        shown = page.locator("#gains .row").all_inner_texts()
        assert [percentages(each)[:3] for each in shown] == [as_shown(r, "effect") for r in totals]
        page.locator("#gains summary").first.click()
        expect(page.locator("#gains .launches li")).to_have_count(totals[0]["launches"])


def test_a_page_gives_the_forecast_that_impact_counts_for_a_goal_that_moved(browser, demo_house):
    moved = demo_house.sql(
        "FROM launches WHERE experiment = 'basket-video' AND abs(effect) > effect_sd"
    )
    assert len(moved) > 1
    with opened(browser, demo_house.path / "report.html", at="experiment/basket-video") as page:
        for row in moved:
            line = page.locator(".advice dd p:has(b)", has_text=row["metric"]).inner_text()
            assert percentages(line)[0] == pytest.approx(100 * row["effect"], abs=0.051)


def test_a_holdout_is_beside_the_launches_claim(browser, demo_house):
    [row] = demo_house.sql(f"FROM holdouts WHERE metric = '{METRIC}'")
    places = {"impact": "#held .row", f"experiment/{row['experiment']}": ".claims li"}
    for view, selector in places.items():
        with opened(browser, demo_house.path / "report.html", at=view) as page:
            text = page.locator(selector, has_text=METRIC).inner_text()
        claimed, *figures = percentages(text)
        assert claimed == pytest.approx(100 * row["claimed"], abs=0.051)
        assert (figures[:3], figures[3:]) == (as_shown(row, "measured"), as_shown(row, "expected"))
        # The demo's launches are real, and its holdout sees them only from their days on.
        assert row["measured_high"] < row["claimed_low"]
        assert "No clear difference" in text

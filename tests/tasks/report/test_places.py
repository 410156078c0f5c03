"""A reader's choices and place survive a link, the back button and a reload."""

import pytest
from playwright.sync_api import expect

from tests.tasks.report.browser import CHROMIUM, PHONE, opened

pytestmark = [pytest.mark.slow, pytest.mark.skipif(not CHROMIUM, reason="needs `chromium` on PATH")]


def test_the_address_holds_the_search_and_the_filters(browser, demo_house):
    with opened(browser, demo_house.path / "report.html") as page:
        page.get_by_role("searchbox").fill("in the")
        page.get_by_role("combobox", name="Team").select_option("Customers")
        page.get_by_role("button", name="Finished").click()
        page.get_by_role("button", name="Roll back").click()
        address, rows = page.url.partition("#")[2], page.inner_text("#experiments tbody")
        page.get_by_role("link", name="Impact").click()
        page.get_by_role("link", name="Experiments").click()
        expect(page.get_by_role("searchbox")).to_have_value("in the")
    with opened(browser, demo_house.path / "report.html", at=address) as page:
        assert page.inner_text("#experiments tbody") == rows != ""
        expect(page.get_by_role("combobox", name="Team")).to_have_value("Customers")


def test_show_more_moves_the_focus_to_the_first_new_row(browser, demo_house):
    with opened(browser, demo_house.path / "report.html") as page:
        shown = page.locator("#experiments a").count()
        page.get_by_role("button", name="Show more").press("Enter")
        expect(page.locator("#experiments a").nth(shown)).to_be_focused()


def test_the_audits_warning_leads_to_its_experiments_and_back(browser, demo_house):
    query = "SELECT DISTINCT experiment FROM decisions WHERE reason LIKE 'Sample ratio%'"
    held = sorted(row["experiment"] for row in demo_house.sql(query))
    with opened(browser, demo_house.path / "report.html", at="audit") as page:
        expect(page.get_by_role("heading", level=1)).to_contain_text("faulty traffic")
        assert sorted(page.locator("#held-tests a").all_inner_texts()) == held
        page.select_option("#metric", "visits_per_user")
        page.click("#comparisons .chips .held")
        page.fill("#comparisons input", held[0])
        expect(page.locator("#comparisons .row").first).to_contain_text("Sample ratio mismatch")

        link = page.locator("#cards").get_by_role("link", name=held[0])
        link.scroll_into_view_if_needed()
        top = page.evaluate("scrollY")
        link.click()
        expect(page.locator(".advice").first).to_be_visible()
        for come_back in (page.go_back, page.reload):
            come_back()
            expect(page.locator("#metric")).to_have_value("visits_per_user")
            expect(link).to_be_in_viewport()
            assert page.evaluate("scrollY") == pytest.approx(top, abs=2)


@pytest.mark.parametrize("view", ["list", "impact", "experiment/button-colour"])
def test_a_phones_targets_are_large_enough_for_a_finger(browser, shop, view):
    with opened(browser, shop.path / "report.html", PHONE, at=view) as page:
        targets = page.locator(":is(a, button, select, summary):visible")
        heights = targets.evaluate_all("all => all.map(each => each.offsetHeight)")
        assert min(heights) >= 44
        assert page.evaluate("document.documentElement.scrollWidth") == PHONE["width"]

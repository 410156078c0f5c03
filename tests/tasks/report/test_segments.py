import pytest
from playwright.sync_api import expect

from tests.tasks.report.browser import CHROMIUM, PHONE, opened
from tests.tasks.test_segments import HARMED, SETTINGS, SOUND, rows

pytestmark = [pytest.mark.slow, pytest.mark.skipif(not CHROMIUM, reason="needs `chromium` on PATH")]

HOSTILE = "<img src=x onerror=alert(1)> {z}"


def test_the_page_leads_with_segments_that_differ_or_says_that_none_does(browser, house):
    harmed = {HOSTILE if name == "tablet" else name: own for name, own in HARMED.items()}
    many = SOUND | {f"kiosk-{at}": (200, 20, 25) for at in range(20)}
    house.configure(SETTINGS).drop("s.csv", rows(harmed) + rows(many, name="sound"))
    house.run()
    report = house.path / "report.html"

    with opened(browser, report, PHONE, at="experiment/search") as page:
        expect(page.locator(".segments > p").first).to_contain_text(f"{HOSTILE} differs on sales")
        expect(page.locator(".segments li").nth(1)).to_contain_text("Differs")
        expect(page.locator(".findings")).to_contain_text(HOSTILE)
        assert page.evaluate("document.documentElement.scrollWidth") == PHONE["width"]
    with opened(browser, report, at="experiment/sound") as page:
        expect(page.locator(".segments")).to_contain_text("No segment was found to differ")
        page.click(".segments summary")
        expect(page.locator(".segments li svg")).to_have_count(1 + len(many))

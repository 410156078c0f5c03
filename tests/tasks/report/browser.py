"""Reports in a real Chromium, with a note of every error and request."""

import shutil
from contextlib import contextmanager

from playwright.sync_api import sync_playwright

CHROMIUM = shutil.which("chromium") or shutil.which("chromium-browser")
DESKTOP, PHONE = {"width": 1280, "height": 900}, {"width": 390, "height": 844}

_FLAGS = [
    "--disable-gpu",
    "--disable-quic",
    "--no-first-run",
    "--disable-background-networking",
    "--disable-component-update",
    "--disable-sync",
]


@contextmanager
def chromium():
    with sync_playwright() as playwright:
        browser = playwright.chromium.launch(executable_path=CHROMIUM, args=_FLAGS)
        yield browser
        browser.close()


@contextmanager
def opened(browser, path, viewport=DESKTOP, *, at="", **options):
    """The page. It is a failure if it logs an error, opens a dialog or requests anything."""
    page, faults, url = browser.new_page(viewport=viewport, **options), [], path.as_uri()
    page.on("console", lambda entry: entry.type == "error" and faults.append(entry.text))
    page.on("pageerror", lambda error: faults.append(error))
    page.on("dialog", lambda dialog: (faults.append(dialog.message), dialog.dismiss()))
    page.on(
        "request",
        lambda request: request.url.partition("#")[0] != url and faults.append(request.url),
    )
    page.goto(f"{url}#{at}" if at else url)
    try:
        yield page
    finally:
        page.close()
        assert not faults, faults


def draw_all(page):
    """Scroll to each chart in turn, and wait until it is drawn."""
    for chart in page.locator(".chart").all():
        chart.scroll_into_view_if_needed()
        chart.locator(".main-svg").first.wait_for()

"""The report in Firefox. Playwright drives only its own build of that, so these use Marionette."""

import re
import shutil

import pytest
from marionette_driver import By, Wait
from marionette_driver.marionette import Marionette

from tests.servers import free_port
from tests.tasks.report.browser import CHROMIUM, opened

FIREFOX = shutil.which("firefox-esr") or shutil.which("firefox")

pytestmark = [
    pytest.mark.slow,
    pytest.mark.xdist_group("firefox"),
    pytest.mark.skipif(not FIREFOX, reason="needs `firefox-esr` on PATH"),
]


@pytest.fixture(scope="module")
def firefox(tmp_path_factory):
    folder = str(tmp_path_factory.mktemp("firefox"))
    client = Marionette(
        app="fxdesktop",
        bin=FIREFOX,
        port=free_port(),
        headless=True,
        workspace=folder,
        gecko_log=folder,
    )
    try:
        client.start_session()
        client.set_window_rect(width=1280, height=600)
        client.timeout.implicit = 30
        yield client
    finally:
        client.cleanup()


def visit(firefox, house, view):
    firefox.navigate("about:blank")
    firefox.navigate(f"{(house.path / 'report.html').as_uri()}#{view}")


def find(firefox, selector):
    return firefox.find_element(By.CSS_SELECTOR, selector)


def wait_for(firefox, script):
    Wait(firefox, 30).until(lambda _: firefox.execute_script(f"return {script}"), message=script)


def test_filter_open_a_link_go_back_and_reload(firefox, shop):
    visit(firefox, shop, "list")
    find(firefox, "#experiments input").send_keys("buttons")
    find(firefox, "#experiments .chips .roll_back").click()
    address = firefox.get_url()
    assert address.endswith("#list?search=buttons&advice=roll_back")
    find(firefox, "#experiments a").click()
    wait_for(firefox, "document.activeElement.textContent === 'Five buy buttons'")

    firefox.go_back()
    wait_for(firefox, "document.activeElement.textContent === 'button-colour'")
    firefox.refresh()
    assert (firefox.get_url(), find(firefox, "#experiments .tally").text) == (address, "1 of 1")
    assert find(firefox, "#experiments [value=roll_back]").get_attribute("aria-pressed") == "true"


def test_the_audit_draws_its_charts_and_keeps_the_readers_place(firefox, shop):
    visit(firefox, shop, "evidence?metric=crash_rate")
    find(firefox, "#cards .chart .main-svg")
    link = find(firefox, "#comparisons a")
    firefox.execute_script("arguments[0].scrollIntoView({block: 'center'})", [link])
    top = firefox.execute_script("return scrollY")
    link.click()
    find(firefox, "#experiment .advice")
    firefox.go_back()
    wait_for(firefox, f"Math.abs(scrollY - {top}) < 2")
    assert top > 1000
    assert find(firefox, "#metric").get_property("value") == "crash_rate"


@pytest.mark.skipif(not CHROMIUM, reason="needs `chromium` on PATH")
@pytest.mark.parametrize("view", ["list", "impact", "experiment/button-colour"])
def test_a_view_says_what_it_does_in_chromium(firefox, browser, shop, view):
    selector = f"#{view.partition('/')[0]}"
    visit(firefox, shop, view)
    text = find(firefox, selector).get_property("textContent")
    with opened(browser, shop.path / "report.html", at=view) as page:
        assert text == page.text_content(selector)
    assert re.search(r"\+[\d.]+%|Roll back", text)

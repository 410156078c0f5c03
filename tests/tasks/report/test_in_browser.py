import re

import pytest
from playwright.sync_api import expect

from tests.tasks.report.browser import CHROMIUM, PHONE, draw_all, opened
from tests.tasks.test_calibration import in_force, misled  # noqa: F401
from tests.tasks.test_recommend import rows

pytestmark = [pytest.mark.slow, pytest.mark.skipif(not CHROMIUM, reason="needs `chromium` on PATH")]

HOSTILE = [
    "</script><script>alert(1)</script>",
    "<img src=x onerror=alert(2)>",
    "<!--<script>",
    "'; drop table x; --",
    "=1+1",
    "../x",
    "__proto__",
    "{{ 7 * 7 }} `x`",
]


@pytest.mark.parametrize("name", ["demo_house", "asos_house"])
def test_search_and_charts_work_offline(browser, request, name):
    house = request.getfixturevalue(name)
    [called] = house.sql("FROM decisions WHERE status = 'discovery' ORDER BY days DESC LIMIT 1")
    [ledger] = house.sql(
        f"FROM mfdr_audit WHERE metric = '{called['metric']}' ORDER BY date DESC LIMIT 1"
    )
    with opened(browser, house.path / "report.html", at="audit") as page:
        expect(page.locator("#verdicts .verdicts li")).to_have_count(len(house.table("metrics")))
        page.locator("#verdicts .verdicts").get_by_text(called["metric"], exact=True).click()
        draw_all(page)
        chart = page.locator("#cards .chart").first
        assert chart.evaluate("chart => chart.data[0].y.at(-1)") == ledger["discoveries"]
        chart.hover()
        expect(chart.locator(".hoverlayer")).to_contain_text("Expected false")

        counts = page.locator("#comparisons .chips b").all_text_contents()
        assert sum(int(count.replace(",", "")) for count in counts) == len(house.table("decisions"))
        failing = page.locator("#verdicts .verdicts .fail").count() > 0
        expect(page.locator("#recommendations .caution")).to_have_count(int(failing))

        found = page.locator("#comparisons tbody tr")
        page.fill("#comparisons input", "no such experiment")
        expect(found).to_have_count(0)
        page.fill("#comparisons input", called["experiment"].upper())
        page.click(f"#comparisons .chips .{called['verdict']}")
        expect(found.first).to_contain_text(called["experiment"])
        found.first.get_by_role("link").click()
        expect(page.locator("#experiment .banner")).to_contain_text(called["experiment"])
        expect(page.locator("#experiment .time").first).to_be_visible()


def test_corrections_are_told_in_words(browser, misled):  # noqa: F811
    with opened(browser, misled.path / "report.html", at="audit") as page:
        draw_all(page)
        for correction in in_force(misled).values():
            expect(page.locator("#cards")).to_contain_text(correction["evidence"])
        expect(page.locator("#cards")).to_contain_text("<b>bold</b>")


def test_a_phone_never_scrolls_sideways(browser, demo_house):
    with opened(browser, demo_house.path / "report.html", PHONE, at="audit") as page:
        draw_all(page)
        assert page.evaluate("document.documentElement.scrollWidth") == PHONE["width"]


def test_a_printed_audit_has_the_charts_that_nobody_scrolled_to(browser, demo_house):
    drawn = "document.querySelectorAll('.chart:has(.main-svg)').length"
    with opened(browser, demo_house.path / "report.html", at="audit") as page:
        charts = page.locator(".chart")
        expect(charts.first).to_be_visible()
        assert page.evaluate(drawn) < charts.count()
        page.evaluate(f"addEventListener('beforeprint', () => window.onPaper = {drawn})")
        page.pdf()
        assert page.evaluate("window.onPaper") == charts.count()

        draw_all(page)
        charts.first.hover()
        expect(charts.first.locator(".hoverlayer")).to_contain_text("Expected false")


def test_hostile_names_stay_text(browser, house):
    table = [row for name in HOSTILE for row in rows(name, variant=name, days=2, **{name: 0.1})]
    house.configure("")
    house.drop("<img src=x>.csv", [*table, table[0] | {"experiment": "x", "mean_t": HOSTILE[1]}])
    house.run()
    with opened(browser, house.path / "report.html", at="audit") as page:
        for names in ("#verdicts .verdicts .name", "#metric option", "#comparisons .name"):
            assert sorted(page.locator(names).all_text_contents()) == sorted(HOSTILE)
        page.select_option("#metric", label=HOSTILE[0])
        expect(page.locator("#cards")).to_contain_text("<img src=x>.csv")
        draw_all(page)
        assert page.locator("img").count() == 0


ODD_INPUTS = {
    "one row": ("", "z\n2026-03-01,m,e,1"),
    "a last day with no rows": (
        "[defaults]\nidle_days = 1",
        "z\n2026-02-27,m,e,1\n2026-03-09,m,e,1",
    ),
    "nothing usable": ("", "estimate,se\n2026-03-01,m,e,1,0\n2026-03-01,m,f,x,1\nsoon,,g,1,1"),
    "a control of zero": (
        "",
        "variant,n,conversions\n"
        + "".join(
            f"2026-03-0{d},m,e,control,{d}000,0\n2026-03-0{d},m,e,b,{d}000,{d}0\n"
            for d in (1, 2, 3)
        ),
    ),
    "vast numbers": (
        '[defaults]\npreset = "paper"',
        "estimate,se\n"
        + "".join(
            f"2026-03-0{d},m,e{n},{n}e4{n},1e3{5 - d}\n" for d in (1, 2, 3) for n in range(7)
        ),
    ),
}


@pytest.mark.parametrize("name", ODD_INPUTS)
def test_odd_inputs_make_a_sound_page(browser, house, name):
    settings, table = ODD_INPUTS[name]
    house.configure(settings).drop("a.csv", f"date,metric,experiment,{table}")
    done = house.run("--date", "2026-03-03", check=False)
    assert done.exit_code == (2 if name == "nothing usable" else 0)
    with opened(browser, house.path / "report.html", at="audit") as page:
        draw_all(page)
        for view in ("audit", "list", "impact", "experiment/e", "experiment/e6"):
            page.evaluate("view => location.hash = view", view)
            expect(page.locator(f"#{view.partition('/')[0]}")).to_be_visible()
            assert not re.search(r"NaN|undefined|null|None|Infinity", page.inner_text("body"))
    house.amset("explain", house.table("experiments")[0]["experiment"])

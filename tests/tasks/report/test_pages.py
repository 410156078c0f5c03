"""The list of experiments and their pages, as their owners use them in Chromium."""

import re
from datetime import timedelta

import numpy as np
import pytest
from axe_playwright_python.sync_playwright import Axe
from playwright.sync_api import expect

from tasks.report import comparisons
from tests.tasks.report import stories
from tests.tasks.report.browser import CHROMIUM, DESKTOP, PHONE, opened
from tests.tasks.report.test_in_browser import HOSTILE

pytestmark = [pytest.mark.slow, pytest.mark.skipif(not CHROMIUM, reason="needs `chromium` on PATH")]

NAMES = [*HOSTILE, 'say "hi"', "a#b", "a/b", "50%", "a%20b", "a b", "ניסוי (2)", "تجربة"]


def listed(page):
    return page.locator("#experiments .name").all_text_contents()


def test_search_filter_follow_a_link_and_go_back(browser, shop):
    with opened(browser, shop.path / "report.html") as page:
        expect(page.get_by_role("heading", level=1)).to_have_text("9 variants need action.")
        assert listed(page)[-1] == "dark-mode"
        page.get_by_role("searchbox").fill("PRODUCT videos")
        assert listed(page) == ["autoplay"]
        page.get_by_role("searchbox").fill("")
        page.get_by_role("combobox", name="Team").select_option("checkout")
        assert sorted(listed(page)) == [*["button-colour"] * 5, "one-click"]
        page.get_by_role("button", name="Roll back").press("Enter")
        expect(page.locator("#experiments .row")).to_contain_text("variant grey")
        expect(page.locator("#experiments .row")).to_contain_text("Worse on conversion_rate")
        page.keyboard.press("Tab")
        while page.evaluate("document.activeElement.tagName") != "A":
            page.keyboard.press("Tab")
        page.keyboard.press("Enter")
        expect(page.get_by_role("heading", level=1)).to_have_text("Five buy buttons")
        expect(page.get_by_role("heading", level=1)).to_be_focused()
        assert page.url.endswith("#experiment/button-colour")

        page.go_back()
        expect(page.get_by_role("link", name="button-colour")).to_be_focused()
        assert listed(page) == ["button-colour"]
        page.get_by_role("link", name="Impact").click()
        expect(page.locator("#gains")).to_contain_text("conversion_rate")


@pytest.mark.parametrize(
    ("name", "words"),
    [
        ("one-click", ["Ship: variant “on”", "Launch it.", "About 1 in", "Called better"]),
        (
            "autoplay",
            ["Switch it off", "harms a guardrail: crash_rate", "allowed to get 10% worse"],
        ),
        ("redirect", ["Do not launch it yet", "Users in control", "more users than planned"]),
        ("dark-mode", ["Leave it on", "About 20 more days", "One day of data"]),
        ("button-colour", ["its 5 variants", "but orange leads", "Roll back: variant “grey”"]),
        ("new-ranking", ["190 more metrics"]),
    ],
)
def test_a_page_says_what_to_do_and_is_the_same_as_a_file(browser, shop, tmp_path, name, words):
    shop.amset("explain", name, "--html", file := tmp_path / "page.html")
    with opened(browser, file, PHONE) as page:
        text = page.text_content("#experiment")
        assert page.evaluate("document.documentElement.scrollWidth") == PHONE["width"]
    assert [each for each in words if each not in text] == []
    with opened(browser, shop.path / "report.html", at=f"experiment/{name}") as page:
        assert page.text_content("#experiment") == text


def test_a_page_shows_the_tables_figures_with_the_primary_metric_first(browser, shop):
    [row] = shop.sql("FROM decisions WHERE experiment = 'new-ranking' AND metric LIKE 'revenue%'")
    with opened(browser, shop.path / "report.html", at="experiment/new-ranking") as page:
        first = page.locator(".metrics li").first
        expect(first).to_contain_text("revenue_per_userPrimary metric")
        figures = first.locator(".best").inner_text().replace("to", "").split()[2:]
        wanted = [row["effect"], row["effect_low"], row["effect_high"]]
        assert [float(each[:-1]) / 100 for each in figures] == pytest.approx(wanted, abs=5e-4)
        expect(page.locator(".users")).to_contain_text(f"{row['users_t']:,.0f}")
        page.get_by_text("190 more metrics").click()
        expect(page.locator(".metrics li")).to_have_count(200)


def test_harm_is_drawn_on_the_side_of_the_margin_for_a_metric_that_should_fall(browser, shop):
    with opened(browser, shop.path / "report.html", at="experiment/autoplay") as page:
        row = page.locator(".metrics li", has_text="crash_rate")
        zero, limit, dot = (
            row.locator(each).bounding_box()["x"] for each in (".zero", "line.limit", "circle")
        )
        assert zero < limit < dot
        expect(row).to_contain_text("✕Worse")
        expect(row).to_contain_text("worse →")


def test_a_page_that_is_cut_short_keeps_what_matters_and_says_so(
    browser, shop, tmp_path, monkeypatch
):
    monkeypatch.setattr(comparisons, "MOST_COMPARISONS", 50)
    shop.amset("audit", "--output", file := tmp_path / "report.html")
    with opened(browser, file, at="experiment/new-ranking") as page:
        shown = page.locator(".metrics .name").all_text_contents()
        assert {"revenue_per_user", "crash_rate", "page_load_ms"} < set(shown)
        expect(page.locator("#experiment")).to_contain_text("5 of its 200 metrics")
        expect(page.locator("#experiment")).to_contain_text("amset explain new-ranking --html")


def test_any_name_stays_text_and_its_link_works(browser, house, tmp_path):
    rng = np.random.default_rng(0)
    table = [
        row | {"team": name}
        for name in NAMES
        for row in stories.rows(rng, name, {name: {}}, days=2, metrics={name: (1, 1)})
    ]
    house.drop("a.csv", table)
    house.run()
    with opened(browser, house.path / "report.html") as page:
        assert sorted(listed(page)) == sorted(NAMES)
        for at, name in enumerate(listed(page)):
            page.locator("#experiments a").nth(at).click()
            for place in ("h1", ".advice h2 bdi", ".metrics .name"):
                expect(page.locator(f"#experiment {place}")).to_have_text(name)
            page.go_back()
        for typed, title in {"50%": "50%", "a/b": "a/b", "nobody": "nobody"}.items():
            page.evaluate("name => location.hash = `experiment/${name}`", typed)
            expect(page.locator("#experiment h1")).to_have_text(title)
            expect(page.locator(".advice")).to_have_count(int(typed in NAMES))
    house.amset("explain", NAMES[0], "--html", file := tmp_path / "page.html")
    with opened(browser, file) as page:
        assert (page.inner_text("h1"), page.title().startswith(NAMES[0])) == (NAMES[0], True)


@pytest.mark.parametrize("viewport", [DESKTOP, PHONE], ids=["desktop", "phone"])
@pytest.mark.parametrize("view", ["list", "experiment/button-colour", "impact", "audit"])
def test_an_accessibility_check_finds_nothing_serious(browser, shop, view, viewport):
    with opened(browser, shop.path / "report.html", viewport, at=view) as page:
        found = Axe().run(page).response["violations"]
    serious = [each for each in found if each["impact"] in ("serious", "critical")]
    assert [(each["id"], each["nodes"][0]["html"]) for each in serious] == []


def test_a_launch_shows_its_lasting_effect_and_the_parts_of_its_risk(browser, shop):
    [row] = shop.sql("FROM launches WHERE experiment = 'one-click' AND metric LIKE 'conversion%'")
    with opened(browser, shop.path / "report.html", at="experiment/one-click") as page:
        text = page.locator(".advice dl div", has_text="should last").inner_text()
        expect(page.locator(".advice")).to_contain_text("a gain that wears off")
    wanted = row["effect"] + np.array([0, -1.96, 1.96]) * row["effect_sd"]
    figures = [float(each.replace("−", "-")) / 100 for each in re.findall(r"([+−][\d.]+)%", text)]
    assert figures == pytest.approx(wanted, abs=5e-4)


def test_a_test_that_has_gone_quiet_or_has_no_plan_or_has_ended_says_so(browser, house):
    rng, metrics = np.random.default_rng(1), {"orders": (1, 1)}
    quiet = [
        row | {"date": row["date"] - timedelta(6)}
        for name, lift in (("quiet", 0), ("quiet-loser", -0.1))
        for row in stories.rows(rng, name, {"b": {"orders": lift}}, days=4, metrics=metrics)
    ]
    live = [
        row
        for name, lift in (("unplanned", -0.001), ("over", -0.1), ("regretted", -0.1))
        for row in stories.rows(rng, name, {"b": {"orders": lift}}, days=4, metrics=metrics)
    ]
    details = f"experiment,ended_on,outcome\nover,{stories.TODAY},\nregretted,,shipped\n"
    (house.path / "experiments.csv").write_text(details)
    house.configure("").drop("a.csv", quiet + live)
    house.run()
    wanted = {
        "quiet": r"Find out why its data has stopped.*No new data since 8 May",
        "quiet-loser": r"Its last data is from 8 May\. It was doing harm",
        "unplanned": r"No wait can be forecast\. It has no planned end",
        "over": r"The test has ended, and this variant did harm",
        "regretted": r"The team has shipped it, but it did harm",
    }
    with opened(browser, house.path / "report.html", at="list?show=action") as page:
        assert "regretted" in page.locator("#experiments a").all_inner_texts()
        for name, words in wanted.items():
            page.evaluate("name => location.hash = `experiment/${name}`", name)
            expect(page.locator(".advice")).to_contain_text(re.compile(words))


def test_a_launch_on_joint_evidence_is_not_said_to_have_moved_nothing(browser, house):
    rng = np.random.default_rng(0)
    goals = {f"<i>goal {at}</i>": rng.normal(size=(4, 200)) for at in range(8)}
    table = []
    for at, (goal, noise) in enumerate(goals.items()):
        noise += 0.6 * goals["<i>goal 0</i>"] * (at == 1)
        noise[:, :20] += 3
        noise[:, -1] = 1.2
        table += [
            {"date": stories.TODAY + timedelta(day), "metric": goal, "experiment": f"e{test}"}
            | {"estimate": total / (day + 1), "se": (day + 1) ** -0.5}
            for (day, test), total in np.ndenumerate(noise.cumsum(axis=0))
        ]
    house.configure("[defaults.prior]\nrefit_days = 3\n").drop("a.csv", table)
    house.run()
    [row] = house.sql("FROM experiments WHERE experiment = 'e199'")
    assert (row["recommendation"], row["better"]) == ("ship", 0)
    assert row["reason"] in " ".join(house.amset("explain", "e199").stdout.split())
    with opened(browser, house.path / "report.html", at="experiment/e199") as page:
        expect(page.locator(".advice")).to_contain_text("should last")
        expect(page.locator(".metrics")).to_contain_text("May be better")
        expect(page.locator("#experiment")).to_contain_text("judges one metric alone")
        page.get_by_role("link", name="Audit").click()
        expect(page.locator(".pairs td").first).to_have_text("<i>goal 0</i> and <i>goal 1</i>")

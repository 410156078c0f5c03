"""No page of the demo contradicts itself or the tables. Each rule reads only what a page shows."""

import re
from collections import Counter

import pytest

from tests.tasks.report.browser import CHROMIUM, opened

pytestmark = [
    pytest.mark.slow,
    pytest.mark.xdist_group("contradictions"),
    pytest.mark.skipif(not CHROMIUM, reason="needs `chromium` on PATH"),
]

READ_PAGES = """async (names) => {
  const found = [], text = (within, selector) => within.querySelector(selector)?.textContent ?? "";
  for (const experiment of names) {
    await new Promise((shown) => {
      addEventListener("hashchange", shown, { once: true });
      location.hash = `experiment/${encodeURIComponent(experiment)}`;
    });
    for (const section of document.querySelectorAll("#experiment .variant")) {
      const entries = [...section.querySelectorAll(".advice dl > div")];
      found.push({
        experiment,
        variant: text(section, ".advice h2 bdi"),
        heading: text(section, ".advice h2"),
        all: section.textContent,
        findings: text(section, ".findings"),
        ...Object.fromEntries(entries.map((entry) => [text(entry, "dt"), text(entry, "dd")])),
        metrics: [...section.querySelectorAll(".changes-by-metric li")].map((row) => ({
          name: text(row, ".name"),
          about: text(row, ".what"),
          label: row.querySelector(".badge").lastChild.textContent,
          measured: text(row, ".measured"),
          best: text(row, ".best"),
        })),
      });
    }
  }
  return found;
}"""
BETTER_WHEN_LOWER = {"crash_rate", "page_load_ms"}


def percentages(text):
    found = re.findall(r"([+−-]?\d[\d,.]*)%", text)
    return [float(each.replace("−", "-").replace(",", "")) for each in found]


def gains(metric):
    """The two ends of its range, as positive if good. Empty if it has none."""
    ends = percentages(metric["best"] or metric["measured"])[1:]
    return sorted(-each if metric["name"] in BETTER_WHEN_LOWER else each for each in ends)


def labels_agree_with_ranges(page, row):
    for metric in filter(gains, page["metrics"]):
        (low, high), label = gains(metric), metric["label"]
        if label.startswith("No clear change"):
            yield low <= 0 <= high
        elif label in ("Better", "Worse"):
            yield low >= 0 if label == "Better" else high <= 0
        elif label.startswith("May be"):
            yield high > 0 if label == "May be better" else low < 0


def the_measured_change_is_that_of_the_means(page, row):
    for metric in page["metrics"]:
        means = re.search(r"([\d,.]+)%? in control, ([\d,.]+)%? here", metric["about"])
        if means and metric["measured"]:
            control, variant = (float(each.replace(",", "")) for each in means.groups())
            change = 100 * (variant / control - 1)
            yield percentages(metric["measured"])[0] == pytest.approx(change, abs=0.16)
            yield metric["measured"].startswith("Measured")
            yield ("% in control" in metric["about"]) == metric["name"].endswith("_rate")
        if metric["best"]:
            yield metric["best"].startswith("Best estimate") and "partly luck" in page["all"]


def the_reason_agrees_with_the_labels(page, row):
    labels = {metric["name"]: metric["label"].lower() for metric in page["metrics"]}
    for words, names in re.findall(
        r"(?i)(better on|led by|worse on|harms a guardrail:) ((?:\w+_\w+(?:, | and )?)+)",
        re.sub(r"A recent stretch[^.]*\.", "", page["Why"]),
    ):
        side = "better" if words.lower() in ("better on", "led by") else "worse"
        yield from (side in labels[name] for name in re.findall(r"\w+_\w+", names))


def the_reason_names_each_metric_that_is_worse(page, row):
    if row["recommendation"] == "roll_back" or row["kind"] == "holdout":
        return
    for metric in page["metrics"]:
        if metric["label"] == ("May be worse" if "Guardrail" in metric["about"] else "Worse"):
            yield metric["name"] in page["Why"]


def a_margin_has_one_standing(page, row):
    if row["recommendation"] == "ship":
        yield "not ruled out" not in page["all"] and "probably" in page["Why"]
    for metric in page["metrics"]:
        told = re.search(rf"{metric['name']} is [^:.]*: it could be (\S+) worse", page["findings"])
        if told:
            yield "not ruled out" in metric["about"]
            yield percentages(told[1])[0] == pytest.approx(-gains(metric)[0], rel=0.06, abs=0.01)


def no_risk_reassures_beside_harm(page, row):
    if row["recommendation"] in ("roll_back", "review") and "today's limit" not in page["findings"]:
        yield not percentages(page.get("Risk", ""))
        yield "Chance that launching is a mistake" not in page["all"]


def the_risk_is_one_figure_and_the_sum_of_its_parts(page, row):
    risk = page.get("Risk", "")
    if figures := percentages(risk):
        yield figures[0] == pytest.approx(100 * row["risk"], abs=0.5)
        if row["kind"] == "gain":
            yield sum(figures[1:]) == pytest.approx(figures[0], abs=1.8)
        if told := re.search(r"launching is wrong is ([^%]*%)", page["Why"]):
            yield told[1] in risk


def a_metrics_chance_is_no_more_than_its_chart_shows(page, row):
    for name, chance in re.findall(r"(?:better|worse) on (\w+): the chance is (\d+)%", page["Why"]):
        yield int(chance) <= 100 * row["chance_real"][name] + 0.5


def only_a_running_test_has_a_wait_and_it_says_what_for(page, row):
    wait = page.get("How long", "")
    yield bool(wait) == (row["recommendation"] == "keep_running" and not row["outcome"])
    if days := re.match(r"About (\d+) more days?(, until| to )?", wait):
        yield int(days[1]) == row["days_left"] and bool(days[2])
    if wait and "than waiting would bring" in page["Why"]:
        yield "planned end" in wait and "somebody must decide" in wait


def a_finished_test_is_in_the_past(page, row):
    if row["days_since_data"] > 3 and not row["outcome"]:
        yield bool(re.search("has ended|last data is from|data has stopped", page["What to do"]))
        yield not re.search("is doing harm|Leave it on|No clear change yet", page["all"])


def the_advice_is_the_tables(page, row):
    yield row["recommendation"].replace("_", " ") in page["heading"].lower()
    yield page["Why"] == row["reason"].replace("`", "")
    was_withdrawn = bool(row["launched_on"]) and row["recommendation"] != "ship"
    yield ("is withdrawn" in page["What to do"]) == was_withdrawn
    yield not row["outcome"] or row["outcome"] in page["What to do"]


def it_is_in_an_owners_words(page, row):
    yield not re.search(r"amset\.toml|min_days|allocation|lfdr|NaN|undefined|null", page["all"])


RULES = [
    labels_agree_with_ranges,
    the_measured_change_is_that_of_the_means,
    the_reason_agrees_with_the_labels,
    the_reason_names_each_metric_that_is_worse,
    a_margin_has_one_standing,
    no_risk_reassures_beside_harm,
    the_risk_is_one_figure_and_the_sum_of_its_parts,
    a_metrics_chance_is_no_more_than_its_chart_shows,
    only_a_running_test_has_a_wait_and_it_says_what_for,
    a_finished_test_is_in_the_past,
    the_advice_is_the_tables,
    it_is_in_an_owners_words,
]


@pytest.fixture(scope="module")
def pages(browser, demo_house):
    """What each variant's page shows, with its row of `experiments`."""
    query = "SELECT *, max(last_date) OVER () - last_date AS days_since_data FROM experiments"
    rows = {(row["experiment"], row["variant"]): row for row in demo_house.sql(query)}
    for each in demo_house.table("decisions"):
        chances = rows[each["experiment"], each["variant"]].setdefault("chance_real", {})
        chances[each["metric"]] = 1 - (each["current_lfdr"] or 0)
    with opened(browser, demo_house.path / "report.html") as page:
        shown = page.evaluate(READ_PAGES, sorted({experiment for experiment, _ in rows}))
    assert len(shown) == len(rows)
    return [(each, rows[each["experiment"], each["variant"]]) for each in shown]


@pytest.mark.parametrize("rule", RULES, ids=lambda rule: rule.__name__)
def test_every_page(pages, rule):
    verdicts = [(page["experiment"], holds) for page, row in pages for holds in rule(page, row)]
    assert verdicts, "the demo has no page that this rule is about"
    assert sorted({name for name, holds in verdicts if not holds}) == []


def counts(page, control):
    buttons = page.locator(f"#experiments .{control} button").all()
    return {each.get_attribute("value"): int(each.locator("b").inner_text()) for each in buttons}


@pytest.mark.parametrize("team", ["", "Checkout"])
def test_the_lists_headline_counts_and_rows_agree(browser, demo_house, team):
    rows = [row for row in demo_house.table("experiments") if team in ("", row["team"])]
    with opened(browser, demo_house.path / "report.html", at=f"list?team={team}") as page:
        groups = counts(page, "tabs")
        assert groups.pop("") == sum(groups.values()) == len(rows)
        assert +Counter(counts(page, "chips")) == Counter(row["recommendation"] for row in rows)
        banner = page.inner_text("#list .banner h1") + page.inner_text("#list .lede")
        due, new, running, finished = map(int, re.findall(r"\d+", banner))
        assert [due, running, finished] == list(groups.values())

        page.get_by_role("button", name="Needs action").click()
        if page.locator("#experiments .more").is_visible():
            page.click("#experiments .more")
        assert page.locator("#experiments .row").count() == due
        assert page.locator("#experiments .new").count() == new
        for advice, number in counts(page, "chips").items():
            assert page.locator(f"#experiments .row .{advice}").count() == number

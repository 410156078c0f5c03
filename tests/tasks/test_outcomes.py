"""What teams really did, what holdouts measure, and the impact that follows."""

import json

import pytest

from tasks.alert.news import read_news
from tests.driver import Driver
from tests.tasks.finished import advice, daily, describe, lone
from tests.world import day
from warehouse.catalog.commits import head, open_storage

pytestmark = pytest.mark.slow


HEADER = "experiment,team,kind,outcome,shipped_variant\n"
USUAL = "first,web,,,\nsecond,app,,,\nheld,,holdout,,\nreversed,,holdout,,\n"


@pytest.fixture(scope="module")
def built(tmp_path_factory):
    house = describe(Driver.init(tmp_path_factory.mktemp("outcomes") / "house"), HEADER + USUAL)
    house.configure("[defaults]\nplanned_days = 6\n")
    rows = [*daily("first", 0.11, 3), *daily("second", 0.12, 3, first=3), *daily("flat", 0.1, 3)]
    rows += [*daily("pair", 0.11, 3), *daily("pair", 0.115, 3, arm="c")[1::2]]
    rows += [*daily("held", 0.14, 6), *daily("reversed", 0.08, 6, arm="holdout")]
    house.drop("a.csv", rows)
    house.run()
    return house


@pytest.fixture
def company(built, tmp_path):
    return built.copy(tmp_path / "house")


def impact(house, *flags):
    return json.loads(house.amset("impact", "--json", *flags).stdout)


def launched(house, *flags):
    return [(row["experiment"], row["variant"]) for row in impact(house, *flags)["launches"]]


def test_a_holdout_runs_to_its_end_and_is_never_a_launch(built):
    changes = built.sql("FROM recommendation_changes WHERE experiment = 'held' ORDER BY date")
    assert [(row["date"], row["new_recommendation"]) for row in changes] == [
        (day(1), "keep_running"),
        (day(6), "review"),
    ]
    assert "It measured +40% (+37.4% to +42.6%) on orders" in changes[-1]["reason"]
    assert "held" not in advice(built, "risk", "launches")
    assert advice(built, "risk")["held"] is None
    [(history,)] = map(dict.values, built.sql("SELECT max(variants) FROM launch_priors"))
    assert history <= 5


def test_a_holdout_teaches_no_prior(house):
    rows = [row for number in range(40) for row in daily(f"e{number}", 0.1, 2)]
    house.drop("a.csv", [*rows, *daily("held", 0.2, 2)])
    describe(house, "experiment,kind\nheld,holdout\n").run()
    house.amset("fit", "--direct")
    # Each comparison teaches the two folds that it is not in.
    query = "SELECT sum(history) AS n FROM priors GROUP BY serves_from ORDER BY serves_from"
    assert house.sql(query)[-1]["n"] == 2 * 40


def test_a_holdout_stands_beside_the_launches_of_its_period(built):
    [total] = impact(built)["total"]
    held, other_way = built.table("holdouts")
    assert (held["measured"], other_way["measured"]) == pytest.approx((0.4, 0.25))
    assert held["measured_low"] < 0.4 < held["measured_high"]
    assert (held["launches"], held["first_date"], held["last_date"]) == (3, day(1), day(6))
    for end in ("", "_low", "_high"):
        assert held[f"claimed{end}"] == pytest.approx(total[f"effect{end}"])


def test_a_launch_is_expected_to_show_in_a_holdout_only_for_the_days_after_it(built):
    launches = built.sql("FROM launches WHERE chosen")
    shares = [(day(6) - row["date"]).days / 6 for row in launches]
    assert len(set(shares)) > 1
    effect = sum(share * row["effect"] for share, row in zip(shares, launches, strict=True))
    held, _ = built.table("holdouts")
    assert held["expected"] == pytest.approx(effect)
    assert held["expected_low"] < effect < held["expected_high"] < held["claimed_low"]


def test_a_period_is_totalled_for_all_teams_and_for_each(built):
    whole, launches = impact(built), built.sql("FROM launches WHERE chosen")
    [total], effect = whole["total"], sum(row["effect"] for row in launches)
    variance = sum(row["effect_sd"] ** 2 for row in launches) + (effect / 10) ** 2
    assert (total["launches"], total["effect"]) == (3, pytest.approx(effect))
    assert total["effect_high"] - effect == pytest.approx(1.96 * variance**0.5, rel=1e-3)
    assert [row["team"] for row in whole["teams"]] == ["app", "web", None]
    assert launched(built, "--from", day(3), "--to", day(4)) == [("second", "b")]
    assert "3 launches" in built.amset("impact").stdout


def test_impact_follows_outcomes_at_once_and_goes_back_when_they_are_removed(company):
    before = company.table("impact"), company.table("experiments")
    recorded = "first,web,,stopped,\nflat,,,shipped,\npair,,,shipped,B\n" + USUAL.split("\n", 1)[1]
    describe(company, HEADER + recorded)
    assert launched(company) == [("pair", "b"), ("flat", "b"), ("second", "b")]

    assert "Settings have changed" not in company.run().stdout
    outcomes = company.sql("FROM experiments WHERE outcome NOTNULL ORDER BY ALL")
    assert [row["outcome"] for row in outcomes] == ["stopped", "shipped", "shipped", "stopped"]
    [total] = company.sql("SELECT sum(wins) AS wins, sum(recorded_wins) AS recorded FROM impact")
    assert total == {"wins": 3, "recorded": 2}
    company.amset("verify")

    describe(company, HEADER + USUAL).run()
    assert (company.table("impact"), company.table("experiments")) == before


def test_the_report_follows_a_launch_to_another_month_with_no_new_day(house):
    house.drop("final=true/a.csv", lone("win", 0.11, on=30) + lone("later", 0.12, on=32))
    pages = []
    for ended_on in ("", day(32)):
        describe(house, f"experiment,outcome,ended_on\nwin,shipped,{ended_on}\n").run()
        pages.append((house.path / "report.html").read_bytes())
    assert pages[0] != pages[1]


def test_an_outcome_that_names_no_variant_of_several_warns_and_counts_as_unknown(company):
    said = describe(company, HEADER + USUAL + "pair,,,shipped,d\n").run().stderr
    assert "'d' for pair" in said
    assert "Give `shipped_variant`" in said
    assert set(advice(company, "outcome").values()) == {None}


def test_advice_since_withdrawn_is_shown_and_only_bad_news_follows_an_outcome(house, monkeypatch):
    monkeypatch.setenv("ALERTS", "")
    guardrail = "[metrics.crashes]\ngood = 'down'\nguardrail = true\nmargin = 0.1\n"
    house.configure(guardrail + "glitch_guard = false\n[alerts]\nurls_env = 'ALERTS'\n")
    rows = [*daily("fine", 0.11, 5), *daily("given up", 0.09, 5)]
    for name in ("turned", "unrecorded"):
        crashes = daily(name, 0.1, 5, metric="crashes")
        for row, worse in zip(crashes[5::2], (500, 1100, 1900), strict=True):
            row["conversions"] += 4 * worse
        rows += [*daily(name, 0.11, 5), *crashes]
    house.drop("a.csv", rows)
    describe(house, "experiment,outcome\nfine,shipped\nturned,shipped\ngiven up,stopped\n")
    house.run("--date", day(1), check=False)
    house.run("--date", day(6), check=False)

    news = read_news(head(open_storage(str(house.path))))
    assert {each.experiment for each in news} - {None} == {"turned", "unrecorded"}
    assert all("speaks against" in each.text for each in news if each.experiment == "turned")
    [row] = house.sql("FROM impact WHERE metric = 'orders'")
    assert (row["wins"], row["recorded_wins"], row["withdrawn_wins"]) == (3, 2, 1)
    assert row["withdrawn_effect"] == pytest.approx(0.1, abs=0.02)


def test_what_was_shipped_against_a_later_phase_counts_as_that_phase_measured(house):
    house.drop("a.csv", [*daily("e", 0.11, 2, phase="1"), *daily("e", 0.09, 2, first=3, phase="2")])
    describe(house, "experiment,outcome\ne,shipped\n").run()
    [total] = impact(house)["total"]
    assert (total["launches"], total["effect"]) == (1, pytest.approx(-0.1, abs=0.01))

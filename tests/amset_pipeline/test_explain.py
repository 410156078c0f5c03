import pytest

from tests.driver import Driver
from tests.tasks.test_recommend import SETTINGS, rows

NAME = "'; drop table x; -- <b>"
OTHER_METHODS = """
[metrics.p]
procedure = "msprt"
[metrics.afresh]
procedure = "mset"
[metrics.daily]
statistic = "product"
"""


@pytest.fixture(scope="module")
def told(tmp_path_factory):
    house = Driver.init(tmp_path_factory.mktemp("explain") / "house")
    house.configure("first_stage = 2026-03-01" + SETTINGS + OTHER_METHODS)
    house.drop(
        "a.csv",
        rows(NAME, first=2, revenue=0.1, latency=0.01, crashes=None, p=0.001)
        + rows("others", first=2, p=0.1, afresh=0.1, daily=0.1)
        + rows("past", first=-9, revenue=0)
        + rows("flat", days=5, revenue=0)
        + rows("mismatch", users=12_000, revenue=0.1)
        + rows("wide", **{f"m{number}": 0 for number in range(14)}, z=-0.1),
    )
    house.run()
    return house


def story(house, *arguments):
    return " ".join(house.amset("explain", *arguments).stdout.split())


def test_a_discovery_is_told_with_its_own_figures(told):
    text = story(told, NAME, "--metric", "revenue")
    assert f"{NAME}, variant b: review" in text
    assert "revenue: better, called on 2026-03-04" in text
    # √(2 / 30,000) is 0.82%, and on day 2 it was 1%.
    assert "the estimate is +10.00%, with a standard error of 0.82% (z = 12.25)" in text
    assert "When called, it was +10.00% (z = 10.00)" in text
    assert "expects a real effect in 20% of tests" in text
    assert "an lfdr of at most 5% (30% at the final look) and |z| of at least 1.96" in text


@pytest.mark.parametrize(
    ("experiment", "metric", "words"),
    [
        (NAME, "latency", "is above 5%. Its final look is in 2 days"),
        (NAME, "crashes", "has a usable estimate"),
        (NAME, "p", "always-valid p-value, 1, is not small enough"),
        ("flat", "revenue", "is above 30%. It had its final look"),
        ("mismatch", "revenue", "Not called. Sample ratio mismatch"),
    ],
)
def test_it_says_why_a_comparison_was_not_called(told, experiment, metric, words):
    assert words in story(told, experiment, "--metric", metric)


@pytest.mark.parametrize(
    ("metric", "words"),
    [
        ("p", "its p-value put the chance of no effect"),
        ("afresh", "With the evidence, the chance of no effect (lfdr) is"),
        ("daily", "the two can disagree"),
    ],
)
def test_it_says_where_each_methods_lfdr_comes_from(told, metric, words):
    assert words in story(told, "others", "--metric", metric)


def test_of_many_metrics_the_notable_come_first(told):
    text = story(told, "wide")
    assert text.index("z: worse") < text.index("m0: ")
    assert "And 3 more" in text


@pytest.mark.parametrize(
    ("arguments", "message"),
    [
        (["mismach"], "Did you mean 'mismatch'?"),
        (["flat", "--metric", "x"], "has no metric 'x'"),
        (["past"], "from 2026-02-20 to 2026-02-22. Rows from before the first stage are history"),
    ],
)
def test_an_unknown_name_is_the_users_mistake(told, arguments, message):
    result = told.amset("explain", *arguments, check=False)
    assert result.exit_code == 2
    assert message in result.stderr


def test_there_is_nothing_to_explain_before_a_run(house):
    assert "amset run" in house.amset("explain", "e", check=False).stderr

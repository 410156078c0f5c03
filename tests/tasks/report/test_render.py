import json
import re
import shutil
from datetime import timedelta
from pathlib import Path

import pytest

from tasks.report import comparisons, experiments
from tests.driver import Driver
from tests.tasks.audit.worlds import START, World

WORLD = World(tests=60, days=6, stagger=4, real=0.3)
MIDWAY = START + timedelta(7)


def build(path, *flags):
    house = Driver.init(path)
    for seed, metric in enumerate(["orders", "../Revenue"]):
        house.drop(f"{seed}.csv", WORLD.rows(metric, seed, "cumulative").to_pylist())
    house.run(*flags)
    return house


@pytest.fixture(scope="module")
def caught_up(tmp_path_factory):
    return build(tmp_path_factory.mktemp("report") / "house")


def report(house, *flags):
    return Path(house.amset("audit", *flags).stdout.split("Report: ")[1].strip())


def data_of(path):
    blocks = re.findall(r'id="(list|pages|audit)-data">(.*?)</script>', path.read_text("utf-8"))
    return {key: value for _, text in blocks for key, value in json.loads(text).items()}


def test_a_warehouse_of_an_earlier_release_shows_its_impact_before_the_next_night(tmp_path):
    frozen = Path(__file__).parents[2] / "frozen/format-2"
    house = Driver(shutil.copytree(frozen / "warehouse", tmp_path / "house"))
    stored = json.loads((frozen / "tables.json").read_text())["impact"]
    total = sum(row["effect"] for row in stored if row["metric"] == "sales" and row["wins"])
    page = report(house).read_text("utf-8")
    impact = json.loads(re.search(r'id="impact-data">(.*?)</script>', page)[1])
    assert set(impact["effects"]["experiment"]) == {"wins", "waits"}
    overall = impact["totals"]["metric"].index("sales")
    assert impact["totals"]["effect"][overall] == pytest.approx(total)


def test_a_past_days_report_and_decisions_are_those_that_it_had(caught_up, tmp_path):
    current = (caught_up.path / "report.html").read_bytes()
    past = report(caught_up, "--date", MIDWAY)
    then = build(tmp_path / "then", "--date", MIDWAY)
    assert data_of(past) == data_of(then.path / "report.html")
    assert (caught_up.path / "report.html").read_bytes() == current
    as_of = caught_up.sql(f"FROM decisions_as_of('{MIDWAY}') ORDER BY ALL")
    assert as_of == then.table("decisions") != caught_up.table("decisions")


def test_one_metrics_report_stays_inside_the_warehouse(caught_up):
    path = report(caught_up, "--metric", "../Revenue")
    assert path.parent == caught_up.path / "reports"
    assert set(data_of(path)["comparisons"]["metric"]) == {"../Revenue"}


def test_the_report_holds_every_decision_and_its_path(caught_up):
    data = data_of(report(caught_up))
    listed, paths = data["comparisons"], data["paths"]
    effects = sorted(row["effect"] for row in caught_up.table("decisions"))
    assert sorted(listed["effect"]) == pytest.approx(effects, rel=1e-6)
    stages = caught_up.sql(
        f"""SELECT current_lfdr FROM stages WHERE metric = '{listed["metric"][0]}'
        AND experiment = '{data["variants"]["experiment"][0]}' ORDER BY date"""
    )
    path = paths["no_effect"][: paths["row"].count(0)]
    assert path == pytest.approx([row["current_lfdr"] for row in stages], rel=1e-3)


def test_a_report_that_leaves_rows_out_says_where_they_are(caught_up, tmp_path, monkeypatch):
    monkeypatch.setattr(comparisons, "MOST_COMPARISONS", 10)
    monkeypatch.setattr(experiments, "MOST_VARIANTS", 7)
    path = report(caught_up, "--output", tmp_path / "small.html")
    assert data_of(path)["comparisons"]["place"] == list(range(7))
    text = " ".join(path.read_text("utf-8").split())
    assert "Only 7 comparisons are listed" in text
    assert "7 newest of 60" in text


@pytest.mark.parametrize(
    ("flags", "message"),
    [
        (["--date", "2031-01-01"], "No stage has run for 2031-01-01"),
        (["--metric", "x"], "no metric 'x'"),
        (["--output", "no/such/folder.html"], "Cannot write"),
    ],
)
def test_a_mistaken_flag_gets_a_message(caught_up, flags, message):
    result = caught_up.amset("audit", *flags, check=False)
    assert result.exit_code == 2
    assert message in result.stderr


def test_an_empty_warehouse_has_a_report(house):
    assert "Nothing has been tested yet" in report(house).read_text("utf-8")

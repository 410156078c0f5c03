"""experiments.csv, from the file to the stages that it shapes."""

from datetime import date

import pytest

from tasks.settings.file import parse_settings
from tasks.settings.names import misnamed
from tests.world import day
from warehouse.errors import SettingsError
from warehouse.inputs.details.read import read_details_file
from warehouse.inputs.settings import InputSettings


def opened(tmp_path, content):
    file = tmp_path / "experiments.csv"
    file.write_bytes(content if isinstance(content, bytes) else content.encode())
    return read_details_file(file, InputSettings(), name=file.name)


def read(tmp_path, content):
    rows = opened(tmp_path, content).rows.to_pylist()
    return [{name: value for name, value in row.items() if value is not None} for row in rows]


@pytest.mark.parametrize(
    "content",
    [
        "experiment,title,min_days\n007,Café,7\n",
        "Our tests\r\n\r\nExperiment ID;Owner;Title;Min days\r\n 007 ;x;Café;7,0\r\n;;;\r\n",
        "experiment\ttitle\tmin_days\tteam\n007\tCafé\t7 days\tN/A\n".encode("utf-16"),
        '{"experiment": "007", "title": "Café", "min_days": 7}\n' * 2,
    ],
)
def test_it_is_read_however_it_was_saved(tmp_path, content):
    assert read(tmp_path, content) == [{"experiment": "007", "title": "Café", "min_days": 7}]


@pytest.mark.parametrize(
    ("content", "words"),
    [
        ("experiment,min_days\na,soon\n", "line 2: `min_days` is 'soon'"),
        ("experiment,planned_days\na,0\n", "line 2: `planned_days`"),
        ("experiment,team\na,x\na,y\n", "line 3: 'a' is also on line 2"),
        ("experiment,min_day\na,7\n", "Did you mean `min_days`"),
        ("name,team\na,x\n", "`experiment` is missing"),
        ("experiment,team\n,x\n", "line 2: `experiment` is empty"),
    ],
)
def test_a_fault_is_named(tmp_path, content, words):
    with pytest.raises(SettingsError, match=words):
        read(tmp_path, content)


@pytest.mark.parametrize(
    "cells",
    [
        "no_harm;0.02;2026-03-31;shipped;b",
        "No harm;2%;31/03/2026;Shipped;b",
        "no-harm;0,02;31 Mar 2026 17:00;SHIPPED; b",
    ],
)
def test_a_tests_kind_end_and_outcome_are_read_as_people_write_them(tmp_path, cells):
    content = f"Experiment;Kind;Margin;Ended on;Outcome;Shipped variant\ne;{cells}\n"
    assert read(tmp_path, content) == [
        {"experiment": "e", "kind": "no_harm", "margin": 0.02, "ended_on": date(2026, 3, 31)}
        | {"outcome": "shipped", "shipped_variant": "b"}
    ]
    assert not opened(tmp_path, content).cautions


@pytest.mark.parametrize(
    ("content", "words"),
    [
        ("experiment,kind\ne,banner\n", "`kind` is 'banner' for e, which counts as empty"),
        ("experiment,outcome\ne,won\n", "Give shipped or stopped"),
        ("experiment,margin\ne,-1\n", "`margin` is '-1'"),
        ("experiment,ended_on\ne,03/04/2026\n", "`ended_on` is '03/04/2026'"),
        ("experiment,outcome\ne,shipped\ne,stopped\n", "the lines for e differ in `outcome`"),
        ("experiment,outcomes\ne,shipped\n", "Did you mean `outcome`"),
        ("experiment,End date\ne,2026-03-31\n", "`End date` is ignored. Did you mean `ended_on`"),
    ],
)
def test_what_may_have_been_meant_otherwise_warns_and_counts_as_empty(tmp_path, content, words):
    assert read(tmp_path, content) == [{"experiment": "e"}]
    [caution] = opened(tmp_path, content).cautions
    assert words in caution


def test_a_column_of_the_users_own_passes_in_silence(tmp_path):
    content = "experiment,owner,ticket,notes,start_date,link,status\ne,a,b,c,d,e,f\n"
    assert not opened(tmp_path, content).cautions


@pytest.mark.parametrize(
    ("section", "metric", "is_near"),
    [
        ("errors", "Errors", True),
        ("errors", "error_rate", True),
        ("latency", "latnecy", True),
        ("crash_rate", "CrashRate", True),
        ("errors", "orders", False),
        ("error_rate", "order_rate", False),
    ],
)
def test_which_names_nearly_match(section, metric, is_near):
    settings = parse_settings(f"[metrics.{section}]\nguardrail = true".encode(), name="")
    assert misnamed(settings, [metric]) == ({metric: section} if is_near else {})


def arms(experiment, days):
    return [
        {"date": day(d), "metric": "m", "experiment": experiment, "variant": name}
        | {"n": 5000 * d, "conversions": hits * d}
        for d in days
        for name, hits in (("control", 650), ("old", 500))
    ]


def describe(house, text):
    (house.path / "experiments.csv").write_text(text)


def test_each_stage_keeps_the_file_that_it_ran_with(house):
    house.configure("").drop("a.csv", arms("e", range(1, 6)))
    describe(house, "experiment,team,title\ne,web,First\nee,web,\n")
    assert "'ee' matches no data. Did you mean 'e'?" in house.run("--date", day(3)).stderr
    describe(house, "experiment,team,title,planned_days\ne,app,Second,9\n")
    house.run()
    house.amset("vacuum", "--keep-days", 0)
    house.amset("verify")

    def teams():
        return [row["team"] for row in house.sql("FROM stages ORDER BY date")]

    assert teams() == ["web"] * 3 + ["app"] * 2
    assert [row["title"] for row in house.table("experiment_stages")] == ["First"] * 3 + [
        "Second"
    ] * 2
    house.backfill(day(2), "--to", day(2))
    assert teams() == ["web", "app", "web", "app", "app"]


def test_a_changed_control_applies_to_the_files_that_can_be_read_again(house, tmp_path):
    house.configure("").drop("early.csv", arms("e", [1, 2]))
    house.drop("other.csv", arms("other", [1, 2, 3]))
    for name, days in (("outside", [3]), ("gone", [4])):
        house.amset("ingest", house.drop(name, arms("e", days)).rename(tmp_path / f"{name}.csv"))
    house.run()
    (tmp_path / "gone.csv").unlink()

    describe(house, "experiment,control\ne,olde\n")
    warnings = house.run().stderr
    assert "'e' has no arm 'olde'. Did you mean 'old'?" in warnings
    assert "gone.csv stay as they were read" in warnings

    describe(house, "experiment,control\ne,Old\n")
    assert "from 2 files" in house.backfill(day(1)).stdout
    variants = house.sql("SELECT variant FROM observations WHERE experiment = 'e' ORDER BY date")
    assert [row["variant"] for row in variants] == ["control"] * 3 + ["old"]
    [flipped] = house.sql("FROM decisions WHERE variant = 'control'")
    assert flipped["raw_effect"] == pytest.approx(0.3)
    assert "Read" not in house.run().stdout

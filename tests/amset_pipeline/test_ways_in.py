"""Files that cannot be read as they are. Each test does what its message says."""

import re
import shlex
from datetime import date

import pandas as pd
import pytest

from amset_pipeline import analyze
from tests.warehouse.inputs.files import as_workbook
from warehouse.errors import InputError

pytestmark = pytest.mark.slow


DAILY = '[input]\ntotals = "daily"\n'
DAYS = ("Wed, Dec 31", "Thu, Jan 1", "Fri, Jan 2")
SIZES = (700, 650, 720)


def refusal(house):
    result = house.run(check=False)
    assert result.exit_code == 2
    return result.stderr


def effects(house):
    rows = house.table("observations")
    return {(row["metric"], row["variant"], round(row["estimate"], 6)) for row in rows}


def arm_file(arm, rate):
    return [
        {"date": f"2026-05-0{day}", "experiment": "e", "variant": arm}
        | {"n": n, "conversions": round(n * rate)}
        for day, n in enumerate(SIZES, 1)
    ]


def move(house, file, folder):
    (target := house.path / "inbox" / folder).mkdir(parents=True, exist_ok=True)
    file.rename(target / file.name)


@pytest.mark.parametrize("names", [("control_group", "new-page arm"), ("before", "after")])
def test_a_file_for_each_arm_is_asked_for_the_metric(house, names):
    house.configure(DAILY)
    files = [
        house.drop(f"{name}.csv", arm_file(arm, rate))
        for name, arm, rate in zip(names, ("control", "new_page"), (0.1, 0.2), strict=True)
    ]
    folders = re.findall(r"such as inbox/(\S*signups)/", refusal(house))
    for file, folder in zip(files, folders, strict=True):
        move(house, file, folder)
    house.run()
    assert effects(house) == {("signups", "new_page", 0.1)}
    assert [row["metric"] for row in house.table("decisions")] == ["signups"]


def test_files_named_by_metric_and_arm_pair_up(house):
    house.configure(DAILY)
    house.drop("bids_control.csv", arm_file("control", 0.1))
    house.drop("Variant B - bids.csv", arm_file("b", 0.2))
    house.run()
    assert effects(house) == {("bids", "b", 0.1)}


def sheet(rate, days=DAYS):
    return [["Date", "Users", "Conversions"]] + [
        [day, n, round(n * rate)] for day, n in zip(days, SIZES, strict=True)
    ]


@pytest.mark.parametrize("route", ["flag", "folder"])
def test_sheets_are_arms_and_a_start_date_gives_the_year(house, route):
    house.configure(DAILY)
    turned = [["A title"], *(row[::-1] for row in sheet(0.2))]
    book = as_workbook(Notes=[["by Ann"]], Control=sheet(0.1), Blue=turned, Total=sheet(0.3))
    file = house.drop("experiment=e/joins.xlsx", book)
    message = refusal(house)
    assert "--start-date" in message
    assert "inbox/start_date=" in message
    if route == "flag":
        wrong = house.amset("ingest", file, "--start-date", "2024-12-01", check=False)
        assert "weekday" in wrong.stderr
        house.amset("ingest", file, "--start-date", "2025-12-01")
    else:
        move(house, file, "experiment=e/start_date=2025-12-31")
    house.run()
    assert effects(house) == {("joins", "Blue", 0.1)}
    days = sorted(row["date"] for row in house.table("observations"))
    assert days == [date(2025, 12, 31), date(2026, 1, 1), date(2026, 1, 2)]
    assert not house.table("rejected_rows")


def test_sheets_may_name_their_arms_in_a_column(house):
    def rows(arm, rate):
        first, *rest = sheet(rate, ["2026-05-01", "2026-05-02", "2026-05-03"])
        return [[*first, "variant"], *([*row, arm] for row in rest)]

    house.configure(DAILY)
    house.drop("experiment=e/joins.xlsx", as_workbook(A=rows("control", 0.1), B=rows("b", 0.2)))
    house.run()
    assert effects(house) == {("joins", "b", 0.1)}


def test_analyze_makes_up_no_year():
    frame = pd.DataFrame({"date": ["30/12", "2 Jan"], "experiment": "e", "z": [1.0, 2.0]})
    with pytest.raises(InputError, match="has no year"):
        analyze(frame)
    result = analyze(frame, start_date="2025-12-01")
    assert result.rejected_rows.empty
    assert str(result.decisions["last_date"][0]).startswith("2026-01-02")


@pytest.mark.parametrize(
    ("text", "column"),
    [
        ("visitor_id,group,converted\n" + "a{0},control,{1}\nb{0},new,{2}\n", "converted"),
        (",Shop,Variation,paid\n" + "1{0},x,Control,{1}\n2{0},y,new,{2}\n", "paid"),
    ],
)
def test_a_per_user_file_is_given_its_command(house, text, column):
    header, pair = text.split("\n", 1)
    rows = (pair.format(at, at % 2, int(at > 0)) for at in range(4))
    file = house.drop("people.csv", header + "\n" + "".join(rows))
    message = refusal(house)
    assert "`n` is missing" not in message
    assert "`x`" not in message
    own = {"FILE": file.rename(house.path / file.name), "COLUMNS": column}
    own |= {"NAME": "e", "DAY": "2026-05-04"}
    words = shlex.split(re.search(r"`amset (ingest .*?)`", message)[1])
    house.amset(*(own.get(word, word) for word in words))
    house.run()
    assert effects(house) == {(column, "new", 0.25)}


def test_a_table_of_unknown_columns_is_led_in_step_by_step(house):
    file = house.drop("gifts.csv", "name,given,shown,mean\nOld,40,2000,9.5\nNew,60,2000,9.1\n")
    message = refusal(house)
    assert "Statsig" not in message
    assert "`variant` and `n`, with `conversions`" in message
    columns = '[input.columns]\nvariant = "name"\nn = "shown"\nconversions = "given"\n'
    house.configure(columns)
    folder = ""
    for _ in ("experiment", "date"):
        file = house.path / "inbox" / folder / file.name
        folder += re.search(r"such as inbox/(\S+/)", refusal(house))[1]
        move(house, file, folder)
    assert 'control = "its name"' in refusal(house)
    house.configure('[input]\ncontrol = "Old"\n' + columns)
    house.run()
    assert effects(house) == {("gifts", "New", 0.01)}

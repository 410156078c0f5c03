"""Rows that come late, come again, come weekly, or stop for a while."""

import json

import pytest

from tests.driver import Driver
from tests.world import day, results

pytestmark = pytest.mark.slow


def row(number, days, *, experiment="e", metric="m", lift=0.1, **cells):
    """A test's totals on the world's day `number`, after `days` days of traffic."""
    arms = {"count_c": 2000 * days, "count_t": 2000 * days, "mean_c": 5, "mean_t": 5 + lift}
    key = {"date": day(number), "metric": metric, "experiment": experiment}
    return key | arms | {"variance_c": 9, "variance_t": 9} | cells


def is_healthy(house):
    return json.loads(house.amset("status", "--json", check=False).stdout)["healthy"]


def statuses(house, column="experiment"):
    return {each[column]: each["status"] for each in house.table("decisions")}


def test_a_metric_may_trail_the_others(house, tmp_path):
    for number in range(1, 6):
        trailing = [row(number - 1, number - 1, metric="slow", lift=0.4)] * (number > 1)
        house.drop(f"{number}.csv", [row(number, number, lift=0), *trailing])
        house.run()
        assert is_healthy(house)
    assert statuses(house, "metric") == {"m": "running", "slow": "discovery"}
    house.amset("verify")


def test_a_final_look_whose_row_is_late_still_happens(house):
    rows = [row(n, n, lift=0.2, planned_days=4) for n in (1, 2, 3, 4)]
    house.drop(
        "a.csv",
        rows[:3] + [row(n, n, experiment="other", lift=0, planned_days=9) for n in range(1, 7)],
    )
    house.run("--date", day(5))
    assert statuses(house)["e"] != "discovery"
    house.drop("late.csv", rows[3:])
    house.run()
    assert statuses(house)["e"] == "discovery"


def test_restating_the_last_days_is_ordinary_but_older_ones_are_not(house):
    def export(last, first):
        days = range(max(first, 1), last + 1)
        house.drop(f"export-{last}.csv", [row(n, n, lift=0.001 * last) for n in days])

    for last in range(1, 6):
        export(last, last - 2)
        assert (house.run().stderr, is_healthy(house)) == ("", True)
    export(6, 1)
    assert (f"backfill --from {day(1)}" in house.run().stderr, is_healthy(house)) == (True, False)


def test_weekly_rows_are_neither_missing_nor_a_pause(house):
    for number in (1, 8, 15, 22):
        house.drop(f"{number}.csv", [row(number, number, lift=0, planned_days=22)])
        house.run()
        assert statuses(house)["e"] == ("ended" if number == 22 else "running")
    assert {each["status"] for each in house.table("runs")} == {"ok"}


@pytest.mark.parametrize("repeated", [False, True])
def test_a_pause_does_not_use_up_the_plan(house, repeated):
    def series(name, traffic):
        days = [(n, d) for n, d in enumerate(traffic, 1) if repeated or d not in traffic[: n - 1]]
        return [row(n, d, experiment=name, lift=0.135, planned_days=8) for n, d in days]

    house.drop(
        "a.csv",
        series("steady", [*range(1, 9)]) + series("paused", [1, 2, 3, *[4] * 6, 5, 6, 7, 8]),
    )
    house.run()
    paused, steady = house.sql("FROM decisions ORDER BY experiment")
    assert (paused["status"], paused["z"]) == ("discovery", steady["z"])
    assert (paused["decided_on"] - steady["decided_on"]).days == 5


def test_a_day_number_in_the_data_is_believed(house):
    traffic = enumerate([1, 2, 3, 3, 3, 3], 1)
    house.drop("a.csv", [row(n, d, lift=0, planned_days=6, time_since_start=n) for n, d in traffic])
    house.run()
    assert statuses(house) == {"e": "ended"}


def test_a_backfill_gives_late_rows_their_own_day(house, tmp_path):
    rows = [row(n, n, metric=metric, lift=0.4) for metric in "ab" for n in range(1, 5)]
    house.drop("a.csv", rows[:4])
    house.run("--date", day(3))
    house.drop("b.csv", rows[4:])
    house.run()
    house.backfill(day(1))
    fresh = Driver.init(tmp_path / "fresh")
    fresh.drop("all.csv", rows)
    fresh.run()
    assert house.table("stages") == results(fresh)["stages"]

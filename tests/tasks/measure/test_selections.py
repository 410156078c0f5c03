"""A `where` or a `column` that picks no events, or has ceased to."""

import pandas as pd
import pytest

from tests.tasks.measure.logs import FILES, day, observations, simulate
from tests.tasks.measure.test_nights import GUARDRAIL, SPEND, VISITS, advice, findings, winner

pytestmark = pytest.mark.slow


LOGS = simulate(5, users=300, days=8)
VIEWS = VISITS + "where = \"kind = 'view'\"\n"


def renamed_after(logs, number):
    def rename(rows):
        kinds = rows.kind.astype(str)
        return rows.assign(kind=kinds.where(rows.timestamp.dt.date <= day(number), kinds + "ed"))

    return logs.but(requests=rename)


@pytest.mark.parametrize(
    ("keys", "warning"),
    [
        ("where = \"kind = 'view'\"", ""),
        ("where = \"kind = 'View'\"", "has met `where` since the running tests began"),
        ("per = { measure = 'count', where = 'ms < 0' }", "has met `per.where` since the running"),
    ],
)
def test_a_where_that_no_event_meets_gets_a_warning(tmp_path, keys, warning):
    said = LOGS.through(day(1)).house(tmp_path, VISITS + keys).amset("measure").stderr
    assert (f"[metrics.visits]: no event of [events.requests] {warning}" in said) == bool(warning)


def test_a_faulty_where_does_not_silence_the_warning_of_another(tmp_path):
    bad = '[metrics.bad]\nevents = "requests"\nmeasure = "any"\nwhere = "no_such(kind)"\n'
    house = LOGS.through(day(1)).house(tmp_path, bad + VIEWS.replace("view", "View"))
    said = house.amset("measure", check=False).stderr
    assert "[metrics.bad]: its query failed" in said
    assert "[metrics.visits]: no event of" in said


def test_a_column_that_is_no_longer_filled_is_named(tmp_path):
    def emptied(rows):
        return rows.assign(amount=rows.amount.where(rows.timestamp.dt.date <= day(3)))

    said = LOGS.but(orders=emptied).house(tmp_path, SPEND).amset("measure").stderr
    assert f"has had a number in `amount` since {day(3)}" in said


@pytest.mark.parametrize(
    ("renamed", "role", "last_row", "is_told"),
    [(4, GUARDRAIL, 4, True), (4, "", 8, True), (5, GUARDRAIL, 8, False)],
)
def test_a_guardrail_has_no_rows_after_its_events_have_stopped(
    tmp_path, renamed, role, last_row, is_told
):
    house = renamed_after(LOGS, renamed).house(tmp_path, VIEWS + role)
    assert (f"has met `where` since {day(renamed)}" in house.amset("measure").stderr) == is_told
    assert observations(house).date.max() == day(last_row)


def test_one_burst_of_a_rare_event_is_no_stream_that_has_stopped(tmp_path):
    burst = LOGS.requests[LOGS.requests.timestamp.dt.date == day(3)].assign(kind="crash")
    logs = LOGS.but(requests=lambda rows: pd.concat([rows.astype({"kind": str}), burst]))
    house = logs.house(tmp_path, VIEWS.replace("view", "crash") + GUARDRAIL)
    assert not house.amset("measure").stderr
    assert observations(house).date.max() == day(8)


def test_a_renamed_event_stops_a_launch_until_its_guardrail_is_mended(tmp_path):
    head, metrics = "launch.min_days = 10\n", SPEND + VIEWS + GUARDRAIL
    house = renamed_after(winner(days=12, after=0), 3).house(tmp_path, metrics, head)
    house.run("--date", day(6))
    assert "this guardrail waits" in house.run("--date", day(11)).stderr
    assert ("guardrail_lacks_data", "visits") in findings(house)
    assert "ship" not in advice(house).values()
    house.configure(head + FILES + metrics.replace("= 'view'", "LIKE 'view%'")).run()
    assert advice(house)[day(12)] == "ship"

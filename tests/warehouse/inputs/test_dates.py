from datetime import date

import pytest

from tests.warehouse.inputs.files import column, reasons
from warehouse.errors import InputError


def dated(*cells):
    return [{"date": cell, "experiment": "a", "z": z} for z, cell in enumerate(cells)]


def days(reading):
    return [str(day) for day in column(reading.observations, "date")]


@pytest.mark.parametrize(
    "cell",
    [
        *("2026-03-14", "2026/3/14", "20260314", "2026年3月14日", "14/03/2026", "3/14/2026"),
        *(
            "14.03.2026",
            "14/03/26",
            "3/14/26",
            "14 Mar 2026",
            "14-MAR-26",
            "14mar2026",
            "March 14th, 2026",
        ),
        *("Saturday, 14 March 2026", "46095", "46095.75", "1773482400", "1773482400000"),
        *("2026-03-14T10:00:00Z", "2026-03-14 10:00:00.123456 UTC", "2026-03-14 10:00:00+00"),
        *("3/14/2026 11:30 PM", "2026-03-15T01:00:00+0900", "2026-03-14 00:00:00 -0800"),
    ],
)
def test_spellings(read, cell):
    assert days(read(dated(cell))) == ["2026-03-14"]


@pytest.mark.parametrize(
    "cell", ["", "2026-02-30", "soon", "3", "1970-01-01", "0226-03-14", "2226-03-14", "14 Ma 2026"]
)
def test_what_is_not_a_date_costs_only_its_row(read, cell):
    reading = read(dated("2026-03-13", cell))

    assert days(reading) == ["2026-03-13"]
    assert "must be a date" in reasons(reading)[3]
    assert column(reading.rejected, "date") == [None]


def test_one_date_settles_the_order_for_all(read):
    assert days(read(dated("03/04/2026", "13/04/2026"))) == ["2026-04-03", "2026-04-13"]
    assert days(read(dated("03/04/2026", "03/13/2026"))) == ["2026-03-04", "2026-03-13"]
    assert days(read(dated("03.04.2026"))) == ["2026-04-03"]


@pytest.mark.parametrize(
    ("cells", "setting", "cause"),
    [
        (["03/04/2026"], None, "could be 4 March 2026 or 3 April 2026"),
        (["26/03/14"], None, "could be 26 March 2014 or 14 March 2026"),
        (["13/04/2026", "04/13/2026"], None, "in another order"),
        (["04/12/2026", "04/13/2026"], "dmy", 'does not fit date_order = "dmy"'),
    ],
)
def test_an_order_is_never_guessed(read, cells, setting, cause):
    with pytest.raises(InputError, match=f"line .*{cause}.*date_order"):
        read(dated(*cells), date_order=setting)


def test_a_timestamp_with_a_zone_falls_on_the_warehouses_day(read):
    rows = dated("2026-03-14T03:00:00Z")

    assert days(read(rows, timezone="America/Los_Angeles")) == ["2026-03-13"]
    assert days(read(dated("2026-03-14 03:00"), timezone="America/Los_Angeles")) == ["2026-03-14"]


def test_the_last_usable_snapshot_of_a_day_counts(read):
    rows = [
        {"time_since_start": time, "experiment": "a", "estimate": time, "se": se}
        for time, se in ((2.5, 1), (3.0000000000000004, 1), (3.5, 1), (4, 0))
    ]
    reading = read(rows, start_date=date(2026, 3, 1))

    assert days(reading) == ["2026-03-03", "2026-03-04"]
    assert column(reading.observations, "day") == [3, 4]
    assert column(reading.observations, "line") == [3, 4]
    assert column(reading.superseded, "line") == [2, 5]


def test_daily_rows_of_one_day_are_not_snapshots(read):
    reading = read(dated("2026-03-14 06:00", "2026-03-14 18:00"), totals="daily")

    assert list(reasons(reading)) == [2, 3]


def test_days_since_the_start_need_a_start(read):
    rows = [{"time_since_start": 2, "experiment": "a", "z": 1}]

    with pytest.raises(InputError, match="--start-date"):
        read(rows)
    assert days(read([rows[0] | {"start_date": "2026-03-01"}])) == ["2026-03-02"]
    assert days(read(rows, name="inbox/start_date=2026-03-01/m.csv")) == ["2026-03-02"]


def test_a_column_called_day_may_hold_dates_or_count_them(read):
    def rows(day):
        return [{"Day": day, "experiment": "a", "z": 1}]

    assert days(read(rows("2026-03-02"))) == ["2026-03-02"]
    assert days(read(rows(2), start_date=date(2026, 3, 1))) == ["2026-03-02"]
    assert days(read(rows(2), name="inbox/2026-03-02/m.csv")) == ["2026-03-02"]

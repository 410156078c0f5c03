from datetime import UTC, date, datetime, time, timedelta
from zoneinfo import ZoneInfo

import pytest

from tasks.planning.calendar import days_between, last_complete_day

YEAR = days_between(date(2026, 1, 1), date(2026, 12, 31))


# Santiago and Havana change their clocks at midnight, and Lord Howe by half an hour.
@pytest.mark.parametrize(
    "zone",
    [
        "Europe/London",
        "America/Los_Angeles",
        "America/Santiago",
        "America/Havana",
        "Australia/Lord_Howe",
    ],
)
@pytest.mark.parametrize("hour", [time(0, 0), time(0, 30), time(2, 30), time(6), time(23, 30)])
def test_a_year_of_nightly_runs_covers_each_day_once(zone, hour):
    moments = [datetime.combine(day, hour, ZoneInfo(zone)).astimezone(UTC) for day in YEAR]
    covered = [last_complete_day(moment, zone) for moment in moments]
    assert covered == [day - timedelta(1) for day in YEAR]


def test_the_day_is_the_warehouses_own():
    moment = datetime(2026, 3, 3, 6, tzinfo=UTC)
    assert last_complete_day(moment, "Asia/Tokyo") == date(2026, 3, 2)
    assert last_complete_day(moment, "America/Los_Angeles") == date(2026, 3, 1)

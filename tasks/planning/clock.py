"""Days, as the warehouse's time zone counts them."""

from datetime import UTC, date, datetime, timedelta
from zoneinfo import ZoneInfo


def now() -> datetime:
    return datetime.now(UTC)


def today(timezone: str) -> date:
    return now().astimezone(ZoneInfo(timezone)).date()


def last_complete_day(moment: datetime, timezone: str) -> date:
    """The day before the one that `moment` falls in. Days of 23 or 25 hours count as one."""
    return moment.astimezone(ZoneInfo(timezone)).date() - timedelta(days=1)


def days_between(first: date, last: date) -> list[date]:
    """Both ends included."""
    return [first + timedelta(days=offset) for offset in range((last - first).days + 1)]

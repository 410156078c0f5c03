"""Days as the warehouse's time zone counts them, and which of them a run covers."""

from datetime import UTC, date, datetime, timedelta
from zoneinfo import ZoneInfo

from tasks.settings.schema import Settings
from warehouse.catalog.catalog import ONE_DAY, Catalog
from warehouse.errors import SettingsError, UserError
from warehouse.tables.inputs import OBSERVATIONS
from warehouse.tables.results import MFDR_AUDIT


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


def days_to_run(
    catalog: Catalog, settings: Settings, through: date | None, *, wait_for_data: bool = False
) -> list[date]:
    """Each day not yet run, up to `through` or else the newest with data."""
    first, newest = _first_unstaged(catalog, settings), catalog.newest_data
    if first is None or newest is None:
        return []
    last = through or newest
    if wait_for_data:
        # Rows for an unfinished day do not show that the days before it are in.
        last = max((day for day in catalog.data_days if day <= last), default=date.min)
    _check_day(catalog, settings, last)
    return days_between(first, last)


def days_before(catalog: Catalog, settings: Settings, day: date) -> list[date]:
    first = _first_unstaged(catalog, settings)
    return days_between(first, day - ONE_DAY) if first else []


def fit_days(catalog: Catalog, settings: Settings, before: date | None) -> tuple[date, date]:
    """The day that a requested fit's data precedes, and the first stage that the fit serves."""
    newest = catalog.newest_data
    if newest is None:
        raise UserError("There is no data to fit priors to. Load some with `amset ingest FILE`.")
    first = _first_unstaged(catalog, settings) or settings.first_stage or date.min
    if before is None:
        before = max(newest + ONE_DAY, first)
    elif before <= catalog.data_days[0]:
        raise UserError(f"No data is dated before {before}: it starts on {catalog.data_days[0]}.")
    elif before > first:
        _check_day(catalog, settings, before - ONE_DAY)
    return before, max(before, first)


def days_to_restate(
    catalog: Catalog, settings: Settings, start: date, end: date | None
) -> dict[date, Settings]:
    """A backfill's days with their settings: today's up to `end`, and after it their own."""
    if end is not None and end < start:
        raise UserError(f"--to {end} is before --from {start}.")
    newest = catalog.last_stage or catalog.newest_data
    if newest is None or start > newest:
        raise UserError(f"No stage has run since {start}, so `amset run` is all that is needed.")
    earlier = catalog.rewind(start, restate_through=None)
    check_continuity(earlier, settings)
    last = last_restated(catalog, end)
    days = dict.fromkeys(days_to_run(earlier, settings, last), settings)
    if not days:
        raise UserError(f"There is no data to run up to {last or newest}: check `first_stage`.")
    carried = [day for day in days if end is not None and day > end and day in catalog.stages]
    if carried:
        check_continuity(catalog, settings)
    own = {day: Settings.from_record(catalog.stages[day]) for day in carried}
    return days | {day: recorded.under_current_rules() for day, recorded in own.items()}


def last_restated(catalog: Catalog, end: date | None) -> date | None:
    """A backfill's last day. None stands for the newest with data."""
    return max(catalog.last_stage, end or date.min) if catalog.last_stage else end


def check_continuity(catalog: Catalog, settings: Settings) -> None:
    """Refuse settings that would give the state carried so far another meaning."""
    if catalog.last_stage is None:
        return
    before, first = Settings.from_record(catalog.stages[catalog.last_stage]), min(catalog.stages)
    if before.input.totals != settings.input.totals:
        changed = "input.totals"
    elif metrics := _with_other_totals(catalog, before, settings):
        changed = f"metrics.{metrics[0]}.totals"
    elif _history(catalog, before) != _history(catalog, settings):
        changed = "first_stage"
    else:
        return
    raise SettingsError(
        f"`{changed}` has changed, which alters every stage so far. Change it back, or apply it "
        f"with `amset backfill --from {first}` and no --to."
    )


def _with_other_totals(catalog: Catalog, before: Settings, settings: Settings) -> list[str]:
    """The staged metrics whose totals have changed. Those from events are computed again."""
    named = {*before.metrics, *settings.metrics} - {*before.measured, *settings.measured}
    changed = sorted(name for name in named if before.totals(name) != settings.totals(name))
    parts = catalog.of_day(MFDR_AUDIT, catalog.last_stage) if changed else []
    staged = catalog.read(MFDR_AUDIT, parts, metrics=changed, columns=["metric"])
    return list(staged["metric"].to_pylist())


def _history(catalog: Catalog, settings: Settings) -> set[date]:
    """Of the days that the stages so far have seen, those that the settings call history."""
    first = settings.first_stage or date.min
    seen = catalog.seen_by(OBSERVATIONS, catalog.next_stage - ONE_DAY)
    return {part.day for part in seen if part.day and part.day < first}


def _first_unstaged(catalog: Catalog, settings: Settings) -> date | None:
    """The next day to run: after the last stage, or else the first with data past the history."""
    if catalog.last_stage:
        return catalog.next_stage
    first = settings.first_stage or date.min
    return next((day for day in catalog.data_days if day >= first), None)


def _check_day(catalog: Catalog, settings: Settings, day: date) -> None:
    """A stage is published for good, so a mistyped year must not run the calendar forward."""
    newest = catalog.newest_data
    if newest is None or day <= max(newest, catalog.last_stage or newest):
        return
    if day > today(settings.timezone):
        raise UserError(f"{day} is in the future, and the newest data is from {newest}.")
    if (day - newest).days > settings.input.max_gap_days:
        raise UserError(
            f"{day} is {(day - newest).days} days after the newest data, from {newest}. "
            "Check the year, or raise `max_gap_days` under [input]."
        )

"""Which days a run covers."""

from datetime import date

from tasks.clock import days_between, today
from warehouse.catalog import ONE_DAY, Catalog
from warehouse.errors import SettingsError, UserError
from warehouse.settings import Settings


def first_unstaged(catalog: Catalog, settings: Settings) -> date | None:
    """The next day to run: after the last stage, or else the first with data past the history."""
    if catalog.last_stage:
        return catalog.next_stage
    first = settings.first_stage or date.min
    return next((day for day in catalog.data_days if day >= first), None)


def newest_data(catalog: Catalog) -> date | None:
    return max(catalog.data_days, default=None)


def days_to_run(catalog: Catalog, settings: Settings, through: date | None) -> list[date]:
    """Each day not yet run, up to `through` or else the newest with data."""
    first, last = first_unstaged(catalog, settings), through or newest_data(catalog)
    return days_between(first, last) if first and last else []


def check_day(catalog: Catalog, settings: Settings, day: date | None, *, flag: str) -> None:
    """A stage is published for good, so a mistyped year must not run the calendar forward."""
    newest = newest_data(catalog)
    if day is None or newest is None or day <= max(newest, catalog.next_stage):
        return
    if day > today(settings.timezone):
        raise UserError(f"{flag} {day} is in the future, and the newest data is from {newest}.")
    if (day - newest).days > settings.input.max_gap_days:
        raise UserError(
            f"{flag} {day} is {(day - newest).days} days after the newest data, from {newest}. "
            "Check the year, or raise `max_gap_days` under [input]."
        )


def check_continuity(catalog: Catalog, settings: Settings) -> None:
    """Refuse settings that would give the state carried so far another meaning."""
    if catalog.last_stage is None:
        return
    before, first = Settings.from_record(catalog.stages[catalog.last_stage]), min(catalog.stages)
    if before.input.totals != settings.input.totals:
        changed = "input.totals"
    elif (settings.first_stage or first) > first:
        changed = "first_stage"
    else:
        return
    raise SettingsError(
        f"`{changed}` has changed, which alters every stage so far. Change it back, or apply it "
        f"with `amset backfill --from {first}`."
    )


def fit_days(catalog: Catalog, settings: Settings, before: date | None) -> tuple[date, date]:
    """The day that a requested fit's data precedes, and the first stage that the fit serves."""
    newest = newest_data(catalog)
    if newest is None:
        raise UserError("There is no data to fit priors to. Load some with `amset ingest FILE`.")
    first = first_unstaged(catalog, settings) or settings.first_stage or date.min
    before = before or max(newest + ONE_DAY, first)
    return before, max(before, first)

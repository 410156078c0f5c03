"""What people should know of the logs: warnings for a run, and descriptions for a dry run."""

from collections import Counter
from collections.abc import Iterator, Mapping, Sequence

from tasks.measure.activity import Activity
from tasks.measure.enrolment import Arms, Enrolment
from tasks.measure.logs import EXPOSURES
from tasks.measure.outcome import Outcome
from tasks.measure.schedule import Series
from tasks.measure.survey import Events
from tasks.measure.traps import has_mismatched_ids
from tasks.settings.schema import Settings
from warehouse.events.clock import date_of
from warehouse.events.log import Log
from warehouse.wording import count, few, percent


def remark_on_exposures(enrolment: Enrolment, tests: Sequence[Arms], outcome: Outcome) -> None:
    lines = outcome.logs[EXPOSURES] = _described(enrolment.log, enrolment.activity, enrolment)
    for arms in tests:
        levels = (f"{name}: {few(own)}" for name, own in arms.levels.items())
        lines.append((arms.test.name, "; ".join([f"control `{arms.control}`", *levels])))
        if (start := _first_full_day(arms)) > arms.test.first:
            outcome.cautions.append(
                f"{EXPOSURES}: the days of {arms.test.name!r} count from a few exposures on "
                f"{date_of(arms.test.first)}, though its traffic began on {date_of(start)}. If "
                "those were only trials, remove them and backfill."
            )
        if not arms.variants:
            outcome.cautions.append(f"{EXPOSURES}: {arms.test.name!r} has only its control so far.")


def _first_full_day(arms: Arms) -> int:
    users = Counter[int]()
    for row in arms.sizes.to_pylist():
        users[row["cohort"]] += row["users"]
    return Activity(users).days[0]


def remark_on_waits(series: Sequence[Series], horizon: int, outcome: Outcome) -> None:
    """A test with no row yet has no page, so a run must say why."""
    if series and (first := min(own.first_row for own in series)) > horizon:
        outcome.notes.append(
            f"No user of {series[0].test.name!r} counts yet: its first row is for {date_of(first)}."
        )


def remark_on_events(
    events: Events, enrolment: Enrolment, horizon: int, reach: int, late_days: int, outcome: Outcome
) -> None:
    label, matches, days = events.log.label, events.matches, events.activity.days
    matched = f"{matches.matched:,} of {count(matches.events, 'event')} matched a user"
    share = f" ({percent(matches.matched / matches.events)})" if matches.events else ""
    nameless = sum(events.activity.rows.values()) - matches.events
    others = f"; {nameless:,} more have no user, and are left out" if nameless else ""
    outcome.logs[label] = [
        *_described(events.log, events.activity, enrolment),
        ("matched", matched + share + others),
    ]
    outcome.cautions += [*_on_ids(events, matched), *_on_times(events, enrolment)]
    if not events.activity.is_busy:
        return
    recent = [
        day
        for day in enrolment.activity.days
        if max(days[0], horizon - late_days) <= day <= horizon
    ]
    if reach < horizon and recent and recent[-1] > reach:
        outcome.missing.append(f"{label} ends on {date_of(reach)}, so its metrics wait for more.")
    elif empty := [date_of(day) for day in recent if day not in events.activity.rows]:
        outcome.missing.append(
            f"{label} has no events dated {few(empty)}. If they come late, they still count."
        )
    elif days[-1] < reach:
        outcome.cautions.append(
            f"{label} ends on {date_of(days[-1])}, so users count as doing nothing after that."
        )


def _on_ids(events: Events, matched: str) -> Iterator[str]:
    label, matches = events.log.label, events.matches
    if has_mismatched_ids(events):
        yield (
            f"{label}: {matched}, and {matches.nearly:,} more would but for letter case, leading "
            "zeros or a `.0`. Write ids alike in both logs."
        )
    elif not matches.events:
        yield f"{label} has no event with a user since the running tests began."
    elif not matches.matched:
        yield f"{label}: {matched}. Check that both logs have the same ids."


def _on_times(events: Events, enrolment: Enrolment) -> Iterator[str]:
    label, timezone = events.log.label, enrolment.span.timezone
    if events.untimed:
        yield (
            f"{label}: {events.untimed:,} of its events have no time that can be read, and are "
            "left out."
        )
    if events.by_day and not (enrolment.by_day and events.has_only_dates):
        dated = EXPOSURES if enrolment.by_day else label
        yield (
            f"{dated} has only dates, so events of {label} are compared with exposures by day, "
            f"in the time zone {timezone}."
        )
    by_zone = {log.has_zone: log.label for log in (enrolment.log, events.log)}
    if {True, False} <= by_zone.keys() and timezone != "UTC" and not events.by_day:
        yield (
            f"The times of {by_zone[True]} have a zone, but those of {by_zone[False]} have none, "
            f"and are read as {timezone}. If they are in UTC, every window is hours off. Give "
            "them their zone, as with AT TIME ZONE 'UTC' in a view."
        )


def remark_on_selections(
    metric: str, settings: Settings, logs: Mapping[str, Events], outcome: Outcome
) -> None:
    """Warn of a `where` or a `column` that picks nothing, or has ceased to pick anything."""
    own = settings.metrics[metric]
    effect = "this guardrail waits for more" if own.guardrail else "users count as doing nothing"
    for per, term in own.terms.items():
        events = logs[term.events or ""]
        tests = {f"met `{per}where`": term.where, f"had a number in `{term.column}`": term.column}
        passed = " and ".join(test for test, applies in tests.items() if applies)
        fault = f"[metrics.{metric}]: no event of {events.log.label} has {passed} since"
        if events.lacks(term.selection):
            outcome.cautions.append(
                f"{fault} the running tests began. Check the spelling and the letter case."
            )
        elif day := events.stopped_on(term.selection, settings.input.late_days):
            outcome.cautions.append(
                f"{fault} {date_of(day)}, so {effect}. Check whether something was renamed."
            )


def _described(log: Log, activity: Activity, enrolment: Enrolment) -> list[tuple[str, str]]:
    keys = ", ".join(f"{key} `{name}`" for key, name in log.keys.items())
    zone = f"; times have no zone, and are read as {enrolment.span.timezone}"
    days = activity.days
    span = f"{date_of(days[0])} to {date_of(days[-1])}, {len(days):,} with rows" if days else "none"
    return [("columns", keys + zone * (log.has_zone is False)), ("days", span)]

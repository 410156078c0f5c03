"""What people should know of the logs: warnings for a run, and descriptions for a dry run."""

from collections import Counter
from collections.abc import Sequence

from tasks.measure.enrolment import Arms, Enrolment
from tasks.measure.logs import EXPOSURES, Activity, Events
from tasks.measure.outcome import Outcome
from tasks.measure.schedule import Series
from tasks.measure.traps import has_mismatched_ids
from warehouse.events.clock import date_of
from warehouse.wording import count, few, percent


def remark_on_exposures(enrolment: Enrolment, tests: Sequence[Arms], outcome: Outcome) -> None:
    lines = outcome.logs[EXPOSURES] = [("days", _days(enrolment.activity.days))]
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
    outcome.logs[label] = [("days", _days(days)), ("matched", matched + share)]
    if has_mismatched_ids(events):
        outcome.cautions.append(
            f"{label}: {matched}, and {matches.nearly:,} more would but for letter case, leading "
            "zeros or a `.0`. Write ids alike in both logs."
        )
    elif not matches.events:
        outcome.cautions.append(f"{label} has no event with a user since the running tests began.")
    elif not matches.matched:
        outcome.cautions.append(f"{label}: {matched}. Check that both logs have the same ids.")
    if events.by_day and not (enrolment.by_day and events.has_only_dates):
        dated = EXPOSURES if enrolment.by_day else label
        outcome.cautions.append(
            f"{dated} has only dates, so events of {label} are compared with exposures by day, "
            f"in the time zone {enrolment.span.timezone}."
        )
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


def _days(days: Sequence[int]) -> str:
    return f"{date_of(days[0])} to {date_of(days[-1])}, {len(days):,} with rows" if days else "none"

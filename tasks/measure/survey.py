"""What a log of events holds for the running tests, before any metric is computed from it."""

from collections.abc import Collection, Mapping, Sequence
from contextlib import suppress
from dataclasses import dataclass

from tasks.measure.activity import Activity
from tasks.measure.enrolment import Enrolment
from warehouse.events.census import Matches, count_events, count_matches
from warehouse.events.clock import Span
from warehouse.events.log import Log
from warehouse.events.settings import EVERY_EVENT, Selection
from warehouse.events.sql import QueryError
from warehouse.events.units import Units
from warehouse.inputs.refusal import Refusal


@dataclass(frozen=True)
class Events:
    """A log of events, and what its census showed.

    Attributes:
        selected: The activity of all events, and of each metric's own if its definition is sound.
        untimed: How many have no time that can be read.
        by_day: Whether it or the exposures have only dates.
    """

    log: Log
    selected: Mapping[Selection, Activity]
    untimed: int
    matches: Matches
    has_only_dates: bool
    by_day: bool

    @property
    def activity(self) -> Activity:
        return self.selected[EVERY_EVENT]

    def lacks(self, selection: Selection) -> bool:
        """Whether there are events, but none of these."""
        own = self.selected.get(selection)
        return bool(own and not own.rows and self.activity.rows)

    def stopped_on(self, selection: Selection, late_days: int) -> int | None:
        """The last day of some events that were common, if the log has gone on without them."""
        own, days = self.selected.get(selection), self.activity.days
        if not (own and own.rows and (last := max(own.rows)) + late_days < days[-1]):
            return None
        return last if own.is_busy_on([day for day in days if day <= last]) else None


def survey(
    log: Log, selections: Collection[Selection], enrolment: Enrolment, units: Units, *, since: int
) -> Events:
    """`units` are where the log is, and `since` is the first day that any metric reads."""
    span = enrolment.span
    counts = _count(log, span, list(dict.fromkeys([EVERY_EVENT, *selections])))
    days = counts[EVERY_EVENT]
    if (untimed := days.pop(None, 0)) > sum(days.values()):
        raise Refusal(
            f"{untimed:,} of its events have no time that can be read. Check `columns`, and write "
            "times as 2026-03-31 14:05:00."
        )
    selected = {selection: Activity.within(span, own) for selection, own in counts.items()}
    dated = bool(days) and log.has_only_dates(span._replace(first=since))
    matches = count_matches(log, span, units)
    return Events(log, selected, untimed, matches, dated, by_day=dated or enrolment.by_day)


def _count(
    log: Log, span: Span, selections: Sequence[Selection]
) -> dict[Selection, dict[int | None, int]]:
    """A faulty selection is left out. It costs only its own metric, whose query will name it."""
    with suppress(Refusal, QueryError):
        return count_events(log, span, selections)
    counts = count_events(log, span, selections[:1])
    for selection in selections[1:]:
        with suppress(Refusal, QueryError):
            counts |= count_events(log, span, [selection])
    return counts

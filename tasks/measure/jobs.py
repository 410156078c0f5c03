"""What must be computed for one metric of one test, and how much of the logs that needs."""

import json
from collections.abc import Callable, Collection, Mapping, Sequence
from dataclasses import dataclass, replace

from tasks.measure.activity import Activity
from tasks.measure.enrolment import Arms
from tasks.measure.schedule import Record, Series
from tasks.settings.schema import Settings
from warehouse.events.clock import date_of
from warehouse.events.units import NEVER
from warehouse.inputs.refusal import Refusal

Settled = Callable[[int], Collection[tuple[str, str]]]
"""For a day, each metric and experiment that had no cohort waiting to join a later one."""


@dataclass(frozen=True)
class Job:
    """The rows of a series for some `days`, which need its users from `first_cohort` on.

    Attributes:
        record: What will be on record afterwards. It has a cap only if that is already fixed.
        caps: From `cap_quantile`, the cap from each of some days on.
    """

    series: Series
    arms: Arms
    days: range
    first_cohort: int
    record: Record
    starts_over: bool
    caps: Mapping[int, float]


def job_for(series: Series, arms: Arms, record: Record, settled: Settled, *, last: int) -> Job:
    """Its rows from the first that may have changed, through the day `last`."""
    old, own, caps = series.record, series.settings, {}
    is_same = old is not None and record.continues(old) and old.last_date >= series.first_row
    start = max(series.start, series.first_row) if is_same else series.first_row
    if old and is_same and old.cap and old.cap_fixed_on and old.cap_fixed_on < start:
        record = replace(record, cap=old.cap, cap_fixed_on=old.cap_fixed_on)
        caps = {old.cap_fixed_on: old.cap}
    # A daily row needs only its own cohort, unless a cap or a waiting cohort ties it to others.
    is_alone = own.is_daily and bool(caps or not own.cap_quantile)
    is_alone = is_alone and (series.metric, series.test.name) in settled(start - 1)
    first_cohort = start - own.lag if is_alone else series.test.first
    days = range(start, min(series.last_row, last) + 1)
    return Job(series, arms, days, first_cohort, record, bool(old and not is_same), caps)


def with_first_event(job: Job, logs: Sequence[Activity], *, is_restated: bool) -> Job:
    """Record the test's first day by which each log has had an event, in this run or any earlier.

    Raises:
        Refusal: A busy log has since lost days that the job needs, which would count as zeros.
    """
    test, old = job.series.test, job.series.record
    firsts = [min((day for day in own.days if day >= test.first), default=NEVER) for own in logs]
    first = max(firsts)
    if old and old.first_event and not is_restated:
        needed = max(old.first_event, job.first_cohort)
        if any(own.is_busy and day > needed for own, day in zip(logs, firsts, strict=True)):
            raise Refusal(
                f"its events no longer go back to the start of {test.name!r}, so that test's rows "
                "stay as they are. Put them back. If they were wrong, run "
                f"`amset backfill --from {date_of(test.first)}`."
            )
        first = min(first, old.first_event)
    return replace(job, record=replace(job.record, first_event=None if first == NEVER else first))


def record_of(series: Series, arms: Arms, settings: Settings, *, complete: int | None) -> Record:
    logs = [settings.exposures, *map(settings.events.get, sorted(series.settings.tables))]
    definition = series.settings.definition() | {
        "control": arms.control,
        "timezone": settings.timezone,
        "segments": arms.levels,
        "logs": [own and own.model_dump(exclude_defaults=True) for own in logs],
    }
    text, test = json.dumps(definition, sort_keys=True, ensure_ascii=False), series.test
    return Record(series.metric, test.name, text, test.first, test.last, series.last_row, complete)

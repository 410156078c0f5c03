"""Running the queries for metrics that read the same events, and making their rows."""

from collections import defaultdict
from collections.abc import Iterator, Mapping, Sequence
from dataclasses import dataclass, replace
from operator import itemgetter
from typing import Any

import numpy as np
import pyarrow as pa
import pyarrow.compute as pc

from tasks.measure.cohorts import pool_cohorts
from tasks.measure.jobs import Job
from tasks.measure.outcome import Result
from tasks.measure.schedule import Series
from tasks.measure.survey import Events
from tasks.measure.traps import cautions
from warehouse.events import cells as cell
from warehouse.events.clock import Span
from warehouse.events.quantiles import measure_quantile
from warehouse.events.scope import Scope
from warehouse.events.totals import Wanted, find_caps, measure_totals
from warehouse.events.units import NEVER, Intake, Units
from warehouse.inputs.refusal import Refusal
from warehouse.rows import groups
from warehouse.tables.inputs import SEGMENT_OBSERVATIONS

SOURCE = "[events]"
"""What its rows have in place of a file."""
# Each day's running totals are columns of their own, so a catch-up takes so many days at a time.
_DAYS_AT_ONCE = 7

_ORIGIN = {"scale": "arms", "file": SOURCE}


@dataclass(frozen=True)
class Computer:
    """`events` are by their names in the settings, and are where the `units` are."""

    units: Units
    events: Mapping[str, Events]
    timezone: str

    def results(self, jobs: Sequence[Job]) -> Iterator[Result]:
        by_metric = defaultdict[str, list[Job]](list)
        for job in jobs:
            if job.days and job.arms.variants:
                by_metric[job.series.metric].append(job)
            else:
                yield Result(job.record, job.days, SEGMENT_OBSERVATIONS.empty, job.starts_over)
        capped = {metric: self._with_caps(own) for metric, own in by_metric.items()}
        cells = self._cells(capped)
        for metric, own in capped.items():
            rows = groups(_pooled(own, cells[metric]), "test")
            for job in own:
                observations = SEGMENT_OBSERVATIONS.empty
                if job.arms.number in rows:
                    observations = self._observations(job, rows[job.arms.number])
                yield Result(job.record, job.days, observations, job.starts_over)

    def _scope(self, jobs: Sequence[Job], last_day: int) -> Scope:
        """The users and the events that these jobs need, for rows up to a day."""
        intakes: dict[int, Intake] = {}
        for job in jobs:
            series, ended_on = job.series, job.series.test.ended_on
            last = min(series.last_cohort, min(last_day, job.days[-1]) - series.settings.lag)
            own = intakes.get(job.arms.number, Intake(NEVER, 0))
            if ended_on != NEVER:
                own = own._replace(ends_at=Span(ended_on, ended_on, self.timezone).end)
            intakes[job.arms.number] = Intake(
                min(own.first, job.first_cohort), max(own.last, last), own.ends_at
            )
        first = min(job.first_cohort - (job.series.settings.cuped_days or 0) for job in jobs)
        tables = sorted({name for job in jobs for name in job.series.settings.tables})
        logs = {name: self.events[name].log for name in tables}
        by_day = frozenset(name for name in tables if self.events[name].by_day)
        return Scope(self.units, logs, by_day, intakes, Span(first, last_day, self.timezone))

    def _with_caps(self, jobs: Sequence[Job]) -> list[Job]:
        """A cap follows a test's users only until there are enough of them to give its quantile."""
        metric, definition = jobs[0].series.metric, jobs[0].series.settings
        if not definition.cap_quantile:
            return list(jobs)
        done = {job.arms.number: job for job in jobs}
        for days in _in_pieces([range(job.series.first_row, job.days.stop) for job in jobs]):
            waiting = [
                job
                for job in done.values()
                if job.record.cap_fixed_on is None and job.series.first_row <= days[-1]
            ]
            if waiting := [job for job in waiting if job.days[-1] >= days[0]]:
                found = find_caps(self._scope(waiting, days[-1]), metric, definition, days)
                for row in sorted(found.to_pylist(), key=itemgetter("day")):
                    done[row["test"]] = _with_cap(done[row["test"]], row)
        return list(done.values())

    def _cells(self, by_metric: Mapping[str, Sequence[Job]]) -> dict[str, list[pa.Table]]:
        """A night is one query, and one more for each quantile."""
        cells = defaultdict[str, list[pa.Table]](list)
        whole: list[tuple[Wanted, Sequence[Job]]] = []
        running: dict[str, Sequence[Job]] = {}
        for metric, jobs in by_metric.items():
            definition = jobs[0].series.settings
            if definition.quantile:
                for days in _in_pieces([job.days for job in jobs]):
                    own = _on(days, jobs)
                    arms = [
                        (job.arms.number, job.arms.control, name)
                        for job in own
                        for name in job.arms.variants
                    ]
                    scope = self._scope(own, days[-1])
                    cells[metric].append(measure_quantile(scope, definition, days, arms))
            elif definition.is_daily:
                whole.append((_wanted(jobs, None), jobs))
            else:
                running[metric] = jobs
        pieces = _in_pieces([job.days for jobs in running.values() for job in jobs])
        queries: list[list[tuple[Wanted, Sequence[Job]]]] = [
            [
                (_wanted(own, day), own)
                for jobs in running.values()
                for day in days
                if (own := _on([day], jobs))
            ]
            for days in pieces
        ] or [[]]
        queries[-1] += whole
        for query in filter(None, queries):
            wanted, jobs = [each for each, _ in query], [job for _, own in query for job in own]
            last = max(each.day or max(job.days[-1] for job in own) for each, own in query)
            for each, found in zip(
                wanted, measure_totals(self._scope(jobs, last), wanted), strict=True
            ):
                cells[each.metric].append(found)
        return cells

    def _observations(self, job: Job, rows: pa.Table) -> pa.Table:
        series, events = job.series, [self.events[name] for name in job.series.settings.tables]
        rows = rows.filter(pc.field("day") >= job.days.start)
        columns = {name: rows[name] for name in rows.column_names} | {
            name: pc.if_else(pc.equal(rows["dimension"], ""), None, rows[name])
            for name in ("dimension", "segment")
        }
        columns["cautions"] = cautions(rows, series, job.arms, events)
        for own in (own for own in events if own.matches.events and not own.matches.matched):
            why = f"No event in {own.log.label} matches a user of a running test. Check the ids."
            columns["problem"] = pc.if_else(columns["problem"].is_valid(), why, columns["problem"])
        return as_observations(series, pa.table(columns))


def as_observations(series: Series, rows: pa.Table) -> pa.Table:
    """`day` is then the test's own, and is counted from the metric's first row."""
    days = rows["day"].to_numpy()
    fixed = {"metric": series.metric, "experiment": series.test.name, "phase": ""}
    columns = {name: rows[name] for name in rows.column_names}
    columns |= {name: pa.repeat(own, len(rows)) for name, own in (fixed | _ORIGIN).items()}
    columns["date"] = pa.array(days.astype(np.int32)).view(pa.date32())
    columns["day"] = np.maximum(days - series.first_row + 1, 1)
    return SEGMENT_OBSERVATIONS.conform(pa.table(columns))


def _with_cap(job: Job, found: Mapping[str, Any]) -> Job:
    day, users = found["day"], found["users"]
    if job.record.cap_fixed_on is not None or day > job.days[-1] or users < 2:
        return job
    is_fixed = round((users - 1) * (1 - (job.series.settings.cap_quantile or 0)), 9) >= 1
    record = replace(job.record, cap=found["cap"], cap_fixed_on=day if is_fixed else None)
    return replace(job, record=record, caps={**job.caps, day: found["cap"]})


def _wanted(jobs: Sequence[Job], day: int | None) -> Wanted:
    caps = {job.arms.number: job.caps for job in jobs}
    return Wanted(jobs[0].series.metric, jobs[0].series.settings, day, caps)


def _on(days: Sequence[int], jobs: Sequence[Job]) -> list[Job]:
    return [job for job in jobs if any(day in job.days for day in days)]


def _in_pieces(spans: Sequence[range]) -> list[list[int]]:
    days = sorted(set[int]().union(*spans))
    return [days[at : at + _DAYS_AT_ONCE] for at in range(0, len(days), _DAYS_AT_ONCE)]


def _pooled(jobs: Sequence[Job], pieces: Sequence[pa.Table]) -> pa.Table:
    """A metric's rows. A query that serves several jobs gives more cells than each one needs."""
    definition = jobs[0].series.settings
    by_test, cells = groups(pa.concat_tables(pieces), "test"), [cell.SCHEMA.empty_table()]
    for job in (job for job in jobs if job.arms.number in by_test):
        cohort, day = pc.field("cohort"), pc.field("day")
        is_needed = (cohort >= job.first_cohort) & (cohort <= job.series.last_cohort)
        is_needed &= (day <= job.days[-1]) & (day >= (0 if definition.is_daily else job.days[0]))
        cells.append(by_test[job.arms.number].filter(is_needed))
    needed = pa.concat_tables(cells)
    if pc.sum(needed["junk"]).as_py():
        columns = [f"`{own.column}`" for own in definition.terms.values() if own.column]
        raise Refusal(
            f"`column`: some events' {' or '.join(dict.fromkeys(columns))} is not a finite number. "
            "Mend them, or leave them out with `where`."
        )
    variants = [
        {"test": job.arms.number, "variant": name, "control": job.arms.control, "first_cohort": day}
        for job in jobs
        for name, day in job.arms.variants.items()
    ]
    if not (variants and len(needed)):
        return needed[:0]
    return pool_cohorts(needed, pa.Table.from_pylist(variants), definition)

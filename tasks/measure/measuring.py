"""One run's measuring, which stores nothing. A fault costs only the metrics that it touches."""

from collections.abc import Callable, Iterator, Mapping, Sequence
from contextlib import contextmanager, suppress
from dataclasses import dataclass, replace
from datetime import date
from functools import cache

import pyarrow as pa

from tasks.measure.checking import check_columns, check_definition, sharing_events
from tasks.measure.computing import Computer, as_observations
from tasks.measure.enrolment import Arms, Enrolment, enrol
from tasks.measure.jobs import Job, job_for, record_of, with_first_event
from tasks.measure.logs import EXPOSURES, Logs
from tasks.measure.outcome import Outcome, Result
from tasks.measure.remarks import (
    remark_on_events,
    remark_on_exposures,
    remark_on_selections,
    remark_on_waits,
)
from tasks.measure.schedule import Schedule, Series
from tasks.measure.storing import settled_series
from tasks.measure.survey import Events, survey
from tasks.measure.traps import exposed_users
from tasks.planning.calendar import today
from tasks.settings.schema import Settings
from warehouse.catalog.catalog import Catalog
from warehouse.errors import AmsetError, UserError
from warehouse.events.clock import number_of
from warehouse.events.sql import Engine, QueryError
from warehouse.events.units import Units
from warehouse.inputs.refusal import Refusal

_CUT_SHORT = "The test ended before any user's window had closed."


@dataclass(frozen=True)
class Request:
    """Which days to measure.

    Attributes:
        through: The last day. By default it is the newest in the logs, and at most yesterday.
        wait_for_data: Stop sooner than `through` if the logs do.
        restate_from: A backfill's first day.
        only_newest: Of cumulative rows, compute only the last day's.
    """

    through: date | None = None
    wait_for_data: bool = False
    restate_from: date | None = None
    only_newest: bool = False


def measure_logs(catalog: Catalog, settings: Settings, request: Request) -> Outcome:
    outcome = Outcome()
    with Logs(catalog.storage, settings) as logs:
        _Measuring(catalog, settings, request, logs, outcome).run()
        outcome.engines = logs.engines
    return outcome


class _Measuring:
    def __init__(
        self, catalog: Catalog, settings: Settings, request: Request, logs: Logs, outcome: Outcome
    ) -> None:
        self._catalog, self._settings, self._logs, self._outcome = catalog, settings, logs, outcome
        now = number_of(today(settings.timezone))
        self._limit = min(number_of(request.through), now) if request.through else now - 1
        self._is_limit_firm = bool(request.through) and not request.wait_for_data
        restate_from = number_of(request.restate_from) if request.restate_from else None
        self._schedule = Schedule(catalog, settings, restate_from)
        self._only_newest = request.only_newest
        self._failures: dict[str, str] = {}
        self._events: dict[str, Events] = {}
        self._settled = cache(lambda day: settled_series(catalog, sorted(settings.measured), day))

    def run(self) -> None:
        if self._schedule.restate_from:
            # With no definition, nothing would say whether their rows are daily or cumulative.
            records = self._schedule.records
            self._outcome.dropped = [
                key for key in records if key[0] not in self._settings.measured
            ]
        for metric in self._settings.measured:
            with self._isolating(f"[metrics.{metric}]", [metric]):
                check_definition(metric, self._settings, self._catalog)
        enrolment = None
        if self._settings.exposures and self._settings.measured:
            with self._isolating(EXPOSURES):
                enrolment = enrol(
                    self._logs, self._schedule, self._settings, self._outcome, limit=self._limit
                )
        if enrolment and enrolment.tests:
            self._measure(enrolment)

    @property
    def _sound(self) -> list[str]:
        return [metric for metric in self._settings.measured if metric not in self._failures]

    @contextmanager
    def _isolating(self, label: str, metrics: Sequence[str] = ()) -> Iterator[None]:
        """A fault ends only this piece of the work, and only these metrics fail with it."""
        try:
            yield
        except (Refusal, UserError) as error:
            self._outcome.refused.append(fault := f"{label}: {error}")
            self._failures |= dict.fromkeys(metrics, fault)
        except (AmsetError, OSError) as error:
            self._outcome.missing.append(fault := f"{label} could not be read. {error}")
            self._failures |= dict.fromkeys(metrics, fault)

    def _measure(self, enrolment: Enrolment) -> None:
        units = cache(enrolment.units.moved_to)
        for name in sorted({name for own in self._sound for name in self._tables(own)}):
            readers = [metric for metric in self._sound if name in self._tables(metric)]
            with self._isolating(f"[events.{name}]", readers):
                self._events[name] = self._survey(name, readers, enrolment, units)
        for metric in self._sound:
            with self._isolating(f"[metrics.{metric}]", [metric]):
                check_columns(self._settings.metrics[metric], self._events)

        activities = [enrolment.activity, *(own.activity for own in self._events.values())]
        horizon = self._limit if self._is_limit_firm else max(own.newest or 0 for own in activities)
        tests = list(filter(None, (self._as_of(arms, horizon) for arms in enrolment.tests)))
        reach = {name: self._reach(own, enrolment, horizon) for name, own in self._events.items()}
        for group in sharing_events({metric: self._tables(metric) for metric in self._sound}):
            engine = self._events[min(self._tables(group[0]))].log.engine
            computer = Computer(units(engine), self._events, self._settings.timezone)
            self._compute(computer, {own: self._jobs(own, tests, reach) for own in group})

        for arms in tests:
            self._round_off(arms, horizon)
        remark_on_exposures(enrolment, tests, self._outcome)
        late_days = self._settings.input.late_days
        for name, own in self._events.items():
            remark_on_events(own, enrolment, horizon, reach[name], late_days, self._outcome)
        for metric in self._sound:
            remark_on_selections(metric, self._settings, self._events, self._outcome)

    def _round_off(self, arms: Arms, horizon: int) -> None:
        """Count a test's users, and account for its metrics that have no rows."""
        series = [self._schedule.series(own, arms.test) for own in self._settings.measured]
        last = min(horizon, max(own.last_row for own in series))
        self._outcome.users += exposed_users(
            arms, range(min(own.start for own in series), last + 1)
        )
        self._outcome.results += filter(
            None, (self._stand_in(own, arms, horizon) for own in series)
        )
        sound = [own for own in series if own.metric not in self._failures]
        remark_on_waits(sound, horizon, self._outcome)

    def _tables(self, metric: str) -> set[str]:
        return self._settings.metrics[metric].tables

    def _survey(
        self,
        name: str,
        readers: Sequence[str],
        enrolment: Enrolment,
        units: Callable[[Engine], Units],
    ) -> Events:
        definitions = [self._settings.metrics[metric] for metric in readers]
        terms = [term for own in definitions for term in own.terms.values() if term.events == name]
        since = enrolment.span.first - max(own.cuped_days or 0 for own in definitions)
        log, selections = self._logs.events(name, terms, since), [own.selection for own in terms]
        return survey(log, selections, enrolment, units(log.engine), since=since)

    def _as_of(self, arms: Arms, horizon: int) -> Arms | None:
        """A test without the exposures that are dated after the newest day."""
        if arms.test.first > horizon:
            return None
        return replace(arms, test=replace(arms.test, last=min(arms.test.last, horizon)))

    def _reach(self, events: Events, enrolment: Enrolment, horizon: int) -> int:
        """The last day to measure. Events that have yet to come must not count as zeros."""
        newest = events.activity.newest
        if newest is None or not events.activity.is_busy:
            return horizon
        has_stopped = (enrolment.activity.newest or 0) > newest + self._settings.input.late_days
        return horizon if self._is_limit_firm and not has_stopped else min(newest, horizon)

    def _stops(self, metric: str) -> Iterator[int]:
        """A guardrail whose own events have stopped must not vouch for the days after that."""
        own, late_days = self._settings.metrics[metric], self._settings.input.late_days
        for term in own.terms.values() if own.guardrail else ():
            if day := self._events[term.events or ""].stopped_on(term.selection, late_days):
                yield day

    def _jobs(self, metric: str, tests: Sequence[Arms], reach: Mapping[str, int]) -> list[Job]:
        last = min([*(reach[name] for name in self._tables(metric)), *self._stops(metric)])
        logs = [self._events[name].activity for name in self._tables(metric)]
        newest = min(own.newest or 0 for own in logs)
        # Days that no event has reached are computed again, until a test would count as idle.
        complete = min(last, max(newest, last - self._settings.policy(metric).idle_days))
        jobs = []
        for arms in tests:
            series = self._schedule.series(metric, arms.test)
            reached = series.record and series.record.complete_through
            if reached and reached > self._limit and not self._schedule.restate_from:
                continue  # A run that is asked for an earlier day must not undo the later ones.
            record = record_of(series, arms, self._settings, complete=complete)
            job = job_for(series, arms, record, self._settled, last=last)
            with self._isolating(f"[metrics.{metric}]"):
                job = with_first_event(
                    job, logs, is_restated=self._schedule.restates_all(arms.test)
                )
                is_newest = self._only_newest and not series.settings.is_daily
                jobs.append(replace(job, days=job.days[-1:]) if is_newest else job)
        return jobs

    def _compute(self, computer: Computer, jobs: Mapping[str, Sequence[Job]]) -> None:
        """If their shared query fails, each metric is tried alone."""
        if len(jobs) > 1:
            with suppress(AmsetError, Refusal):
                every = [job for own in jobs.values() for job in own]
                self._outcome.results += list(computer.results(every))
                return
        for metric, own in jobs.items():
            with self._isolating(f"[metrics.{metric}]", [metric]):
                try:
                    self._outcome.results += list(computer.results(own))
                except QueryError as error:
                    raise Refusal(f"{_suspects(self._settings, metric)} {error}") from None

    def _stand_in(self, series: Series, arms: Arms, horizon: int) -> Result | None:
        """A row that cannot be tested, so that a metric which has no other is not overlooked."""
        record = record_of(series, arms, self._settings, complete=None)
        if series.metric in self._failures:
            if series.record and series.record.complete_through is not None:
                return None  # Its rows are there, and the advice sees that they have stopped.
            why, day = self._failures[series.metric], min(horizon, series.last_row)
        elif series.last_row < series.first_row and series.test.first <= series.last_row <= horizon:
            why, day = _CUT_SHORT, series.last_row
            record = replace(record, complete_through=horizon)
        else:
            return None
        rows = [{"variant": name, "day": day, "problem": why} for name in arms.variants]
        if not rows:
            return None
        observations = as_observations(series, pa.Table.from_pylist(rows))
        return Result(record, range(day, day + 1), observations, starts_over=why == _CUT_SHORT)


def _suspects(settings: Settings, metric: str) -> str:
    terms = settings.metrics[metric].terms.items()
    keys = [
        f"`{per}{key}`" for per, own in terms for key in ("where", "column") if getattr(own, key)
    ]
    return f"its query failed{', so check ' * bool(keys)}{' and '.join(keys)}."

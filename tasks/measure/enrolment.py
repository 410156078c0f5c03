"""The tests that a run measures: their days, their arms and their users, from the exposures."""

from collections import Counter, defaultdict
from collections.abc import Iterator, Mapping, Sequence
from dataclasses import dataclass, replace

import numpy as np
import pyarrow as pa
import pyarrow.compute as pc

from tasks.measure.activity import Activity
from tasks.measure.logs import EXPOSURES, Logs
from tasks.measure.outcome import Outcome
from tasks.measure.schedule import Schedule, Test
from tasks.settings.schema import Settings
from warehouse.events.census import count_exposures
from warehouse.events.clock import EARLIEST, Span, date_of
from warehouse.events.columns import find_column
from warehouse.events.log import Log
from warehouse.events.ramps import changes_of_split
from warehouse.events.units import OTHER, Levels, Units
from warehouse.inputs.keys.spellings import likeness
from warehouse.inputs.refusal import Refusal, listed
from warehouse.rows import groups
from warehouse.wording import count

# A test that is first seen this soon after the first day read may have begun before it.
_UNSEEN_DAYS = 7
# A dimension keeps so many levels, each with this share of a test's first so many users.
_MOST_LEVELS, _LEAST_LEVEL_SHARE, _FIRST_USERS = 20, 0.01, 1000
_MOST_UNREADABLE = 0.5


@dataclass(frozen=True)
class Arms:
    """A test's users.

    Attributes:
        number: Its `test` in the queries.
        sizes: The `users` of each `variant`, `cohort` and day `crossed`.
    """

    test: Test
    number: int
    sizes: pa.Table
    control: str
    levels: Levels

    @property
    def first_cohorts(self) -> dict[str, int]:
        """Of each arm, the control's too."""
        arms = groups(self.sizes, "variant").items()
        return {name: pc.min(own["cohort"]).as_py() for name, own in arms}

    @property
    def variants(self) -> dict[str, int]:
        return {name: day for name, day in self.first_cohorts.items() if name != self.control}


@dataclass(frozen=True)
class Enrolment:
    log: Log
    units: Units
    tests: Sequence[Arms]
    activity: Activity
    by_day: bool
    span: Span


def enrol(
    logs: Logs, schedule: Schedule, settings: Settings, outcome: Outcome, *, limit: int
) -> Enrolment | None:
    """None if no test is running. No exposure after the day `limit` is looked at."""
    assert settings.exposures
    span = Span(schedule.since, limit, settings.timezone)
    log = logs.exposures(span.first)
    census = count_exposures(log, span)
    tests, refusals = _open_tests(census, span, schedule, settings)
    if span.first > EARLIEST and any(_may_be_older(each, span, schedule) for each in tests):
        span = span._replace(first=EARLIEST)
        log = logs.exposures(span.first)
        census = count_exposures(log, span)
        tests, refusals = _open_tests(census, span, schedule, settings)
    outcome.refused += refusals
    gone = schedule.known.keys() - _days(census, span).keys()
    outcome.forgotten = {name for name in gone if schedule.restates_all(schedule.known[name])}
    _check_rows(census, span, outcome)
    if not tests:
        return None
    outcome.cautions += [
        f"{EXPOSURES}: {one!r} and {other!r} count as two experiments. If they are one, spell "
        "them alike."
        for one, other in _spelt_alike(pa.array([test.name for test in tests]))
    ]
    span = span._replace(first=min(test.first for test in tests))
    first_days = {test.name: test.first for test in tests}
    log, dimensions = _with_dimensions(log, settings.exposures.segments, outcome)
    units = Units.of(log, first_days, span, dimensions)
    by_slot = groups(units.sizes(), "test")
    sizes = {test: _by_day(own) for test, own in by_slot.items()}
    units = replace(units, changes={test: changes_of_split(own) for test, own in by_slot.items()})
    levels, found = _levels(units, sizes), []
    for number, own in sorted(sizes.items()):
        test = tests[number]
        try:
            control = _control(own["variant"].unique(), schedule.control(test.name))
            found.append(Arms(test, number, own, control, levels.get(number, {})))
        except Refusal as refusal:
            outcome.refused.append(f"{EXPOSURES}: in {test.name!r}, {refusal}")
    rows = Counter[int]()
    for days in _days(census, span).values():
        rows.update(days)
    return Enrolment(
        log, replace(units, levels=levels), found, Activity(rows), log.has_only_dates(span), span
    )


def _by_day(sizes: pa.Table) -> pa.Table:
    keys = ["variant", "cohort", "crossed"]
    summed = sizes.group_by(keys, use_threads=False).aggregate([("users", "sum")])
    return summed.select([*keys, "users_sum"]).rename_columns([*keys, "users"])


def _days(census: pa.Table, span: Span) -> dict[str, dict[int, int]]:
    """Each experiment's usable rows by day."""
    found = defaultdict[str, dict[int, int]](dict)
    for row in census.to_pylist():
        if row["experiment"] and row["whole"] and span.first <= (row["day"] or 0) <= span.last:
            found[row["experiment"]][row["day"]] = row["whole"]
    return found


def _open_tests(
    census: pa.Table, span: Span, schedule: Schedule, settings: Settings
) -> tuple[list[Test], list[str]]:
    """Those to measure, and a sentence for each whose first exposures have left the log."""
    seen, tests, refusals = _days(census, span), [], []
    for name in sorted(seen.keys() | schedule.known.keys()):
        days, known = _without_early_strays(seen.get(name, {}), settings), schedule.known.get(name)
        if known and known.first < span.first:
            days = [known.first, known.last, *days]
        test = schedule.test(name, min(days), max(days)) if days else known
        if test is None or not schedule.is_open(test):
            continue
        is_accepted = known is None or schedule.restates_all(known)
        if days and (is_accepted or (known and test.first <= known.first)):
            tests.append(test)
        elif known and not is_accepted:
            refusals.append(
                f"{EXPOSURES}: it no longer has the first day of {name!r}, so that test's rows "
                "stay as they are. Put its exposures back. If they were wrong, run "
                f"`amset backfill --from {date_of(known.first)}`."
            )
    return tests, refusals


def _without_early_strays(rows: Mapping[int, int], settings: Settings) -> list[int]:
    """A few exposures long before the rest come from wrong clocks, and do not start a test."""
    days, usual = sorted(rows), Activity(rows).usual
    for at in reversed(np.flatnonzero(np.diff(days) > settings.input.max_gap_days) + 1):
        if sum(rows[day] for day in days[:at]) < usual:
            return days[at:]
    return days


def _may_be_older(test: Test, span: Span, schedule: Schedule) -> bool:
    return test.first < span.first + (0 if test.name in schedule.known else _UNSEEN_DAYS)


def _check_rows(census: pa.Table, span: Span, outcome: Outcome) -> None:
    rows = census.to_pylist()
    total = sum(row["total"] for row in rows)
    lost = total - sum(row["whole"] for row in rows if row["experiment"] and row["day"])
    fault = f"{count(lost, 'row')} of {total:,} have no user, experiment, variant or readable time"
    if lost > _MOST_UNREADABLE * total:
        raise Refusal(f"{fault}. Check `columns`, and write times as 2026-03-31 14:05:00.")
    if lost:
        outcome.cautions.append(f"{EXPOSURES}: {fault}, and are left out.")
    if span.first == EARLIEST and not _days(census, span):
        outcome.missing.append(f"{EXPOSURES} has no rows dated from 2000 to {date_of(span.last)}.")


def _with_dimensions(log: Log, names: Sequence[str], outcome: Outcome) -> tuple[Log, list[str]]:
    """A missing dimension costs no metric its night, and one file's gap costs no test its own."""
    found = []
    for name in names:
        try:
            column = find_column(name, log.header)
        except Refusal as refusal:
            outcome.refused.append(f"{EXPOSURES}: `segments`: {refusal}")
            continue
        found.append(name)
        if file := log.partial.get(column):
            outcome.cautions.append(
                f"{EXPOSURES}: {file} has no column `{column}`, so its users' segment is unknown."
            )
    return replace(log, partial={}), found


def _levels(units: Units, sizes: Mapping[int, pa.Table]) -> dict[int, Levels]:
    """They follow from a test's first users, so they stay the same as it goes on."""
    if not units.dimensions or not sizes:
        return {}
    through = {}
    for test, own in sizes.items():
        own = own.sort_by("cohort")
        enough = np.searchsorted(own["users"].to_numpy().cumsum(), _FIRST_USERS)
        through[test] = own["cohort"][min(int(enough), len(own) - 1)].as_py()
    common = units.common_levels(through, _LEAST_LEVEL_SHARE).to_pylist()
    found = defaultdict[int, dict[str, list[str]]](lambda: {name: [] for name in units.dimensions})
    for row in sorted(common, key=lambda row: (-row["users"], row["segment"])):
        kept = found[row["test"]][row["dimension"]]
        if len(kept) < _MOST_LEVELS and row["segment"] != OTHER:
            kept.append(row["segment"])
    return {test: {name: sorted(kept) for name, kept in found[test].items()} for test in sizes}


def _spelt_alike(names: pa.Array) -> Iterator[tuple[str, str]]:
    firsts: dict[str, str] = {}
    for name, alike in sorted(zip(names.to_pylist(), likeness(names).to_pylist(), strict=True)):
        if (first := firsts.setdefault(alike, name)) != name:
            yield first, name


def _control(arms: pa.Array, wanted: Sequence[str]) -> str:
    for one, other in _spelt_alike(arms):
        raise Refusal(f"an arm is spelt both {one!r} and {other!r}. Choose one.")
    by_likeness = dict[str, str](zip(likeness(arms).to_pylist(), arms.to_pylist(), strict=True))
    for alike in likeness(pa.array([name.strip() for name in wanted])).to_pylist():
        if alike in by_likeness:
            return by_likeness[alike]
    raise Refusal(
        f"no arm is called {listed(list(wanted))}. It has {listed(sorted(arms.to_pylist()))}. "
        """Give the control's name under [input], as control = "its name", or a list of names."""
    )

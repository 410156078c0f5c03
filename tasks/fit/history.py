"""What a prior learns from: each comparison's latest trusted snapshot, dated before the fit."""

from collections.abc import Iterator, Sequence
from dataclasses import dataclass
from datetime import date

import numpy as np
import pyarrow as pa

from amset_lib.arrays import Codes, Floats
from amset_lib.fit import history_of
from tasks.stage.rows import EPOCH
from tasks.state.comparisons import Roster
from tasks.state.context import Morning
from tasks.state.evidence import observe_days, read_rows
from tasks.state.settled import recall
from warehouse.catalog.catalog import ONE_DAY
from warehouse.rows import codes, matches, spans
from warehouse.tables.results import SETTLED, STAGES
from warehouse.tables.schema import KEY_NAMES

_LONGEST = 10_000
"""A history keeps about this many of its newest comparisons. More would only cost time."""

_ROWS_AT_A_TIME = 100_000
_SAMPLE = np.dtype([("effect", float), ("se", float), ("fold", np.int8), ("last_day", np.int32)])


@dataclass(frozen=True)
class History:
    effect: Floats
    se: Floats
    fold: Codes
    loaded: int
    """How many of its comparisons come from before `first_stage`."""


def histories(morning: Morning) -> dict[str, History]:
    """Each metric's history: running, stopped and ended comparisons alike, and loaded ones."""
    samples = _Samples(morning)
    loaded = _loaded(morning, samples.oldest_wanted)
    for roster in _staged(morning, samples):
        samples.add(roster)
        if morning.settings.input.totals == "cumulative":
            # A later snapshot already contains the earlier one.
            measured = roster.keys.filter(~np.isnan(roster.state.raw_se))
            loaded = loaded.subset(np.flatnonzero(~matches(loaded.keys, measured, KEY_NAMES)))
    samples.add(loaded)
    return {metric: samples.history(metric) for metric in morning.batch}


class _Samples:
    """The snapshots found so far, of which each metric keeps the newest within its window."""

    def __init__(self, morning: Morning) -> None:
        self._morning = morning
        self._found = dict.fromkeys(morning.batch, np.empty(0, _SAMPLE))
        self._start = {
            metric: morning.day.toordinal() - morning.policy(metric).prior.window_days
            for metric in morning.batch
        }

    @property
    def oldest_wanted(self) -> date:
        return date.fromordinal(min(self._start.values()))

    def add(self, roster: Roster) -> None:
        for metric, span in roster.families():
            state = roster.family(span)
            effect, se = history_of(state, self._morning.policy(metric))
            new = np.rec.fromarrays([effect, se, state.fold, state.last_day], dtype=_SAMPLE)
            found = np.concatenate([self._found[metric], new[~np.isnan(effect)]])
            if len(found) > _LONGEST:
                self._start[metric] = max(
                    self._start[metric], np.sort(found["last_day"])[-_LONGEST]
                )
            self._found[metric] = found[found["last_day"] >= self._start[metric]]

    def history(self, metric: str) -> History:
        """Sorted, so that it does not depend on how the comparisons were stored."""
        found = self._found[metric]
        found = found[np.lexsort((found["fold"], found["se"], found["effect"]))]
        first = self._morning.settings.first_stage or date.min
        loaded = int(np.count_nonzero(found["last_day"] < first.toordinal()))
        return History(found["effect"].copy(), found["se"].copy(), found["fold"].copy(), loaded)


def _staged(morning: Morning, samples: _Samples) -> Iterator[Roster]:
    """The comparisons that stages have seen, a few at a time and newest first."""
    catalog, revised = morning.catalog, morning.revised
    parts = catalog.seen_by(SETTLED, morning.day - ONE_DAY)
    recalled = recall(morning, revised)
    yield morning.roster(_joined([morning.yesterday, *recalled.values()]))

    pieces: list[pa.Table] = []
    for part in sorted(parts, key=lambda part: part.since, reverse=True):
        if part.since < samples.oldest_wanted:
            break
        if part.may_hold(morning.batch):
            rows = catalog.read(SETTLED, [part], metrics=morning.batch)
            pieces.append(
                rows.filter(~matches(rows, revised, KEY_NAMES)) if part in recalled else rows
            )
        if sum(map(len, pieces)) >= _ROWS_AT_A_TIME:
            yield Roster.of(_joined(pieces))
            pieces = []
    if pieces:
        yield Roster.of(_joined(pieces))


def _joined(pieces: Sequence[pa.Table]) -> pa.Table:
    return pa.concat_tables(pieces, promote_options="default")


def _loaded(morning: Morning, start: date) -> Roster:
    """The comparisons in rows from before `first_stage`, passed through the stage's guards."""
    end = min(morning.settings.first_stage or date.min, morning.day)
    days = [day for day in morning.catalog.data_days if start <= day < end]
    rows = read_rows(morning.catalog, morning.batch, stage=date.max, days=days)
    rows = rows.filter(rows["estimate"].is_valid())
    roster = Roster.of(STAGES.empty, rows)
    if not len(rows):
        return roster

    # Everyone's first row goes in together, then everyone's second: final rows from years of
    # different days then take one step. `day` tells the statistics each row's real age.
    (key,) = codes([rows], KEY_NAMES)
    number = rows["date"].cast(pa.int32()).to_numpy() + EPOCH
    order = np.lexsort((number, key))
    rows, number = rows.take(order), number[order]
    _, first, count = np.unique(key[order], return_index=True, return_counts=True)
    turn = np.arange(len(rows)) - np.repeat(first, count)
    age = np.where(
        np.repeat(count == 1, count),
        _planned_days(morning, rows),
        number - np.repeat(number[first], count) + 1,
    )
    column = rows.column_names.index("day")
    rows = rows.set_column(column, "day", rows["day"].fill_null(pa.array(age)))
    turns = ((step + 1, rows.filter(turn == step)) for step in range(count.max()))
    roster = observe_days(roster, turns, morning.default_method)
    return roster.with_families([roster.state.replace(last_day=number[first + count - 1])])


def _planned_days(morning: Morning, rows: pa.Table) -> Floats:
    """A lone row is taken to be its experiment's last."""
    planned = np.ones(len(rows), np.int64)
    for metric, span in spans(rows["metric"]):
        planned[span] = morning.policy(metric).planned_days or 1
    return np.array(rows["planned_days"].fill_null(pa.array(planned)))

"""What a prior learns from: each comparison's latest trusted snapshot, dated before the fit."""

from collections.abc import Iterator, Sequence
from dataclasses import dataclass
from datetime import date

import numpy as np
import pyarrow as pa

from amset_lib.arrays import Codes, Floats
from amset_lib.fit import history_of
from tasks.stage.rows import EPOCH
from tasks.state.comparisons import Comparisons
from tasks.state.context import StageContext
from tasks.state.evidence import observe_days, read_rows
from tasks.state.settled import recall
from warehouse.catalog.catalog import ONE_DAY
from warehouse.rows import codes, matches, spans
from warehouse.tables.results import SETTLED, STAGES
from warehouse.tables.schema import KEY_NAMES

_LONGEST = 10_000
"""A history keeps about this many of its newest comparisons. More would only cost time."""

_ROWS_AT_A_TIME = 100_000
_SAMPLE = np.dtype(
    [("effect", float), ("se", float), ("fold", np.int8), ("team", float), ("last_day", np.int32)]
)


@dataclass(frozen=True)
class History:
    effect: Floats
    se: Floats
    fold: Codes
    team: Floats
    loaded: int
    """How many of its comparisons come from before `first_stage`."""


def histories(context: StageContext) -> dict[str, History]:
    """Each metric's history: running, stopped and ended comparisons alike, and loaded ones."""
    samples = _Samples(context)
    loaded = _loaded(context, samples.oldest_wanted)
    for comparisons in _staged(context, samples):
        samples.add(comparisons)
        if context.settings.input.totals == "cumulative":
            # A later snapshot already contains the earlier one.
            measured = comparisons.keys.filter(~np.isnan(comparisons.state.z))
            loaded = loaded.subset(np.flatnonzero(~matches(loaded.keys, measured, KEY_NAMES)))
    samples.add(loaded)
    return {metric: samples.history(metric) for metric in context.batch}


class _Samples:
    """The snapshots found so far, of which each metric keeps the newest within its window."""

    def __init__(self, context: StageContext) -> None:
        self._context = context
        self._found = dict.fromkeys(context.batch, np.empty(0, _SAMPLE))
        self._start = {
            metric: context.day.toordinal() - context.policy(metric).prior.window_days
            for metric in context.batch
        }

    @property
    def oldest_wanted(self) -> date:
        return date.fromordinal(min(self._start.values()))

    def add(self, comparisons: Comparisons) -> None:
        for metric, span in comparisons.families():
            state = comparisons.family(span)
            effect, se = history_of(state, self._context.policy(metric))
            new = np.rec.fromarrays(
                [effect, se, state.fold, state.team, state.last_day], dtype=_SAMPLE
            )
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
        first = self._context.settings.first_stage or date.min
        loaded = int(np.count_nonzero(found["last_day"] < first.toordinal()))
        effect, fold, team = (found[name].copy() for name in ("effect", "fold", "team"))
        se = found["se"] * self._context.calibration(metric).se_factor
        return History(effect, se, fold, team, loaded)


def _staged(context: StageContext, samples: _Samples) -> Iterator[Comparisons]:
    """The comparisons that stages have seen, a few at a time and newest first."""
    catalog, revised = context.catalog, context.revised
    parts = catalog.seen_by(SETTLED, context.day - ONE_DAY)
    recalled = recall(context, revised)
    yield context.comparisons(_joined([context.yesterday, *recalled.values()]))

    pieces: list[pa.Table] = []
    for part in sorted(parts, key=lambda part: part.since, reverse=True):
        if part.since < samples.oldest_wanted:
            break
        if part.may_hold(context.batch):
            rows = catalog.read(SETTLED, [part], metrics=context.batch)
            pieces.append(
                rows.filter(~matches(rows, revised, KEY_NAMES)) if part in recalled else rows
            )
        if sum(map(len, pieces)) >= _ROWS_AT_A_TIME:
            yield Comparisons.of(_joined(pieces))
            pieces = []
    if pieces:
        yield Comparisons.of(_joined(pieces))


def _joined(pieces: Sequence[pa.Table]) -> pa.Table:
    return pa.concat_tables(pieces, promote_options="default")


def _loaded(context: StageContext, start: date) -> Comparisons:
    """The comparisons in rows from before `first_stage`, passed through the stage's guards."""
    end = min(context.settings.first_stage or date.min, context.day)
    days = [day for day in context.catalog.data_days if start <= day < end]
    rows = read_rows(context.catalog, context.batch, stage=date.max, days=days)
    rows = rows.filter(rows["estimate"].is_valid())
    comparisons = Comparisons.of(STAGES.empty, rows)
    if not len(rows):
        return comparisons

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
        _planned_days(context, rows),
        number - np.repeat(number[first], count) + 1,
    )
    column = rows.column_names.index("day")
    rows = rows.set_column(column, "day", rows["day"].fill_null(pa.array(age)))
    turns = ((step + 1, rows.filter(turn == step)) for step in range(count.max()))
    comparisons = observe_days(comparisons, turns, context.default_method, context.details)
    return comparisons.with_families(
        [comparisons.state.replace(last_day=number[first + count - 1])]
    )


def _planned_days(context: StageContext, rows: pa.Table) -> Floats:
    """A lone row is taken to be its experiment's last."""
    planned = np.ones(len(rows), np.int64)
    for metric, span in spans(rows["metric"]):
        planned[span] = context.policy(metric).planned_days or 1
    return np.array(rows["planned_days"].fill_null(pa.array(planned)))

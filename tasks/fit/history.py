"""What a prior learns from: each comparison's latest trusted snapshot, dated before the fit."""

from collections.abc import Iterator, Sequence
from dataclasses import dataclass
from datetime import date
from itertools import pairwise

import numpy as np
import pyarrow as pa
import pyarrow.compute as pc

from amset_lib.arrays import Codes, Floats
from amset_lib.fit import history_of
from amset_lib.procedures.schedule import days_used
from amset_lib.state import State
from tasks.settings.details import of_kind
from tasks.settings.schema import Settings
from tasks.state.comparisons import (
    Comparisons,
    columns_for,
    families_of,
    folds_of,
    partial_state,
    per_name,
    team_number,
)
from tasks.state.context import StageContext
from tasks.state.evidence import read_rows
from tasks.state.past import default_priors, last_night, observe_days
from tasks.state.settled import recall
from warehouse.catalog.catalog import ONE_DAY, Catalog
from warehouse.catalog.parts import Part
from warehouse.rows import codes, day_numbers, matches
from warehouse.tables.inputs import OBSERVATIONS
from warehouse.tables.results import SETTLED, STAGES
from warehouse.tables.schema import KEY_NAMES

_LONGEST = 10_000
"""A history keeps about this many of its newest comparisons. More would only cost time."""

_ROWS_AT_A_TIME = 100_000
_STATE = (
    *("z", "se", "baseline", "users_c", "users_t", "error_c", "error_t", "weight"),
    *("peak_z", "peak_se", "hold", "status", "days", "last_day"),
)
_COLUMNS = [*KEY_NAMES, "team", *columns_for(_STATE)]
_SAMPLE = np.dtype(
    [
        ("family", np.intp),
        ("effect", float),
        ("se", float),
        ("fold", np.int8),
        ("team", float),
        ("last_day", np.int32),
    ]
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
    loaded = loaded_comparisons(context, samples.oldest_wanted)
    for keys, state in _staged(context, samples):
        samples.add(keys, state)
        if len(loaded):  # A later cumulative snapshot already contains the earlier one.
            measured = keys.filter(~np.isnan(state.z) & ~context.is_daily[state.family])
            loaded = loaded.subset(np.flatnonzero(~matches(loaded.keys, measured, KEY_NAMES)))
    samples.add(loaded.keys, loaded.state)
    return samples.histories()


def new_history(catalog: Catalog, settings: Settings, day: date) -> list[Part]:
    """Rows from before `first_stage` that have arrived or left since yesterday's stage."""
    first = settings.first_stage or date.min
    parts = catalog.recorded(OBSERVATIONS)
    return [
        part for part in parts if day in (part.since, part.until) and part.day and part.day < first
    ]


class _Samples:
    """The snapshots found so far, of which each metric keeps the newest within its window."""

    def __init__(self, context: StageContext) -> None:
        self._context, self._found = context, np.empty(0, _SAMPLE)
        windows = context.of_policies(lambda policy: policy.prior.window_days)
        self._start = context.day.toordinal() - windows

    @property
    def oldest_wanted(self) -> date:
        return date.fromordinal(self._start.min())

    def add(self, keys: pa.Table, state: State) -> None:
        new = np.empty(len(keys), _SAMPLE)
        for name in ("family", "fold", "team", "last_day"):
            new[name] = getattr(state, name)
        for policy, families in self._context.policies.items():
            rows, own = state.of_families(families)
            new["effect"][rows], new["se"][rows] = history_of(own, policy)
        teaches = ~of_kind(keys, self._context.details, "holdout")
        found = np.concatenate([self._found, new[teaches & ~np.isnan(new["effect"])]])
        for family in np.flatnonzero(np.bincount(found["family"]) > _LONGEST):
            newest = np.sort(found["last_day"][found["family"] == family])[-_LONGEST]
            self._start[family] = max(self._start[family], newest)
        self._found = found[found["last_day"] >= self._start[found["family"]]]

    def histories(self) -> dict[str, History]:
        """Sorted, so that they do not depend on how the comparisons were stored."""
        found, batch = self._found, self._context.batch
        found = found[np.argsort(found["family"], kind="stable")]
        ends = np.searchsorted(found["family"], np.arange(len(batch) + 1)).tolist()
        first = (self._context.settings.first_stage or date.min).toordinal()
        histories = {}
        for metric, (start, end) in zip(batch, pairwise(ends), strict=True):
            own = found[start:end]
            order = np.lexsort((own["fold"], own["se"], own["effect"]))
            effect, se, fold, team = (own[name][order] for name in ("effect", "se", "fold", "team"))
            histories[metric] = History(
                effect, se, fold, team, int((own["last_day"] < first).sum())
            )
        return histories


def _staged(context: StageContext, samples: _Samples) -> Iterator[tuple[pa.Table, State]]:
    """The comparisons that stages have seen, a few at a time and newest first."""
    catalog, revised = context.catalog, context.revised
    parts = catalog.seen_by(SETTLED, context.day - ONE_DAY)
    recalled = recall(context, revised)
    running = last_night(context, _joined([context.yesterday, *recalled.values()]))
    yield running.keys, running.state

    pieces: list[pa.Table] = []
    for part in sorted(parts, key=lambda part: part.since, reverse=True):
        if part.since < samples.oldest_wanted:
            break
        if part.may_hold(context.batch):
            rows = catalog.read(SETTLED, [part], metrics=context.batch, columns=_COLUMNS)
            pieces.append(
                rows.filter(~matches(rows, revised, KEY_NAMES)) if part in recalled else rows
            )
        if sum(map(len, pieces)) >= _ROWS_AT_A_TIME:
            yield _settled(context, _joined(pieces))
            pieces = []
    if pieces:
        yield _settled(context, _joined(pieces))


def _settled(context: StageContext, rows: pa.Table) -> tuple[pa.Table, State]:
    """Their keys, and as much of their state as a prior learns from."""
    state = partial_state(rows, _STATE).replace(
        family=families_of(rows["metric"], context.batch),
        fold=folds_of(rows["experiment"]),
        team=per_name(rows["team"], team_number, np.float64),
        ledgers=context.ledgers,
        calibration=context.calibration,
    )
    return rows.select(KEY_NAMES), state


def _joined(pieces: Sequence[pa.Table]) -> pa.Table:
    return pa.concat_tables(pieces, promote_options="default")


def loaded_comparisons(
    context: StageContext, start: date, experiments: pa.Array | None = None
) -> Comparisons:
    """The comparisons in rows from before `first_stage`, passed through the stage's guards."""
    end = min(context.settings.first_stage or date.min, context.day)
    days = [day for day in context.catalog.data_days if start <= day < end]
    rows = read_rows(context.catalog, context.batch, stage=date.max, days=days)
    rows = rows.filter(rows["estimate"].is_valid())
    if experiments is not None:
        rows = rows.filter(pc.is_in(rows["experiment"], experiments))
    comparisons = context.comparisons(STAGES.empty, rows)
    if not len(rows):
        return comparisons

    # Everyone's first row goes in together, then everyone's second: final rows from years of
    # different days then take one step. `day` tells the statistics each row's real age.
    (key,) = codes([rows], KEY_NAMES)
    number = day_numbers(rows["date"])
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
    comparisons = observe_days(context, comparisons, turns, default_priors)
    state = comparisons.state
    return comparisons.with_state(
        state.replace(days_run=days_used(state), last_day=number[first + count - 1])
    )


def _planned_days(context: StageContext, rows: pa.Table) -> Floats:
    """A lone row is taken to be its experiment's last."""
    planned = context.of_policies(lambda policy: policy.planned_days or 1)
    planned = planned[families_of(rows["metric"], context.batch)]
    return np.array(rows["planned_days"].fill_null(pa.array(planned)))

"""What a prior learns from: each comparison's latest trusted snapshot, dated before the fit."""

from dataclasses import dataclass
from datetime import date, timedelta

import numpy as np
import pyarrow as pa

from amset_lib.arrays import Codes, Floats
from amset_lib.fit import history_of
from tasks.evidence import observe_days, read_rows
from tasks.morning import Morning
from tasks.roster import Roster
from tasks.stage_rows import EPOCH
from warehouse.catalog import ONE_DAY
from warehouse.rows import codes, matches, spans
from warehouse.tables.results import SETTLED, STAGES
from warehouse.tables.schema import KEY_NAMES


@dataclass(frozen=True)
class History:
    effect: Floats
    se: Floats
    fold: Codes
    loaded: int
    """How many of its comparisons come from before `first_stage`."""


def histories(morning: Morning) -> dict[str, History]:
    """Each metric's history: running, stopped and ended comparisons alike, and loaded ones."""
    start = {
        metric: morning.day - timedelta(days=morning.policy(metric).prior.window_days)
        for metric in morning.batch
    }
    staged = _staged(morning, min(start.values()))
    loaded = _loaded(morning, min(start.values()))
    if morning.settings.input.totals == "cumulative":
        # A later snapshot already contains the earlier one.
        measured = staged.keys.filter(~np.isnan(staged.state.raw_se))
        loaded = loaded.subset(np.flatnonzero(~matches(loaded.keys, measured, KEY_NAMES)))

    families = [(roster, dict(roster.families())) for roster in (loaded, staged)]
    found = {}
    for metric in morning.batch:
        samples = []
        for roster, where in families:
            state = roster.family(where.get(metric, slice(0)))
            effect, se = history_of(state, morning.policy(metric))
            usable = ~np.isnan(effect) & (state.last_day >= start[metric].toordinal())
            samples.append((effect[usable], se[usable], state.fold[usable]))
        effect, se, fold = map(np.concatenate, zip(*samples, strict=True))
        found[metric] = History(effect, se, fold, loaded=len(samples[0][0]))
    return found


def _staged(morning: Morning, start: date) -> Roster:
    catalog = morning.catalog
    parts = [
        part for part in catalog.seen_by(SETTLED, morning.day - ONE_DAY) if part.since >= start
    ]
    settled = catalog.read(SETTLED, parts, metrics=morning.batch)
    return morning.roster(pa.concat_tables([morning.yesterday, settled], promote_options="default"))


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

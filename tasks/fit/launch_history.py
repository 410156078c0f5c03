"""What the launch priors learn from: the newest experiments, each with all of its metrics."""

from collections.abc import Sequence
from dataclasses import replace
from datetime import date, timedelta
from functools import partial

import numpy as np
import pyarrow as pa
import pyarrow.compute as pc

from amset_lib.launch.model.fit import History
from amset_lib.launch.model_inputs import history_of
from tasks.fit.history import loaded_comparisons
from tasks.planning.batches import Batch, divide, in_pieces, metrics_before
from tasks.recommend.reading import Reader, rows_of
from tasks.runners.direct import Runner
from tasks.settings.details import of_kind, read_details
from tasks.settings.schema import Settings
from tasks.state.context import StageContext
from tasks.state.settled import holding
from warehouse.catalog.catalog import ONE_DAY, Catalog
from warehouse.catalog.parts import Part
from warehouse.rows import distinct, numbered
from warehouse.tables.inputs import OBSERVATIONS
from warehouse.tables.results import SETTLED, STAGES
from warehouse.tables.schema import INTEGER, KEY_NAMES, TEXT, VARIANT_KEY

# More of either would only cost time.
_MOST_EXPERIMENTS, _MOST_COMPARISONS = 3000, 150_000
_SIZES = pa.schema({"experiment": TEXT, "last_day": INTEGER, "comparisons": INTEGER})


def launch_history(catalog: Catalog, settings: Settings, before: date, runner: Runner) -> History:
    """Those that stages saw before a day, and those loaded from before `first_stage`."""
    yesterday = before - ONE_DAY
    start = before - timedelta(min(settings.policy("").prior.window_days, yesterday.toordinal()))
    running = catalog.of_day(STAGES, yesterday)
    settled = [part for part in catalog.seen_by(SETTLED, yesterday) if part.since >= start]
    staged = _staged_sizes(catalog, running + settled)
    loaded = _loaded_sizes(catalog, start, min(settings.first_stage or date.min, before))
    loaded = loaded.filter(pc.invert(pc.is_in(loaded["experiment"], staged["experiment"])))
    chosen = _newest(pa.concat_tables([staged, loaded]), start)

    reader = Reader(catalog, settings, read_details(catalog, settings.details))
    parts = running + holding(catalog, settled, chosen)
    pieces = [reader.rows(chosen, own) for own in in_pieces(parts) or [[]]]
    if len(wanted := chosen.filter(pc.is_in(chosen, loaded["experiment"]))):
        batches = divide(metrics_before(catalog, settings, before), runner)
        work = partial(_loaded_rows, catalog, settings, start, before, wanted)
        pieces += runner.map(f"fit {before}", work, batches)
    rows = pa.concat_tables(pieces)
    rows = rows.filter(~of_kind(rows, reader.details, "holdout"))
    # In order, so that the fit does not depend on how they were stored.
    rows = distinct(rows.filter(pc.invert(rows["is_aa"].fill_null(False))), KEY_NAMES)

    (variant, first), (metric, named) = numbered(rows, VARIANT_KEY), numbered(rows, ["metric"])
    readings = replace(reader.readings(rows, variant, first.size), metric=metric)
    return history_of(readings, rows["metric"].take(named).to_pylist())


def _staged_sizes(catalog: Catalog, parts: Sequence[Part]) -> pa.Table:
    def sizes(piece: Sequence[Part]) -> pa.Table:
        rows = catalog.read(STAGES, piece, columns=["experiment", "_last_day"])
        return _by_experiment(rows, ("_last_day", "max"), ("_last_day", "count"))

    found = pa.concat_tables([_SIZES.empty_table(), *map(sizes, in_pieces(parts))])
    return _by_experiment(found, ("last_day", "max"), ("comparisons", "sum"))


def _loaded_sizes(catalog: Catalog, start: date, end: date) -> pa.Table:
    found = [_SIZES.empty_table()]
    for day in catalog.data_days:
        if start <= day < end:
            parts = catalog.of_day(OBSERVATIONS, day)
            rows = catalog.read(OBSERVATIONS, parts, columns=["experiment"])
            rows = rows.append_column("day", pa.repeat(day.toordinal(), len(rows)))
            found.append(_by_experiment(rows, ("day", "max"), ("day", "count")))
    return _by_experiment(pa.concat_tables(found), ("last_day", "max"), ("comparisons", "max"))


def _by_experiment(rows: pa.Table, last_day: tuple[str, str], size: tuple[str, str]) -> pa.Table:
    """Each of the two is a column and how to aggregate it."""
    found = rows.group_by("experiment", use_threads=False).aggregate([last_day, size])
    found = found.select(["experiment", "_".join(last_day), "_".join(size)])
    return found.rename_columns(_SIZES.names).cast(_SIZES)


def _newest(sizes: pa.Table, start: date) -> pa.Array:
    sizes = sizes.filter(pc.field("last_day") >= start.toordinal())
    sizes = sizes.sort_by([("last_day", "descending"), ("experiment", "ascending")])
    fit = np.searchsorted(sizes["comparisons"].to_numpy().cumsum(), _MOST_COMPARISONS, "right")
    return sizes["experiment"][: min(int(fit), _MOST_EXPERIMENTS)].combine_chunks()


def _loaded_rows(
    catalog: Catalog,
    settings: Settings,
    start: date,
    before: date,
    experiments: pa.Array,
    batch: Batch,
) -> pa.Table:
    found = loaded_comparisons(StageContext(catalog, settings, before, batch), start, experiments)
    state = found.state
    usual = np.full(len(batch), np.nan)
    for family in np.unique(state.family[~np.isnan(state.raw_se)]):
        usual[family] = np.nanmedian(state.raw_se[state.family == family])
    state = state.replace(usual_se=usual[state.family], se_factor=state.error_factor)
    return rows_of(found.with_state(state))

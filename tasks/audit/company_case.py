"""What the company's checks see on a day: a bounded sample of its tests, with all their metrics."""

import math
from collections.abc import Sequence
from dataclasses import dataclass
from datetime import date, timedelta

import numpy as np
import pyarrow as pa
import pyarrow.compute as pc

from amset_lib.checks.after_launch import LaunchDay
from amset_lib.launch.model.prior import LaunchPriors
from amset_lib.launch.readings import Readings
from tasks.planning.batches import in_pieces
from tasks.recommend.history import experiments_on
from tasks.recommend.reading import Reader
from tasks.settings.details import read_details
from tasks.settings.schema import Settings
from tasks.state.launch_priors import launch_priors_on
from tasks.state.settled import holding
from warehouse.catalog.catalog import Catalog
from warehouse.rows import day_numbers, distinct, matches, numbered, places
from warehouse.tables.launches import EXPERIMENT_STAGES, LAUNCHES
from warehouse.tables.results import SETTLED, STAGES
from warehouse.tables.schema import KEY_NAMES, VARIANT_KEY, Table, conform

WINDOW_DAYS = 90
"""As for a metric's checks: old faults are forgotten, and new ones not diluted."""

# For each sample. More would only cost time and memory.
_MOST_COMPARISONS = 60_000
_MOST_LAUNCH_DAY_ROWS = 2_000_000
# Enough to measure a correlation, and few enough to show that it has lately changed.
_NEWEST = 300
# Fewer days than this hold no long move, and too little data after a launch.
_LEAST_DAYS = 3


@dataclass(frozen=True, eq=False)
class CompanyCase:
    """Each sample has one variant of an experiment, since those that share a control share luck.

    Attributes:
        priors: The launch priors in force.
        newest: The variants that started last.
        ended: Those whose rows stopped last.
        launched: Those that were launched last, and ran on.
        launch_day: How each comparison of `launched` stood then.
        has_guardrails: Whether the settings name any.
    """

    priors: LaunchPriors
    newest: Readings
    ended: Readings
    launched: Readings
    launch_day: LaunchDay
    has_guardrails: bool


def read_company(catalog: Catalog, day: date) -> CompanyCase:
    """After the stage and the advice of `day`."""
    settings, priors = Settings.from_record(catalog.stages[day]), launch_priors_on(catalog, day)
    reader = Reader(catalog, settings, read_details(catalog, settings.details), priors=priors)
    start = day - timedelta(WINDOW_DAYS)
    variants = experiments_on(catalog, day).filter(pc.field("last_date") >= start)
    launched = _ran_on(variants.filter(pc.field("launched_on") >= start), since="launched_on")
    samples = [
        _latest(_ran_on(variants, since="first_date"), "first_date")[:_NEWEST],
        _latest(variants.filter(pc.field("last_date") < day), "last_date"),
        _affordable(catalog, _latest(launched, "launched_on")),
    ]

    wanted = pa.concat_tables(samples)["experiment"].unique()
    parts = holding(catalog, catalog.seen_by(SETTLED, day), wanted)
    parts += catalog.of_day(STAGES, day) if len(wanted) else []
    rows = pa.concat_tables(reader.rows(wanted, own) for own in in_pieces(parts) or [[]])
    # In order, so that no result depends on how they were stored.
    tables = [distinct(rows.filter(matches(rows, own, VARIANT_KEY)), KEY_NAMES) for own in samples]
    newest, ended, followed = (_readings(reader, own) for own in tables)
    has_guardrails = any(own.guardrail for own in (settings.defaults, *settings.metrics.values()))
    then = _launch_day(catalog, samples[-1], tables[-1])
    return CompanyCase(priors, newest, ended, followed, then, has_guardrails)


def _ran_on(variants: pa.Table, *, since: str) -> pa.Table:
    days = day_numbers(variants["last_date"]) - day_numbers(variants[since])
    return variants.filter(days >= _LEAST_DAYS)


def _latest(variants: pa.Table, column: str) -> pa.Table:
    variants = distinct(variants, ["experiment"]).sort_by([(column, "descending")])
    return variants.filter(variants["metrics"].to_numpy().cumsum() <= _MOST_COMPARISONS)


def _affordable(catalog: Catalog, launched: pa.Table) -> pa.Table:
    """The launches of every so many days, since each such day's stage has to be read."""
    days = sorted(set(launched["launched_on"].to_pylist()))
    rows = sum(part.rows for part in catalog.live(STAGES) if part.day in days)
    days = days[:: max(math.ceil(rows / _MOST_LAUNCH_DAY_ROWS), 1)]
    return launched.filter(pc.is_in(launched["launched_on"], pa.array(days, pa.date32())))


def _readings(reader: Reader, rows: pa.Table) -> Readings:
    variant, first = numbered(rows, VARIANT_KEY)
    return reader.readings(rows, variant, first.size)


def _launch_day(catalog: Catalog, launched: pa.Table, comparisons: pa.Table) -> LaunchDay:
    def then(table: Table, key: Sequence[str], *names: str) -> pa.Table:
        """Each comparison's row of a table on its launch day, or nulls."""
        schema = pa.schema(map(table.schema.field, [*key, *names]))
        pieces = [schema.empty_table()]
        for day in set(launched["launched_on"].to_pylist()):
            own = launched.filter(pc.field("launched_on") == day)["experiment"]
            for part in catalog.of_day(table, day):
                rows = conform(catalog.read(table, [part], columns=schema.names), schema)
                pieces.append(rows.filter(pc.is_in(rows["experiment"], own)))
        found = pa.concat_tables(pieces)
        at = places(comparisons, found, key)
        return found.take(pa.array(at, mask=at < 0))

    measured = then(STAGES, KEY_NAMES, "raw_effect", "raw_se", "lfdr")
    expected = then(LAUNCHES, KEY_NAMES, "effect", "effect_sd")
    risks = then(EXPERIMENT_STAGES, VARIANT_KEY, "risk", "risk_harm")
    risk, harm = risks["risk"].to_numpy(), risks["risk_harm"].to_numpy()
    # A launch of release 0.2 has no parts to its risk, so either may be the whole of it.
    return LaunchDay(
        raw_effect=measured["raw_effect"].to_numpy(),
        raw_se=measured["raw_se"].to_numpy(),
        effect=expected["effect"].to_numpy(),
        effect_sd=expected["effect_sd"].to_numpy(),
        lfdr=measured["lfdr"].to_numpy(),
        risk_of_no_gain=(risk - np.nan_to_num(harm)).clip(min=0),
        risk_of_harm=np.where(np.isnan(harm), risk, harm),
    )

"""One day's advice, and all that records it.

Only an experiment that took part in the stage, or is waiting, can have a new answer under the
same settings. The others keep their rows, so a night's work follows the tests that are running.
"""

from collections.abc import Mapping
from datetime import date

import numpy as np
import pyarrow as pa
import pyarrow.compute as pc

from amset_lib.launch.advice import advise
from amset_lib.launch.lead import Leads, rivals
from amset_lib.launch.variants import Limits, Variants
from tasks.recommend import rows
from tasks.recommend.completeness import lone_controls
from tasks.recommend.findings import Wording
from tasks.recommend.history import launch_ledgers_on
from tasks.recommend.marks import known_of, marked_readings
from tasks.recommend.outcomes import with_outcomes
from tasks.recommend.reading import Reader
from tasks.recommend.segments import (
    segment_news,
    segment_readings,
    suspect_segments,
    their_comparisons,
)
from tasks.recommend.standing import Standing
from tasks.recommend.withdrawn import withdrawn_by
from tasks.runners.direct import Runner
from tasks.settings.details import read_details, without_outcomes
from tasks.settings.names import misnamed
from tasks.settings.schema import Settings
from tasks.state.launch_priors import launch_priors_on
from warehouse.catalog.catalog import ONE_DAY, Catalog
from warehouse.rows import codes, distinct, matches
from warehouse.tables.launches import (
    EXPERIMENT_STAGES,
    LAUNCH_AUDIT,
    LAUNCHES,
    RECOMMENDATION_CHANGES,
)
from warehouse.tables.results import MFDR_AUDIT, STAGES
from warehouse.tables.schema import ARM_KEY, DATE, TEXT, Table


def recommend_day(
    catalog: Catalog, earlier: pa.Table, day: date, runner: Runner
) -> tuple[Catalog, pa.Table]:
    """The catalog with the day's records in it, and `experiments` as it then stands."""
    settings = Settings.from_record(catalog.stages[day])
    details = read_details(catalog, settings.details)
    limits = Limits(settings.launch.alpha, settings.launch.max_risk, settings.policy("").idle_days)
    ledgers = launch_ledgers_on(catalog, day - ONE_DAY)
    unsettled = _unsettled(Reader(catalog, settings, details), earlier, day)
    if unsettled is not None and not len(unsettled) and not catalog.of_day(STAGES, day):
        return _recorded(catalog, {LAUNCH_AUDIT: rows.totals(limits, ledgers)}, day), earlier

    staged = catalog.read(MFDR_AUDIT, catalog.of_day(MFDR_AUDIT, day), columns=["metric"])
    metrics = staged["metric"].to_pylist()
    reader = Reader(
        catalog,
        settings,
        details,
        misnamed(settings, set(metrics)),
        launch_priors_on(catalog, day),
    )
    standing = Standing.read(reader, runner, day, also=unsettled)

    mine, theirs = codes([standing.variants, earlier], ARM_KEY)
    before = earlier.take(pc.index_in(pa.array(mine), pa.array(theirs)))
    kept = earlier.filter(~np.isin(theirs, mine))
    same_phase = pc.equal(before["phase"], standing.variants["phase"])
    launched_on = pc.if_else(same_phase, before["launched_on"], None)

    suspects = suspect_segments(standing, day)
    comparisons, readings = marked_readings(
        standing, day, also=their_comparisons(standing, suspects)
    )
    segments = segment_readings(suspects, comparisons, readings, settings.launch)
    known = known_of(standing, launched=launched_on.is_valid().to_numpy())
    advice = advise(
        Variants(readings, standing.tally, known, reader.priors, limits, day.toordinal(), segments),
        ledgers,
    )

    winners, of_winners = standing.in_full(advice.is_new | rivals(known.test, advice.ships))
    leads = Leads.of(of_winners, winners["metric"].to_pylist(), known.test, ships=advice.ships)
    fresh = rows.experiments(
        Wording(advice, standing.variants, comparisons, reader.twins, metrics),
        leads,
        launched_on=pc.if_else(advice.is_new, pa.scalar(day, DATE), launched_on),
    )
    fresh = with_outcomes(fresh, reader.details, settings)
    chosen = leads.best & ~advice.variants.in_its_test(known.launched)
    new_gains = int((advice.is_new & ~known.is_no_harm).sum())
    records = {
        EXPERIMENT_STAGES: fresh,
        RECOMMENDATION_CHANGES: rows.changes(before, fresh),
        LAUNCHES: rows.launches(winners, of_winners, advice, chosen),
        LAUNCH_AUDIT: rows.totals(limits, advice.ledgers, new=new_gains),
    }
    return _recorded(catalog, records, day), distinct(pa.concat_tables([fresh, kept]), ARM_KEY)


def _recorded(catalog: Catalog, records: Mapping[Table, pa.Table], day: date) -> Catalog:
    for table, own in records.items():
        dated = own.append_column("date", pa.repeat(pa.scalar(day, DATE), len(own)))
        catalog = catalog.overwrite(table, dated, day=day)
    return catalog


def _unsettled(reader: Reader, earlier: pa.Table, day: date) -> pa.Array | None:
    """The experiments to judge again even with no new rows. None stands for all of them."""
    catalog, yesterday = reader.catalog, day - ONE_DAY
    record = catalog.stages.get(yesterday)
    before = Settings.from_record(record) if record else None
    if not (before and len(earlier)) or _roles(before) != _roles(reader.settings):
        return None
    advice = earlier.select(["experiment", "recommendation", "launched_on"])
    again = [
        advice.filter(pc.equal(advice["recommendation"], "keep_running")),
        segment_news(catalog, reader.settings, day),
    ]
    if before.rules != reader.settings.rules:  # New rules may find fault with an old launch.
        again.append(
            advice.filter(
                (pc.field("recommendation") == "ship") & pc.field("launched_on").is_valid()
            )
        )
    changes = [
        (read(catalog, yesterday), read(catalog, day)) for read in (withdrawn_by, lone_controls)
    ]
    if not (old := read_details(catalog, before.details)).equals(reader.details):
        changes.append((without_outcomes(old), without_outcomes(reader.details)))
    for old, new in changes:
        if not old.equals(new):
            again.append(old.filter(~matches(old, new, new.column_names)))
            again.append(new.filter(~matches(new, old, new.column_names)))
    return pa.array({name for each in again for name in each["experiment"].to_pylist()}, TEXT)


def _roles(settings: Settings) -> object:
    """All in the settings that the advice depends on."""
    roles = {
        name: (own.good, own.guardrail, own.margin, own.accepted_findings)
        for name, own in {"": settings.defaults, **settings.metrics}.items()
    }
    return roles, settings.undirected, settings.launch

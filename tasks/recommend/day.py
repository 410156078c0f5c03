"""One day's advice, and all that records it.

Only an experiment that took part in the stage, or is waiting, can have a new answer under the
same settings. The others keep their rows, so a night's work follows the tests that are running.
"""

from collections.abc import Mapping
from datetime import date

import numpy as np
import pyarrow as pa
import pyarrow.compute as pc

from amset_lib.launch.advice import Candidates, Limits, Ruling, advise
from amset_lib.launch.lead import Leads, rivals
from amset_lib.state import Ledger
from tasks.recommend import rows
from tasks.recommend.history import ARM, ledger_on, recent_odds
from tasks.recommend.reading import Reader
from tasks.recommend.reasons import Day, reasons
from tasks.recommend.standing import Standing
from tasks.recommend.strays import strays
from tasks.recommend.withdrawn import revised_experiments, withdrawn_evidence
from tasks.runners.direct import Runner
from tasks.settings.details import read_details
from tasks.settings.names import misnamed
from tasks.settings.schema import Settings
from warehouse.catalog.catalog import ONE_DAY, Catalog
from warehouse.rows import codes, distinct, matches
from warehouse.tables.launches import (
    EXPERIMENT_STAGES,
    LAUNCH_AUDIT,
    LAUNCHES,
    RECOMMENDATION_CHANGES,
)
from warehouse.tables.results import MFDR_AUDIT
from warehouse.tables.schema import DATE, TEXT


def recommend_day(
    catalog: Catalog, earlier: pa.Table, day: date, runner: Runner
) -> tuple[Catalog, pa.Table]:
    """The catalog with the day's records in it, and `experiments` as it then stands."""
    settings = Settings.from_record(catalog.stages[day])
    details, twins = read_details(catalog, settings.details), _misnamed(catalog, settings, day)
    also = _unsettled(catalog, settings, details, earlier, day)
    standing = Standing.read(Reader(catalog, settings, details, twins), runner, day, also=also)
    candidates, misfiled = standing.candidates, strays(standing)
    accepted = pc.match_substring(candidates["accepted_findings"], "withdrawn_rows")
    winners = (standing.tally.gain > 0) & ~accepted.fill_null(False).to_numpy()
    withdrawn = withdrawn_evidence(standing, day, among=winners)

    mine, theirs = codes([candidates, earlier], ARM)
    before = earlier.take(pc.index_in(pa.array(mine), pa.array(theirs)))
    kept = earlier.filter(~np.isin(theirs, mine))
    launched_on = pc.if_else(
        pc.equal(before["phase"], candidates["phase"]), before["launched_on"], None
    )
    known = Candidates(
        codes([candidates], ["experiment"])[0],
        standing.test,
        min_days=candidates["min_days"].fill_null(settings.launch.min_days).to_numpy(),
        launched=launched_on.is_valid().to_numpy(),
        is_aa=candidates["is_aa"].to_numpy(),
        misnamed=candidates["is_misnamed"].to_numpy(),
        misfiled=np.isin(np.arange(len(candidates)), list(misfiled)),
        withdrawn=np.isin(np.arange(len(candidates)), list(withdrawn)),
    )
    limits = Limits(settings.launch.alpha, settings.launch.max_risk, settings.policy("").idle_days)
    totals = ledger_on(catalog, day - ONE_DAY)
    ledger = Ledger(0, totals["launches"], totals["expected_wrong"]) if totals else Ledger()
    advice = advise(
        standing.tally, known, recent_odds(kept, day), ledger, limits, day=day.toordinal()
    )

    contested = rivals(known.test, advice.ships)
    shown = standing.show(
        in_full=advice.is_new | contested | (advice.ruling == Ruling.WRONG_PRIMARY)
    )
    leads = Leads.of(shown.readings, shown.metrics, known.test, ships=advice.ships)
    guardrails = [name for name, own in settings.metrics.items() if own.guardrail]
    facts = Day(standing, shown, known, advice, leads, twins, misfiled, limits, guardrails)
    fresh = rows.experiments(
        standing,
        advice,
        reason=reasons(facts),
        best=leads.best,
        launched_on=pc.if_else(advice.is_new, pa.scalar(day, DATE), launched_on),
    )
    chosen = leads.best & ~np.isin(known.test, known.test[known.launched])
    records = {
        EXPERIMENT_STAGES: fresh,
        RECOMMENDATION_CHANGES: rows.changes(before, fresh),
        LAUNCHES: rows.launches(shown, advice, chosen),
        LAUNCH_AUDIT: rows.totals(advice, limits),
    }
    for table, own in records.items():
        dated = own.append_column("date", pa.repeat(pa.scalar(day, DATE), len(own)))
        catalog = catalog.overwrite(table, dated, day=day)
    return catalog, distinct(pa.concat_tables([fresh, kept]), ARM)


def _misnamed(catalog: Catalog, settings: Settings, day: date) -> Mapping[str, str]:
    if not settings.metrics:
        return {}
    staged = catalog.read(MFDR_AUDIT, catalog.of_day(MFDR_AUDIT, day), columns=["metric"])
    return misnamed(settings, set(staged["metric"].to_pylist()))


def _unsettled(
    catalog: Catalog, settings: Settings, details: pa.Table, earlier: pa.Table, day: date
) -> pa.Array | None:
    """The experiments to judge again even with no new rows. None stands for all of them."""
    record = catalog.stages.get(day - ONE_DAY)
    before = Settings.from_record(record) if record else None
    if not (before and len(earlier)) or _roles(before) != _roles(settings):
        return None
    again = [earlier.select(ARM).filter(pc.equal(earlier["recommendation"], "keep_running"))]
    again.append(revised_experiments(catalog, day))
    if before.details != settings.details:
        old = read_details(catalog, before.details)
        for one, other in ((old, details), (details, old)):
            again.append(one.filter(~matches(one, other, details.column_names)))
    return pa.array({name for each in again for name in each["experiment"].to_pylist()}, TEXT)


def _roles(settings: Settings) -> object:
    """All in the settings that the advice depends on."""
    sections = {"": settings.defaults, **settings.metrics}
    roles = {name: (own.good, own.guardrail, own.margin) for name, own in sections.items()}
    return roles, settings.launch

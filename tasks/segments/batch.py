"""A day's look at the segments of a batch of metrics that share a policy.

A segment takes part if it has news, or if its comparison is in the day's stage. The others stay in
the parts where they are, so a night's work follows the tests that are running.
"""

from collections.abc import Sequence
from dataclasses import dataclass, replace
from datetime import date

import numpy as np
import pyarrow as pa
import pyarrow.compute as pc

from amset_lib.corrections.calibration import Calibration
from amset_lib.inference.likelihood import local_fdr
from amset_lib.policy import Policy
from amset_lib.segments.effects import look, policy_for_segments
from amset_lib.state import Ledgers, State
from tasks.planning.batches import Batch
from tasks.segments import evidence
from tasks.segments.priors import priors_on, refit
from tasks.segments.rows import OVERALL_COLUMNS, SegmentRows, effect_rows
from tasks.settings.details import of_kind, read_details
from tasks.settings.schema import Settings
from tasks.state.priors import StoredPriors
from tasks.state.settled import Recalled, holding
from tasks.state.sums import packed, unpacked
from warehouse.catalog.catalog import ONE_DAY, Catalog
from warehouse.catalog.parts import Part
from warehouse.rows import distinct, matches
from warehouse.tables.results import SETTLED, STAGES
from warehouse.tables.schema import DATE, KEY_NAMES, TEXT
from warehouse.tables.segments import SEGMENT_AUDIT, SEGMENT_EFFECTS


@dataclass(frozen=True)
class SegmentedBatch:
    """Its new parts and rows of `segment_audit`, and the keys of the rows that it has replaced."""

    parts: Sequence[Part]
    audit_rows: pa.Table
    replaced: Recalled


def segment_batch(catalog: Catalog, settings: Settings, day: date, batch: Batch) -> SegmentedBatch:
    policy = settings.policy(batch[0])
    changed = evidence.news(catalog, settings, day, batch)
    staged = catalog.read(
        STAGES, catalog.of_day(STAGES, day), metrics=batch, columns=OVERALL_COLUMNS
    )
    stored = _stored(catalog, day, batch, pa.concat_tables(_keys(own) for own in (changed, staged)))

    rows = SegmentRows.of(
        batch, pa.concat_tables([SEGMENT_EFFECTS.empty, *stored.values()]), changed
    )
    rows = evidence.with_news(rows, changed, catalog, policy, day)
    rows = rows.take(rows.totals.last_day > 0)  # The others' rows have all been withdrawn.

    audit = catalog.read(SEGMENT_AUDIT, catalog.of_day(SEGMENT_AUDIT, day - ONE_DAY), metrics=batch)
    audit = audit.take(pc.index_in(pa.array(batch, TEXT), audit["metric"]))
    # A holdout sums many changes, so no correction may learn from it.
    is_holdout = of_kind(rows.keys, read_details(catalog, settings.details), "holdout")
    tests = _with_families(rows.tests, audit).with_rows(is_holdout, retired=True)
    priors = priors_on(catalog, day, batch, audit)
    active = set(changed["metric"].unique().to_pylist())
    fitted = refit(
        catalog, settings, day, batch, stored=priors, ledgers=tests.ledgers, active=active
    )
    if fitted.added:
        priors = priors_on(catalog.apply(fitted), day, batch, audit)

    parts = list(fitted.added)
    if len(rows.keys):
        overall = _with_settled(staged, catalog, day, batch, wanted=rows.keys)
        segments = rows.beside(overall, is_daily=policy.totals == "daily")
        has_news = matches(rows.keys, changed, KEY_NAMES)
        tests = look(
            tests,
            segments,
            priors.priors,
            policy_for_segments(policy),
            has_news,
            day=day.toordinal(),
        )
        effects = effect_rows(rows.keys, segments, tests)
        parts += catalog.write(SEGMENT_EFFECTS, effects, day=day, since=day)
    replaced = {part: _keys(own) for part, own in stored.items()}
    return SegmentedBatch(parts, _audit_rows(batch, tests, priors, policy, day), replaced)


def _keys(rows: pa.Table) -> pa.Table:
    return rows.select(KEY_NAMES)


def _stored(catalog: Catalog, day: date, batch: Batch, wanted: pa.Table) -> Recalled:
    """Yesterday's rows for all segments of the `wanted` comparisons."""
    parts = [p for p in catalog.seen_by(SEGMENT_EFFECTS, day - ONE_DAY) if p.may_hold(batch)]
    found = {}
    for part in holding(catalog, parts, pc.unique(wanted["experiment"])):
        rows = catalog.read(SEGMENT_EFFECTS, [part], metrics=batch)
        if (is_wanted := matches(rows, wanted, KEY_NAMES)).any():
            found[part] = rows if is_wanted.all() else rows.filter(is_wanted)
    return found


def _with_settled(
    staged: pa.Table, catalog: Catalog, day: date, batch: Batch, *, wanted: pa.Table
) -> pa.Table:
    """The day's comparisons, and any `wanted` one that has settled."""
    wanted = distinct(_keys(wanted), KEY_NAMES)
    absent = pc.unique(wanted["experiment"].filter(~matches(wanted, staged, KEY_NAMES)))
    parts = holding(catalog, catalog.seen_by(SETTLED, day), absent)
    settled = catalog.read(SETTLED, parts, metrics=batch, columns=OVERALL_COLUMNS)
    return pa.concat_tables([staged, settled], promote_options="default")


def _with_families(tests: State, audit: pa.Table) -> State:
    counts = {
        name: audit[name].fill_null(0).to_numpy()
        for name in ("tested", "discoveries", "expected_false")
    }
    return tests.replace(
        ledgers=replace(Ledgers.blank(len(audit)), **counts),
        calibration=unpacked(Calibration, audit["_corrections"].to_pylist()),
    )


def _audit_rows(
    batch: Batch, tests: State, stored: StoredPriors, policy: Policy, day: date
) -> pa.Table:
    ledgers, priors = tests.ledgers, stored.priors
    log_odds = priors.by_family(priors.log_odds) + np.log(tests.calibration.odds_factor)
    columns = {
        "date": pa.repeat(pa.scalar(day, DATE), len(batch)),
        "metric": pa.array(batch, TEXT),
        "alpha": np.full(len(batch), policy.alpha),
        **vars(ledgers),
        "estimated_mfdr": ledgers.expected_false / np.maximum(ledgers.discoveries, 1),
        "non_null": 1 - local_fdr(log_odds).mean(axis=1),
        "_prior_from": stored.rows["serves_from"],
        "_corrections": packed(tests.calibration),
    }
    return SEGMENT_AUDIT.conform(pa.table(columns))

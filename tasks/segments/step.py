"""The segments step."""

from collections import defaultdict
from datetime import date
from functools import partial

import pyarrow as pa

from amset_lib.policy import Policy
from tasks.planning.batches import divide, rows_by_metric
from tasks.run import Run, step
from tasks.runners.direct import Runner
from tasks.segments.batch import segment_batch
from tasks.segments.evidence import changed_parts
from tasks.settings.schema import Settings
from tasks.state.settled import remove_recalled
from warehouse.catalog.catalog import ONE_DAY, Catalog, Change
from warehouse.tables.inputs import SEGMENT_OBSERVATIONS
from warehouse.tables.segments import SEGMENT_AUDIT, SEGMENT_EFFECTS
from warehouse.wording import count


def has_segments(catalog: Catalog) -> bool:
    return bool(catalog.recorded(SEGMENT_OBSERVATIONS) or catalog.recorded(SEGMENT_AUDIT))


@step
def segments(run: Run, day: date) -> Run:
    """Estimate the segments' effects after the stage of `day`, and test which of them differ."""
    catalog = segment_day(run.catalog, run.plan[day], day, run.runner)
    audit = catalog.read(SEGMENT_AUDIT, catalog.of_day(SEGMENT_AUDIT, day))
    tested, found = (audit[name].to_numpy().sum() for name in ("tested", "discoveries"))
    run.log(f"{count(tested, 'segment')} tested so far, and {found:,} found to differ.")
    return run.with_(catalog=catalog)


def segment_day(catalog: Catalog, settings: Settings, day: date, runner: Runner) -> Catalog:
    """The catalog with the day's `segment_effects` and `segment_audit` in it."""
    new, old = changed_parts(catalog, settings, day)
    sizes = rows_by_metric(catalog, SEGMENT_OBSERVATIONS, [*new, *old])
    known = catalog.read(SEGMENT_AUDIT, catalog.of_day(SEGMENT_AUDIT, day - ONE_DAY))["metric"]
    by_policy: defaultdict[Policy, dict[str, int]] = defaultdict(dict)
    for metric in sorted({*sizes, *known.to_pylist()}):
        by_policy[settings.policy(metric)][metric] = sizes[metric]
    batches = [batch for own in by_policy.values() for batch in divide(own, runner)]
    if not batches:
        return catalog

    done = runner.map(f"segments {day}", partial(segment_batch, catalog, settings, day), batches)
    audit = pa.concat_tables(batch.audit_rows for batch in done).sort_by("metric")
    return catalog.apply(
        *(Change(batch.parts) for batch in done),
        Change(catalog.write(SEGMENT_AUDIT, audit.combine_chunks(), day=day, since=day)),
        remove_recalled(catalog, [batch.replaced for batch in done], day, table=SEGMENT_EFFECTS),
        stage=day,
    )

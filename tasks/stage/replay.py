"""Running a past stage again, and so restoring a state that was not kept.

The state is kept for the latest day and for checkpoints. Any other day's follows from the
checkpoint before it, with the rows, priors and settings that are on record.
"""

from bisect import bisect_left
from collections.abc import Sequence
from dataclasses import replace
from datetime import date
from functools import partial
from itertools import groupby

from tasks.planning.batches import Batch, workload
from tasks.runners.direct import Runner
from tasks.runners.progress import tracked
from tasks.segments import priors as segment_priors
from tasks.settings.schema import RULES_VERSION, Settings
from tasks.stage.batch import close_day, stage_batch
from tasks.stage.differences import difference
from warehouse.catalog.catalog import ONE_DAY, Catalog, Change
from warehouse.catalog.parts import Part
from warehouse.errors import DamageError
from warehouse.tables.launches import LAUNCH_PRIORS
from warehouse.tables.results import PRIOR_COMPONENTS, PRIORS, STAGES

CHECKPOINT_DAYS = 14
"""A checkpoint takes about the room of one night, and saves replaying the days before it."""

_FITTED = (PRIORS, PRIOR_COMPONENTS, LAUNCH_PRIORS, *segment_priors.TABLES)


def without_spare_state(catalog: Catalog) -> Catalog:
    """Drop the state that no night needs. A day of earlier rules keeps what its release made."""
    records = set(catalog.stages.values())
    current = {each for each in records if Settings.from_record(each).rules == RULES_VERSION}
    spare = [
        part
        for day, record in catalog.stages.items()
        if record in current and day != catalog.last_stage and day.toordinal() % CHECKPOINT_DAYS
        for part in catalog.of_day(STAGES, day)
        if part.state != "dropped"
    ]
    return catalog.replacing({part: replace(part, state="dropped") for part in spare})


def has_state(catalog: Catalog, day: date) -> bool:
    return all(part.state != "dropped" for part in catalog.of_day(STAGES, day))


def with_state_of(catalog: Catalog, day: date, runner: Runner) -> Catalog:
    """The catalog with the state as it was after the stage of `day`."""
    days: list[date] = []
    while not has_state(catalog, day):
        days.insert(0, day)
        day -= ONE_DAY
    for day in tracked(days, "days to replay", len(days)):
        again = replay_stage(catalog, day, runner)
        if fault := difference(catalog, again, STAGES, day):
            raise DamageError(
                f"{fault} So the state of {days[-1]} cannot be restored, and nothing has changed. "
                f"`amset backfill --from {day}` would run those days afresh."
            )
        catalog = with_replayed_state(catalog, again, day)
    return catalog


def replay_stage(catalog: Catalog, day: date, runner: Runner) -> Catalog:
    """The catalog as it stood after the stage of `day`, given the state of the day before."""
    settings = Settings.from_record(catalog.stages[day])
    priors = Change([part for table in _FITTED for part in catalog.of_day(table, day)])
    before = catalog.rewind(day, restate_through=None).apply(priors)
    batches = _as_stored(sorted(workload(before, settings, day)), catalog.of_day(STAGES, day))
    staged = runner.map(f"replay {day}", partial(stage_batch, before, settings, day), batches)
    return close_day(before, settings, day, staged)


def with_replayed_state(catalog: Catalog, again: Catalog, day: date) -> Catalog:
    """The day's own rows, with the state from a replay that agrees with them."""
    states = {part.metrics: part.state for part in again.of_day(STAGES, day)}
    dropped = (part for part in catalog.of_day(STAGES, day) if part.state == "dropped")
    return catalog.replacing({part: replace(part, state=states[part.metrics]) for part in dropped})


def _as_stored(metrics: Sequence[str], parts: Sequence[Part]) -> list[Batch]:
    """A batch for each stored part, so that a replay's parts hold the same rows."""
    ends = sorted(part.metrics[1] for part in parts if part.metrics)[:-1]
    return [tuple(batch) for _, batch in groupby(metrics, partial(bisect_left, ends))]

"""Verify: the files are as they were written, and each day's decisions follow from its inputs."""

from collections.abc import Iterator
from dataclasses import replace
from datetime import date

from tasks.audit.launches import launch_fault
from tasks.recommend.day import recommend_day
from tasks.recommend.history import experiments_on
from tasks.runners.direct import Runner
from tasks.runners.progress import tracked
from tasks.segments.step import segment_day
from tasks.settings.schema import RULES_VERSION, Settings
from tasks.stage.differences import difference
from tasks.stage.replay import has_state, replay_stage, with_replayed_state
from warehouse.catalog.catalog import ONE_DAY, Catalog
from warehouse.catalog.parts import damage
from warehouse.storage import rehearsal
from warehouse.tables.launches import EXPERIMENT_STAGES, LAUNCH_AUDIT
from warehouse.tables.results import MFDR_AUDIT, STAGES
from warehouse.tables.segments import SEGMENT_AUDIT, SEGMENT_EFFECTS


def damaged_files(catalog: Catalog) -> list[str]:
    """A sentence for each file that is missing, or does not match its commit's hash."""
    files = catalog.files
    return [
        fault
        for file in tracked(files, "files", len(files))
        if (fault := damage(catalog.storage, file))
    ]


def days_under_earlier_rules(catalog: Catalog) -> list[date]:
    """Their stages are replayed. Their advice is checked only by its hashes and its ledger."""
    stages = catalog.stages.items()
    return [day for day, record in stages if Settings.from_record(record).rules != RULES_VERSION]


def replay_faults(stored: Catalog, runner: Runner) -> list[str]:
    """Run each day again, from the state that was kept or else from the day before's replay."""
    faults: list[str] = []
    with rehearsal(stored.storage) as scratch:
        catalog = stored = replace(stored, storage=scratch)
        for day in tracked(stored.stages, "days", len(stored.stages)):
            # After a stage that differs, there is nothing to go on from until the next checkpoint.
            if has_state(catalog, day - ONE_DAY):
                again = replay_stage(catalog, day, runner)
                fault = difference(catalog, again, STAGES, day)
                faults += filter(None, [fault, *_other_faults(catalog, again, day, runner)])
                catalog = stored if fault else with_replayed_state(stored, again, day)
                today = catalog.of_day(STAGES, day)
                scratch.keep_only({file.path for part in today for file in part.files})
    return faults


def _other_faults(
    catalog: Catalog, again: Catalog, day: date, runner: Runner
) -> Iterator[str | None]:
    """In the ledgers, the segments and the advice that follow from a replayed stage."""
    settings = Settings.from_record(catalog.stages[day])
    again = segment_day(again, settings, day, runner)
    tables = [MFDR_AUDIT, SEGMENT_EFFECTS, SEGMENT_AUDIT]
    if fault := launch_fault(catalog, day):
        yield f"{day}, table {LAUNCH_AUDIT.name}: {fault}"
    if settings.rules == RULES_VERSION:
        again, _ = recommend_day(again, experiments_on(again, day - ONE_DAY), day, runner)
        tables += [EXPERIMENT_STAGES, LAUNCH_AUDIT]
    for table in tables:
        yield difference(catalog, again, table, day)

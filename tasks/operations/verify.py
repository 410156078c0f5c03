"""Verify: the files are as they were written, and each day's decisions follow from its inputs."""

from dataclasses import replace
from datetime import date
from functools import partial

import numpy as np
import pyarrow as pa

from tasks.audit.launches import launch_fault
from tasks.planning.batches import divide, workload
from tasks.recommend.day import recommend_day
from tasks.recommend.history import experiments_on
from tasks.runners.direct import Runner
from tasks.runners.progress import tracked
from tasks.segments import priors as segment_priors
from tasks.segments.step import segment_day
from tasks.settings.schema import RULES_VERSION, Settings
from tasks.stage.batch import close_day, stage_batch
from warehouse.catalog.catalog import ONE_DAY, Catalog, Change
from warehouse.catalog.parts import damage
from warehouse.rows import distinct
from warehouse.storage import rehearsal
from warehouse.tables.launches import EXPERIMENT_STAGES, LAUNCH_AUDIT, LAUNCH_PRIORS
from warehouse.tables.results import MFDR_AUDIT, PRIOR_COMPONENTS, PRIORS, STAGES
from warehouse.tables.schema import KEY_NAMES, NUMBER, SEGMENT_KEY, Table
from warehouse.tables.segments import SEGMENT_AUDIT, SEGMENT_EFFECTS

_COMPARED = {
    STAGES: [*KEY_NAMES, "status", "decided_on", "verdict", "z", "lfdr"],
    MFDR_AUDIT: ["metric", "tested", "discoveries", "expected_false"],
    SEGMENT_EFFECTS: [*SEGMENT_KEY, "verdict", "z", "effect", "chance_differs", "uneven_split"],
    SEGMENT_AUDIT: ["metric", "tested", "discoveries", "expected_false"],
}
_ADVICE = {
    EXPERIMENT_STAGES: [*KEY_NAMES[1:], "recommendation", "risk", "launched_on"],
    LAUNCH_AUDIT: ["launches", "expected_wrong", "no_harm_launches", "no_harm_expected_wrong"],
}
# Another processor or NumPy may round differently.
_TOLERANCE = 1e-6


def damaged_files(catalog: Catalog) -> list[str]:
    """A sentence for each file that is missing, or does not match its commit's hash."""
    parts = {part.path: part for part in catalog.parts}.values()
    return [
        fault
        for part in tracked(parts, "files", len(parts))
        if (fault := damage(catalog.storage, part))
    ]


def days_under_earlier_rules(catalog: Catalog) -> list[date]:
    """Their stages are replayed. Their advice is checked only by its hashes and its ledger."""
    stages = catalog.stages.items()
    return [day for day, record in stages if Settings.from_record(record).rules != RULES_VERSION]


def replay(catalog: Catalog, day: date, runner: Runner) -> list[str]:
    """Run a stage again from its recorded state, rows, priors and settings, and compare."""
    settings = Settings.from_record(catalog.stages[day])
    fitted = (PRIORS, PRIOR_COMPONENTS, LAUNCH_PRIORS, *segment_priors.TABLES)
    priors = Change([part for table in fitted for part in catalog.of_day(table, day)])
    with rehearsal(catalog.storage) as scratch:
        again = replace(catalog, storage=scratch).rewind(day, restate_through=None).apply(priors)
        batches = divide(workload(again, settings, day), runner)
        staged = runner.map(f"replay {day}", partial(stage_batch, again, settings, day), batches)
        again = segment_day(close_day(again, settings, day, staged), settings, day, runner)
        compared, faults = _COMPARED, []
        if fault := launch_fault(catalog, day):
            faults.append(f"{day}, table {LAUNCH_AUDIT.name}: {fault}")
        if settings.rules == RULES_VERSION:
            again, _ = recommend_day(again, experiments_on(again, day - ONE_DAY), day, runner)
            compared = _COMPARED | _ADVICE
        for table, columns in compared.items():
            stored, replayed = (_written(each, table, day, columns) for each in (catalog, again))
            if difference := _difference(stored, replayed):
                faults.append(f"{day}, table {table.name}: {difference}")
        return faults


def _written(catalog: Catalog, table: Table, day: date, columns: list[str]) -> pa.Table:
    """The rows that a day's stage wrote. Those of segments are in no order, and may be replaced."""
    if table is not SEGMENT_EFFECTS:
        return catalog.read(table, catalog.of_day(table, day), columns=columns)
    parts = [part for part in catalog.recorded(table) if part.day == day]
    return distinct(catalog.read(table, parts, columns=columns), SEGMENT_KEY)


def _difference(stored: pa.Table, replayed: pa.Table) -> str | None:
    if len(stored) != len(replayed):
        return f"{len(stored):,} rows are stored, and the replay gives {len(replayed):,}."
    for name in stored.column_names:
        if stored[name].equals(replayed[name]):
            continue
        old, new = stored[name].to_numpy(), replayed[name].to_numpy()
        if stored[name].type == NUMBER:
            differs = ~np.isclose(old, new, rtol=_TOLERANCE, atol=1e-12, equal_nan=True)
        else:
            differs = old.astype(str) != new.astype(str)
        if differs.any():
            row = int(differs.argmax())
            key = [stored[key][row].as_py() for key in SEGMENT_KEY if key in stored.column_names]
            return f"`{name}` of {key} is stored as {old[row]}, and the replay gives {new[row]}."
    return None

"""A run, as each step hands it to the next, and how a function becomes a step."""

from collections.abc import Callable, Mapping, Sequence
from copy import copy
from datetime import date
from enum import StrEnum
from functools import wraps
from typing import Concatenate, ParamSpec, Self

import pyarrow as pa

from tasks.ingest.report import IngestReport
from tasks.planning.batches import Batch
from tasks.planning.calendar import now
from tasks.runners.direct import Runner
from tasks.settings.schema import Settings
from warehouse.catalog.catalog import Catalog

Arguments = ParamSpec("Arguments")


class Health(StrEnum):
    """A run's `status` in the table `runs`, gravest first."""

    INPUT_REFUSED = "input_refused"
    MISSING_DATA = "missing_data"
    AUDIT_FAILED = "audit_failed"
    OK = "ok"


class Run:
    """What a run has done so far. Its problems do not stop it from publishing the rest.

    It is not a dataclass, because Prefect would search one for futures, catalog and all.

    Attributes:
        base: The commit that it started from.
        catalog: The warehouse with its changes, which are invisible until they are committed.
        ingested: The files that it looked at.
        plan: The stages that it runs, in order, each with its settings.
        batches: How the day in hand is divided among workers.
        missing: A sentence for each piece of data that should have arrived.
        audit_failures: A sentence for each metric, or check on launches, that failed its audit.
        cautions: A sentence for each likely slip in the settings, and for rows that advice lacks.
        notes: A sentence for each change to the settings or to stored rows.
        warnings: A sentence for each such change that takes something away. Alerts carry these.
        undelivered: A sentence for each destination that its alerts did not reach.
        fitted_for: For a fit, the first stage that the new priors serve.
        changes: For a backfill, its rows of `decision_changes`.
        new_advice: For a backfill, the variants whose advice it has changed.
    """

    def __init__(self, command: str, base: Catalog, settings: Settings, runner: Runner) -> None:
        self.command = command
        self.settings = settings
        self.runner = runner
        self.started_at = now()
        self.base = self.catalog = base
        self.ingested = IngestReport()
        self.plan: Mapping[date, Settings] = {}
        self.batches: Sequence[Batch] = ()
        self.missing: Sequence[str] = ()
        self.audit_failures: Sequence[str] = ()
        self.cautions: Sequence[str] = ()
        self.notes: Sequence[str] = ()
        self.warnings: Sequence[str] = ()
        self.undelivered: Sequence[str] = ()
        self.fitted_for: date | None = None
        self.changes: pa.Table | None = None
        self.new_advice: Sequence[Mapping[str, str | None]] = ()

    def with_(self, **changes: object) -> Self:
        """A copy with these attributes changed. A step that is retried needs the original."""
        changed = copy(self)
        vars(changed).update(changes)
        return changed

    def telling(self, *, notes: Sequence[str], warnings: Sequence[str]) -> Self:
        """A copy that has these to tell as well."""
        for sentence in (*notes, *warnings):
            self.log(sentence)
        return self.with_(notes=[*self.notes, *notes], warnings=[*self.warnings, *warnings])

    def log(self, message: str) -> None:
        self.runner.log(message)

    @property
    def days(self) -> list[date]:
        return list(self.plan)

    @property
    def committed(self) -> bool:
        return self.catalog.number > self.base.number

    @property
    def health(self) -> Health:
        if self.ingested.problems:
            return Health.INPUT_REFUSED
        if self.missing:
            return Health.MISSING_DATA
        return Health.AUDIT_FAILED if self.audit_failures else Health.OK

    @property
    def problems(self) -> list[str]:
        return [*self.ingested.problems, *self.missing, *self.audit_failures]


def step(
    function: Callable[Concatenate[Run, Arguments], Run],
) -> Callable[Concatenate[Run, Arguments], Run]:
    """Make a function a step: a task of that name under Prefect, and a plain call otherwise.

    A step may be retried, so it writes only parts, whose names follow from their content.
    """

    @wraps(function)
    def perform(run: Run, /, *args: Arguments.args, **kwargs: Arguments.kwargs) -> Run:
        days = [str(each) for each in args if isinstance(each, date)]
        label = " ".join([function.__name__, *days])
        return run.runner.perform(label, lambda run: function(run, *args, **kwargs), run)

    return perform

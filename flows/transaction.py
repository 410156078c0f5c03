"""The frame around every run: lock, read the last commit, and at the end commit and publish."""

from collections.abc import Iterator
from contextlib import contextmanager
from dataclasses import dataclass, replace
from datetime import datetime
from functools import partial
from importlib.metadata import version

import pyarrow as pa

from flows.outcome import Outcome
from tasks.planning.calendar import now
from tasks.publish.step import publish_commit
from tasks.runners.direct import Runner
from tasks.settings.file import load_settings
from tasks.settings.schema import Settings
from warehouse.catalog.catalog import Catalog
from warehouse.catalog.commits import commit, head
from warehouse.sql.published import is_published
from warehouse.storage import Storage
from warehouse.tables.logs import RUNS

_PROBLEMS_ON_RECORD = 10


@dataclass(frozen=True)
class Transaction:
    command: str
    base: Catalog
    settings: Settings
    runner: Runner
    started_at: datetime

    def commit(self, outcome: Outcome) -> Outcome:
        """Make the outcome live in one step, unless it changes nothing."""
        if outcome.catalog.same_as(self.base):
            return replace(outcome, catalog=self.base)
        runs = pa.concat_tables([self.base.read(RUNS), RUNS.of_rows([self._record(outcome)])])
        catalog = self.runner.run("record the run", partial(outcome.catalog.overwrite, RUNS, runs))
        catalog = self.runner.run("commit", partial(commit, catalog))
        self.runner.run("publish", partial(publish_commit, catalog, report=bool(outcome.days)))
        return replace(outcome, catalog=catalog, committed=True)

    def _record(self, outcome: Outcome) -> dict[str, object]:
        return {
            "run_id": self.base.number + 1,
            "command": self.command,
            "started_at": self.started_at,
            "finished_at": now(),
            "first_date": min(outcome.days, default=None),
            "last_date": max(outcome.days, default=None),
            "status": outcome.health.value,
            "message": "\n".join(outcome.problems[:_PROBLEMS_ON_RECORD]) or None,
            "settings": self.settings.model_dump_json(exclude_none=True),
            "version": version("amset-pipeline"),
        }


@contextmanager
def transaction(
    storage: Storage, command: str, runner: Runner, *, overrides: str | None = None
) -> Iterator[Transaction]:
    with storage.lock():
        settings = load_settings(storage, overrides=overrides)
        base = head(storage)
        # The last run may have died between its commit and its publication.
        if not is_published(base):
            runner.run("publish the last commit", partial(publish_commit, base))
        yield Transaction(command, base, settings, runner, now())

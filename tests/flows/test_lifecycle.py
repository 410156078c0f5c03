"""Any order of ingests, corrections, runs, fits, backfills and vacuums keeps a warehouse sound."""

import shutil
import tempfile
from pathlib import Path

from hypothesis import HealthCheck, settings
from hypothesis import strategies as st
from hypothesis.stateful import (
    RuleBasedStateMachine,
    initialize,
    invariant,
    precondition,
    rule,
    run_state_machine_as_test,
)

from tests.driver import Driver
from tests.world import day, drop_all, flipped, world

DAYS = 6
TABLES = world(days=DAYS, experiments=10)
days = st.integers(1, DAYS).map(day)


class Lifecycle(RuleBasedStateMachine):
    def __init__(self):
        super().__init__()
        self.folder = Path(tempfile.mkdtemp())
        self.delivered = {}
        self.fitted = False

    @initialize(totals=st.sampled_from(["cumulative", "daily"]), first=st.integers(1, 3))
    def first_night(self, totals, first):
        self.settings = f'[input]\ntotals = "{totals}"\n[defaults]\nidle_days = 2\n'
        self.house = Driver.init(self.folder / "house").configure(self.settings)
        self.deliver(day(first))
        self.run(None)

    @rule(when=days)
    def deliver(self, when):
        """A day's table, on time or late; or, if it came before, a correction."""
        rows = flipped(self.delivered[when]) if when in self.delivered else TABLES[when]
        self.delivered[when] = rows
        self.house.amset("ingest", self.house.drop(f"{when}.csv", rows)).check()

    @rule(through=st.none() | days)
    def run(self, through):
        published = self.house.table("stages")
        self.house.run(*(("--date", through) if through else ())).check()
        last = max((row["date"] for row in published), default=day(0))
        assert self.house.sql(f"FROM stages WHERE date <= '{last}' ORDER BY ALL") == published

    @rule()
    def fit(self):
        self.house.amset("fit", "--direct").check()
        self.fitted = True

    @rule(start=days, length=st.none() | st.integers(0, 2))
    def backfill(self, start, length):
        (span,) = self.house.sql("SELECT min(date) AS first, max(date) AS last FROM stages")
        start = min(start, span["last"])
        end = () if length is None else ("--to", max(start, span["first"]) + (day(length) - day(0)))
        self.house.backfill(start, *end).check()

    @rule()
    def vacuum(self):
        self.house.amset("vacuum", "--keep-days", 0).check()

    @precondition(lambda self: not self.fitted)
    @rule()
    def backfill_everything(self):
        self.house.backfill(day(1)).check()
        (span,) = self.house.sql("SELECT max(date) AS last FROM mfdr_audit")
        fresh = Driver.init(tempfile.mkdtemp(dir=self.folder)).configure(self.settings)
        drop_all(fresh, self.delivered).run("--date", span["last"]).check()
        assert self.house.table("decisions") == fresh.table("decisions")

    @invariant()
    def is_sound(self):
        self.house.amset("verify").check()
        keys = [(row["metric"], row["experiment"]) for row in self.house.table("decisions")]
        assert len(keys) == len(set(keys))
        assert len(self.house.table("observations")) == sum(map(len, self.delivered.values()))

    def teardown(self):
        shutil.rmtree(self.folder)


def test_any_sequence_of_operations_verifies(exhaustive):
    budget = settings(
        max_examples=40 if exhaustive else 4,
        stateful_step_count=12,
        suppress_health_check=list(HealthCheck),
    )
    run_state_machine_as_test(Lifecycle, settings=budget)

"""Runs that die half way. `--exhaustive` makes 1,000 kills, and fails every write in turn."""

import errno
import os
import random
import shutil
import time
from itertools import count

import pytest

from tests.driver import Driver, run_amset
from tests.kills import WRITES, start
from tests.world import RESULTS, day, drop_all, flipped, world

pytestmark = pytest.mark.slow

TABLES = world(days=5, experiments=12)
SEEN = (*RESULTS, "observations", "decision_changes")
COMMANDS = {
    "ingest": lambda house: ("ingest", house.path / "inbox"),
    "fit": lambda house: ("fit", "--direct"),
    "run": lambda house: ("run", "--direct"),
    "backfill": lambda house: ("backfill", "--direct", "--from", day(2)),
}


class Trial:
    """A warehouse with work waiting, which can be put back as it was."""

    def __init__(self, folder, command):
        self.house = drop_all(Driver.init(folder / "house"), TABLES)
        self.house.run("--date", day(3))
        self.house.drop(f"{day(2)}.csv", flipped(TABLES[day(2)]))
        self.arguments = (*COMMANDS[command](self.house), "-w", self.house.path)
        self.saved = shutil.copytree(self.house.path, folder / "saved", symlinks=True)
        self.old = self.seen()
        run_amset(*self.arguments)
        self.new = self.seen()
        assert self.old != self.new

    def reset(self):
        shutil.rmtree(self.house.path)
        shutil.copytree(self.saved, self.house.path, symlinks=True)

    def seen(self):
        """What readers get: from amset.duckdb, and from the plain Parquet beside it."""
        folder = self.house.path / "published"
        parquet = {name: sorted(os.listdir(folder / name)) for name in SEEN}  # noqa: PTH208
        return parquet, {name: self.house.table(name) for name in SEEN}

    def check_recovery(self):
        assert self.seen() in (self.old, self.new)
        assert (self.house.path / "report.html").read_text().rstrip().endswith("</html>")
        run_amset(*self.arguments)
        assert self.seen() == self.new


@pytest.fixture(params=COMMANDS)
def trial(request, tmp_path):
    return Trial(tmp_path, request.param)


def test_a_kill_at_any_moment_leaves_the_old_result_or_the_new(trial, exhaustive):
    trial.reset()
    process, began = start(run_amset, *trial.arguments), time.monotonic()
    process.join()
    duration = time.monotonic() - began

    moments, kills = random.Random(5), 0
    while kills < (250 if exhaustive else 3):
        trial.reset()
        process = start(run_amset, *trial.arguments)
        process.join(moments.uniform(0, duration))
        process.kill()
        process.join()
        kills += process.exitcode == -9
        trial.check_recovery()


def test_a_failed_write_leaves_the_old_result_or_the_new(trial, exhaustive, monkeypatch):
    def run_failing_at(point):
        calls = count()

        def failing(write):
            def call(*arguments, **options):
                if next(calls) == point:
                    raise OSError(errno.ENOSPC, "No space left on device")
                return write(*arguments, **options)

            return call

        trial.reset()
        with monkeypatch.context() as patch:
            for name in WRITES:
                patch.setattr(os, name, failing(getattr(os, name)))
            return run_amset(*trial.arguments, check=False), next(calls)

    _, writes = run_failing_at(None)
    for point in range(writes) if exhaustive else (0, writes // 3, writes - 1):
        result, _ = run_failing_at(point)
        assert (result.exit_code, "No space left" in result.stderr) == (1, True), point
        trial.check_recovery()

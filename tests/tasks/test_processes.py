import subprocess
import sys

import psutil

from tasks.fit import step
from tasks.planning import batches
from tasks.runners import direct
from tests.driver import Driver
from tests.world import drop_all, results, world

TABLES = world(days=8, metrics=["a", "b", "c"])
POOL = """
import sys
from tasks.runners import direct
import pytest

pytestmark = pytest.mark.slow
direct.CORES = 2
with direct.Runner() as pool:
    print(pool.map("count", len, [("a",), ("b", "c")], holds_gil=True), flush=True)
    sys.stdin.read()
"""


def test_small_batches_in_worker_processes_give_the_same_results(house, tmp_path, monkeypatch):
    drop_all(house, TABLES).run()
    monkeypatch.setattr(direct, "CORES", 2)
    monkeypatch.setattr(step, "_WORTH_PROCESSES", 0)
    monkeypatch.setattr(batches, "_BATCH_ROWS", 1)
    divided = drop_all(Driver.init(tmp_path / "divided"), TABLES)
    divided.run()
    assert len(list(divided.path.glob("data/stages/*"))) == 3 * 8
    assert results(divided) == results(house)


def test_workers_end_with_a_killed_run():
    pipes = {"stdin": subprocess.PIPE, "stdout": subprocess.PIPE, "text": True}
    with subprocess.Popen([sys.executable, "-c", POOL], **pipes) as run:
        assert run.stdout.readline() == "[1, 2]\n"
        assert psutil.Process(run.pid).children()
        run.kill()
        # The pipe closes only when the last process that inherited it has gone.
        assert run.communicate(timeout=60)[0] == ""

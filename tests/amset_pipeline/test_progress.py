import os
import pty
import re
import subprocess
import sys

import pytest

from amset_pipeline.cli import progress
from tests.world import drop_all, world

EAGER = """
from amset_pipeline.__main__ import main
from amset_pipeline.cli import progress
progress._SECONDS_BEFORE_A_BAR = 0
main()
"""


def test_a_log_gets_plain_lines_with_the_time_left(house, monkeypatch):
    monkeypatch.setattr(progress, "_SECONDS_BETWEEN_LINES", 0)
    said = drop_all(house, world(days=3)).run().stderr + house.amset("verify").stderr
    for label in ("Days", "Advice"):
        assert re.search(rf"^{label}: 2 of 3, about 0:00:\d\d left\.$", said, re.MULTILINE)
    assert "Files: 1 of" in said
    assert "\x1b" not in said


@pytest.mark.slow
def test_a_terminal_gets_a_bar(house):
    ours, theirs = pty.openpty()
    command = [
        sys.executable,
        "-c",
        EAGER,
        "run",
        "--direct",
        "-w",
        drop_all(house, world(days=3)).path,
    ]
    env = os.environ | {"TERM": "xterm", "COLUMNS": "100"}
    subprocess.run(command, stderr=theirs, stdout=subprocess.DEVNULL, env=env, check=True)
    shown = os.read(ours, 100_000).decode(errors="replace")
    os.close(ours)
    os.close(theirs)
    assert re.search(r"Days .*\x1b.* of 3, about 0:00:\d\d left", shown)

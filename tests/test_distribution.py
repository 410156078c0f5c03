"""What is built from the source runs outside it."""

import os
import subprocess
import sys
from pathlib import Path

ROOT = Path(__file__).parents[1]
DEMO = """
import sys, amset_lib, amset_pipeline.cli, flows, tasks, warehouse
assert all(sys.argv[-1] in each.__file__ for each in (amset_lib, flows, tasks, warehouse))
sys.argv.pop()
amset_pipeline.cli.main()
"""


def test_the_wheel_built_from_the_source_distribution_runs_the_demo(tmp_path):
    def python(*arguments, **env):
        command = [sys.executable, *map(str, arguments)]
        return subprocess.check_output(command, cwd=tmp_path, env=os.environ | env, text=True)

    python("-m", "build", "--no-isolation", "--outdir", "dist", ROOT)
    (wheel,) = tmp_path.glob("dist/*.whl")
    site = tmp_path / "site"
    python("-m", "zipfile", "--extract", wheel, site)
    assert "true" in python("-c", DEMO, "demo", "--direct", site, PYTHONPATH=str(site))
    assert (tmp_path / "amset-demo/report.html").exists()

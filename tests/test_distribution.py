"""What is built from the source runs outside it, and beside a user's own packages."""

import os
import subprocess
import sys
from pathlib import Path

import pytest

pytestmark = [pytest.mark.slow, pytest.mark.xdist_group("wheel")]

ROOT = Path(__file__).parents[1]
DEMO = """
import sys
from amset_pipeline.__main__ import main
import amset_lib, flows.pipeline, tasks.run, warehouse.errors
modules = amset_lib, flows.pipeline, tasks.run, warehouse.errors
assert all(sys.argv[-1] in each.__file__ for each in modules)
sys.argv.pop()
main()
"""


def python(*arguments, cwd, **env):
    command = [sys.executable, *map(str, arguments)]
    return subprocess.check_output(command, cwd=cwd, env=os.environ | env, text=True)


@pytest.fixture(scope="module")
def site(tmp_path_factory):
    """The wheel built from the source distribution, unpacked."""
    folder = tmp_path_factory.mktemp("wheel")
    python("-m", "build", "--no-isolation", "--outdir", "dist", ROOT, cwd=folder)
    python("-m", "zipfile", "--extract", *folder.glob("dist/*.whl"), "site", cwd=folder)
    return folder / "site"


def test_the_wheel_runs_the_demo_beside_a_users_tasks_py(site, tmp_path):
    (tmp_path / "tasks.py").write_text("raise SystemExit('not ours')")
    printed = python("-c", DEMO, "demo", "--direct", site, cwd=tmp_path, PYTHONPATH=str(site))
    assert "true" in printed
    assert (tmp_path / "amset-demo/report.html").exists()


def test_a_users_folders_of_the_same_names_stay_importable(site, tmp_path):
    for name in ("flows", "tasks", "warehouse"):
        (tmp_path / name).mkdir()
        (tmp_path / name / "mine.py").touch()
    program = "import flows.mine, tasks.mine, warehouse.mine, warehouse.errors; print('both')"
    assert python("-c", program, cwd=tmp_path, PYTHONPATH=str(site)) == "both\n"

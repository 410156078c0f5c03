import os
import shutil
from pathlib import Path

import pytest
from filelock import FileLock
from hypothesis import settings

from tests.driver import Driver, run_amset
from tests.servers import prefect_server

settings.register_profile("seeded", derandomize=True, deadline=None, database=None)
settings.load_profile("seeded")

os.environ.pop("AMSET_WAREHOUSE", None)
# As the `amset` command does. The tests' processes start later, and inherit it.
os.environ.setdefault("OPENBLAS_NUM_THREADS", "1")


def pytest_addoption(parser):
    parser.addoption("--exhaustive", action="store_true", help="run sampled tests at full size")
    parser.addoption("--no-skips", action="store_true", help="fail a test that would be skipped")


@pytest.hookimpl(wrapper=True)
def pytest_runtest_makereport(item):
    report = yield
    if report.skipped and item.config.getoption("--no-skips"):
        report.outcome, report.longrepr = "failed", f"skipped: {report.longrepr[-1]}"
    return report


@pytest.fixture(scope="session")
def exhaustive(request):
    return request.config.getoption("--exhaustive")


@pytest.fixture(scope="session")
def prefect(tmp_path_factory):
    """A running Prefect server. Tests in the xdist group `prefect` share one."""
    with prefect_server(tmp_path_factory.mktemp("prefect")) as server:
        yield server


@pytest.fixture(scope="session")
def reference_data():
    folder = os.environ.get("AMSET_REFERENCE_DATA")
    if not folder:
        pytest.skip("needs the reference data: set AMSET_REFERENCE_DATA to its folder")
    return Path(folder).resolve()


@pytest.fixture
def amset():
    return run_amset


@pytest.fixture
def house(tmp_path):
    return Driver.init(tmp_path / "house")


@pytest.fixture(scope="session")
def shared_folder(tmp_path_factory):
    """A folder that all of the run's processes see."""
    own = tmp_path_factory.getbasetemp()
    return own.parent if "PYTEST_XDIST_WORKER" in os.environ else own


def built_once(path, build):
    with FileLock(f"{path}.lock"):
        done = Path(f"{path}.done")
        if not done.exists():
            shutil.rmtree(path, ignore_errors=True)
            build()
            done.touch()
    return Driver(path)


@pytest.fixture(scope="session")
def demo_house(shared_folder):
    """The demo's warehouse. Tests only read it."""
    path = shared_folder / "demo"
    return built_once(path, lambda: run_amset("demo", path, "--direct"))


@pytest.fixture(scope="session")
def asos_house(shared_folder, reference_data):
    """The ASOS sample after one run with default settings. Tests only read it."""
    path = shared_folder / "asos"

    def build():
        house = Driver.init(path)
        sample = reference_data / "asos_sample.csv"
        house.amset("ingest", sample, "--start-date", "2025-01-06")
        house.run()

    return built_once(path, build)

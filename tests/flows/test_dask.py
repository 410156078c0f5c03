"""The flows on a real Dask scheduler with worker processes."""

import subprocess

import pytest

from tests.driver import AMSET, Driver
from tests.servers import background, dask_cluster, eventually, prefect_environment
from tests.world import day, drop_all, results, world

pytestmark = [pytest.mark.slow, pytest.mark.xdist_group("prefect")]

TABLES = world(days=6, metrics=["a", "b", "c", "d"])


@pytest.fixture(scope="module")
def local_results(tmp_path_factory):
    house = drop_all(Driver.init(tmp_path_factory.mktemp("local")).configure(""), TABLES)
    house.run()
    return results(house)


@pytest.fixture
def cluster(prefect, tmp_path):
    with dask_cluster(prefect, tmp_path, ["one", "two"]) as running:
        yield running


def test_a_cluster_gives_the_local_decisions_even_if_a_worker_is_killed(
    prefect, cluster, house, local_results, tmp_path
):
    client, workers = cluster
    drop_all(house.configure(f'[dask]\naddress = "{client.scheduler.address}"'), TABLES)
    done = prefect.run("amset", "run", "--date", day(2), "-w", house.path)
    assert done.returncode == 0, done.stderr
    executed = client.run(lambda dask_worker: dask_worker.state.executed_count)
    assert len(executed) == 2
    assert all(executed.values())

    def busy_worker():
        running = client.run(
            lambda dask_worker: bool(dask_worker.state.executing) and dask_worker.name
        )
        return next(filter(None, running.values()), None)

    with background([AMSET, "run", "-w", house.path], env=prefect.env, log=tmp_path / "log") as run:
        workers[eventually(busy_worker, pause=0.01)].kill()
        assert run.wait(240) == 0, (tmp_path / "log").read_text()
    assert len(client.scheduler_info()["workers"]) == 1
    assert results(house) == local_results
    assert len(house.table("runs")) == 2
    house.amset("verify")


def test_a_local_cluster_gives_the_local_decisions(prefect, house, local_results):
    drop_all(house.configure("[dask]\nworkers = 2"), TABLES)
    done = prefect.run("amset", "run", "-w", house.path)
    assert done.returncode == 0, done.stderr
    assert results(house) == local_results


def test_a_cluster_without_a_real_server_is_refused(house, tmp_path):
    command = [AMSET, "run", "-w", house.configure("[dask]").path]
    done = subprocess.run(
        command, env=prefect_environment(tmp_path), capture_output=True, text=True
    )
    assert (done.returncode, "needs a real Prefect server" in done.stderr) == (2, True)

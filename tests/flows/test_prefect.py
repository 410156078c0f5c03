"""The flows on real Prefect servers: a temporary one, one with a worker, and `amset serve`."""

import csv
import json
import os
import shutil
import signal
import socket
import subprocess
from itertools import pairwise
from pathlib import Path

import pytest

from flows.deploy.schedules import deployment_name
from tests.driver import AMSET, Driver
from tests.servers import (
    BIN,
    PrefectServer,
    background,
    eventually,
    free_port,
    prefect_environment,
    prefect_server,
)
from tests.tasks.measure.logs import simulate
from tests.world import day, drop_all, flipped, results, world

pytestmark = [pytest.mark.slow, pytest.mark.xdist_group("prefect")]

ROOT = Path(__file__).parents[2]
TABLES = world(days=6)


def crowded(folder):
    """A user's project with modules named as our packages are, none of which may be imported."""
    for name in ("tasks.py", "flows/__init__.py", "warehouse/catalog.py"):
        (folder / name).parent.mkdir(parents=True, exist_ok=True)
        (folder / name).write_text(f"raise SystemExit('{name} is not ours')")
    return folder


def artifacts(server, run):
    return {each["key"]: json.loads(each["data"]) for each in server.belonging_to(run, "artifacts")}


def test_real_experiments_go_through_a_temporary_server(reference_data, house, tmp_path):
    sample = reference_data / "asos_sample.csv"
    house.amset("ingest", sample, "--start-date", "2025-01-06")
    env = prefect_environment(tmp_path / "prefect")
    theirs = tmp_path / "prefect/prefect.db"
    theirs.parent.mkdir()
    theirs.write_bytes(b"the user's own")
    env["PREFECT_API_DATABASE_CONNECTION_URL"] = f"sqlite+aiosqlite:///{theirs}"
    command, project = [AMSET, "run", "-w", house.path], crowded(tmp_path / "project")
    done = subprocess.run(command, env=env, cwd=project, capture_output=True, text=True)
    assert done.returncode == 0, done.stderr
    assert theirs.read_bytes() == b"the user's own"
    assert "Task run" not in done.stdout + done.stderr

    with sample.open(newline="") as file:
        rows = list(csv.DictReader(file))
    decisions = house.table("decisions")
    keys = sorted({(row["metric_id"], row["experiment_id"], row["variant_id"]) for row in rows})
    assert [(row["metric"], row["experiment"], row["variant"]) for row in decisions] == keys
    assert len(keys) == 260
    untested = [row for row in decisions if row["lfdr"] is None]
    assert len(untested) >= 12
    assert all(row["reason"] for row in untested)

    tables = ("observations", "superseded_rows", "rejected_rows")
    lines = house.sql(" UNION ALL ".join(f"SELECT line FROM {name}" for name in tables))
    assert sorted(row["line"] for row in lines) == list(range(2, len(rows) + 2))


def test_all_three_deployments_run_on_a_worker(prefect, house, tmp_path):
    def run_deployment(name, *, scheduled_time=None, **parameters):
        before = len(prefect.runs_on(house))
        deployment = prefect.call("GET", f"/deployments/name/{name}/{name}")
        state = {"type": "SCHEDULED", "state_details": {"scheduled_time": scheduled_time}}
        path = f"/deployments/{deployment['id']}/create_flow_run"
        prefect.call("POST", path, parameters=parameters, state=state)
        (run,) = eventually(lambda: prefect.runs_on(house)[before:])
        return run

    def deploy(*flags, **env):
        return prefect.run("prefect", "--no-prompt", "deploy", *flags, cwd=project, **env)

    project = crowded(tmp_path / "project")
    shutil.copy(ROOT / "prefect.yaml", project)
    drop_all(house.configure('timezone = "America/Los_Angeles"'), TABLES)
    worker = [BIN / "prefect", "worker", "start", "--pool", "amset", "--type", "process"]
    env = prefect.env | {"PREFECT_WORKER_QUERY_SECONDS": "1"}
    with background([*worker, "--install-policy", "never"], env=env, log=tmp_path / "worker.log"):
        eventually(lambda: prefect.call("POST", "/work_pools/filter"))
        assert "Set AMSET_WAREHOUSE" in deploy("-n", "nightly").stderr
        deployed = deploy("--all", AMSET_WAREHOUSE=str(house.path))
        assert deployed.returncode == 0, deployed.stdout + deployed.stderr
        second = deploy("--all", AMSET_WAREHOUSE="/another")
        assert (second.returncode, f"serves {house.path}" in second.stderr) == (1, True)
        deployments = prefect.call("POST", "/deployments/filter")
        schedules = {each["name"]: len(each["schedules"]) for each in deployments}
        assert schedules == {"nightly": 1, "fit-priors": 1, "backfill": 0}
        for each in deployments:
            prefect.call("POST", f"/deployments/{each['id']}/pause_deployment")

        # This run starts months late. At its scheduled time it was still day 6 in Los Angeles.
        night = run_deployment("nightly", scheduled_time=f"{day(7)}T06:00:00Z")
        assert night["state"]["type"] == "COMPLETED", night["state"]["message"]
        assert night["name"] == f"nightly-at-{day(7)}T0600Z"
        assert house.sql("SELECT max(date) AS last FROM stages") == [{"last": day(5)}]
        attached = artifacts(prefect, night)
        discoveries = house.sql("FROM decisions WHERE status = 'discovery'")
        assert len(attached["decisions"]) == len(discoveries) > 0
        assert [row["metric"] for row in attached["audit-summary"]] == ["clicks", "orders"]

        fit = run_deployment("fit-priors", day=str(day(6)))
        fitted = house.sql(f"FROM priors WHERE serves_from = '{day(6)}'")
        assert len(artifacts(prefect, fit)["priors"]) == len(fitted) > 0

        house.drop(f"{day(3)}.csv", flipped(TABLES[day(3)]))
        backfill = run_deployment("backfill", start=str(day(3)))
        assert backfill["name"] == f"backfill-from-{day(3)}"
        changes = house.table("decision_changes")
        assert len(artifacts(prefect, backfill)["decision-changes"]) == len(changes) > 0

        # Days whose data has not come are left for a later night, and the state says so.
        late = run_deployment("nightly", scheduled_time=f"{day(10)}T20:00:00Z")
        assert late["state"]["type"] == "FAILED"
        assert f"No rows are dated {day(9)}" in late["state"]["message"]
        assert house.sql("SELECT max(date) AS last FROM stages") == [{"last": day(6)}]


def test_refused_input_fails_the_run_without_a_retry_and_the_rest_is_published(
    prefect, house, tmp_path
):
    drop_all(house, TABLES).drop("bad.csv", "date,metric\n2026-03-06,clicks\n")
    done = prefect.run("amset", "run", "-w", house.path)
    assert done.returncode == 2
    assert "bad.csv" in done.stderr
    assert "Traceback" not in done.stderr

    (run,) = prefect.runs_on(house)
    assert (run["state"]["type"], run["run_count"]) == ("FAILED", 1)
    assert "bad.csv" in run["state"]["message"]
    direct = drop_all(Driver.init(tmp_path / "direct"), TABLES)
    direct.run()
    assert results(house) == results(direct)

    mistake = prefect.run("amset", "backfill", "--from", day(30), "-w", house.path)
    assert (mistake.returncode, len(mistake.stderr.splitlines())) == (2, 1), mistake.stderr


FAULTY = """
import errno, os
from amset_pipeline.__main__ import main
faults, fsync = [OSError(errno.EIO, "a passing fault")], os.fsync
def faulty(file):
    if faults:
        raise faults.pop()
    fsync(file)
os.fsync = faulty
main()
"""


def test_a_passing_fault_is_retried(prefect, house):
    done = prefect.run("python", "-c", FAULTY, "run", "-w", drop_all(house, TABLES).path)
    assert done.returncode == 0, done.stderr
    (run,) = prefect.runs_on(house)
    retried = eventually(
        lambda: [task for task in prefect.belonging_to(run, "task_runs") if task["run_count"] > 1]
    )
    assert [task["name"] for task in retried] == ["commit"]


def test_each_step_is_a_task_that_takes_the_last_ones_result_and_logs(prefect, house):
    done = prefect.run("amset", "run", "--date", day(2), "-w", drop_all(house, TABLES).path)
    assert done.returncode == 0, done.stderr
    (run,) = prefect.runs_on(house)
    days = [f"{step} {day(n)}" for n in (1, 2) for step in ("fit", "stage")]
    steps = ["ingest", "plan", *days, "check_freshness", "recommend", "audit", "commit", "publish"]

    def all_tasks():
        tasks = {task["name"]: task for task in prefect.belonging_to(run, "task_runs")}
        return tasks.keys() == set(steps) and tasks

    tasks = eventually(all_tasks, seconds=60)
    for before, after in pairwise(steps):
        assert [each["id"] for each in tasks[after]["task_inputs"]["run"]] == [tasks[before]["id"]]
    logs = prefect.call("POST", "/logs/filter", logs={"flow_run_id": {"any_": [run["id"]]}})
    said = {log["task_run_id"] for log in logs if not log["message"].startswith("Finished in")}
    assert said >= {task["id"] for task in tasks.values()}


def test_measure_is_a_task_that_ingest_follows(prefect, tmp_path):
    metric = '[metrics.visits]\nevents = "requests"\nmeasure = "count"'
    house = simulate(1, users=20, days=1).house(tmp_path, metric)
    done = prefect.run("amset", "run", "-w", house.path)
    assert done.returncode == 0, done.stderr
    (run,) = prefect.runs_on(house)

    def both_tasks():
        tasks = {task["name"]: task for task in prefect.belonging_to(run, "task_runs")}
        return {"measure", "ingest"} <= tasks.keys() and tasks

    tasks = eventually(both_tasks, seconds=60)
    assert [each["id"] for each in tasks["ingest"]["task_inputs"]["run"]] == [
        tasks["measure"]["id"]
    ]


def test_a_server_that_does_not_answer_gets_one_message(house, tmp_path):
    env = prefect_environment(tmp_path, PREFECT_API_URL=f"http://127.0.0.1:{free_port()}/api")
    done = subprocess.run([AMSET, "run", "-w", house.path], env=env, capture_output=True, text=True)
    (message,) = done.stderr.splitlines()
    assert (done.returncode, "does not answer" in message) == (1, True)


def test_warehouses_in_folders_of_one_name_get_their_own_deployments():
    assert deployment_name("/data/web/amset") != deployment_name("/data/app/amset")


@pytest.mark.xdist_group("serve")
def test_serve_starts_a_server_fires_a_schedule_and_stops_it(house, tmp_path):
    port = free_port()
    env = prefect_environment(
        tmp_path / "prefect",
        PREFECT_RUNNER_POLL_FREQUENCY="1",
        PREFECT_SERVER_SERVICES_SCHEDULER_LOOP_SECONDS="2",
    )
    server = PrefectServer(f"http://127.0.0.1:{port}/api", env)
    crowded(tmp_path)  # The log's folder is the command's.
    command = [AMSET, "serve", "-w", drop_all(house, TABLES).path, "--port", port]
    with background([*command, "--nightly", "* * * * *"], env=env, log=tmp_path / "log") as serve:
        run = eventually(lambda: server.runs_on(house))[0]
        assert (run["auto_scheduled"], (tmp_path / "prefect/prefect.db").exists()) == (True, False)
        assert house.sql("SELECT max(date) AS last FROM stages") == [{"last": day(6)}]
        os.killpg(serve.pid, signal.SIGTERM)  # To the whole group, as Ctrl-C is sent.
        assert serve.wait(60) == 0
        with pytest.raises(ConnectionRefusedError):
            socket.create_connection(("127.0.0.1", port))


@pytest.mark.xdist_group("serve")
def test_a_night_goes_late_on_the_server_once_serve_has_stopped(house, tmp_path):
    def runs_named(state):
        wanted = {"state": {"name": {"any_": [state]}}}
        return server.call("POST", "/flow_runs/filter", flow_runs=wanted)

    with prefect_server(tmp_path) as server:
        command = [AMSET, "serve", "-w", house.path, "--nightly", "* * * * *"]
        with background(command, env=server.env, log=tmp_path / "log") as serve:
            eventually(lambda: runs_named("Scheduled"))
            os.killpg(serve.pid, signal.SIGTERM)
            assert serve.wait(60) == 0
        assert not any(each["paused"] for each in server.call("POST", "/deployments/filter"))
        assert eventually(lambda: runs_named("Late"))

"""A warehouse on S3, served by moto on loopback."""

import json
import os
import socket
import subprocess
import uuid
from concurrent.futures import ThreadPoolExecutor
from dataclasses import replace
from threading import Barrier, Thread

import duckdb
import httpx
import pytest
import s3fs
from botocore.exceptions import ClientError
from moto.server import DomainDispatcherApplication, create_backend_app
from s3fs.errors import translate_boto_error
from werkzeug.serving import make_server

from tests.driver import Driver, run_amset
from tests.servers import BIN, background, eventually, free_port
from tests.tasks.measure.logs import FILES, simulate
from tests.world import day, drop_all, flipped, world
from warehouse.catalog.commits import head, write_commit
from warehouse.errors import BusyError
from warehouse.sql.query import run_query
from warehouse.storage import Bucket

pytestmark = [pytest.mark.slow, pytest.mark.xdist_group("prefect")]

TABLES = world(days=5)
DECISIONS = "SELECT * EXCLUDE (phase) FROM decisions ORDER BY ALL"


@pytest.fixture(scope="module")
def aws(tmp_path_factory):
    """The environment that points every S3 client at the test's own server."""
    port, folder = free_port(), tmp_path_factory.mktemp("moto")
    env = {
        "AWS_ENDPOINT_URL": f"http://127.0.0.1:{port}",
        "AWS_ACCESS_KEY_ID": "testing",
        "AWS_SECRET_ACCESS_KEY": "testing",
        "AWS_DEFAULT_REGION": "us-east-1",
        "AWS_EC2_METADATA_DISABLED": "true",
        "AWS_CONFIG_FILE": str(folder / "none"),
    }
    command = [BIN / "moto_server", "--host", "127.0.0.1", "--port", port]
    with background(command, env=env, log=folder / "log"), pytest.MonkeyPatch.context() as patch:
        for name, value in env.items():
            patch.setenv(name, value)
        patch.delenv("AWS_PROFILE", raising=False)
        eventually(lambda: httpx.put(f"{env['AWS_ENDPOINT_URL']}/bucket", trust_env=False))
        s3fs.S3FileSystem.clear_instance_cache()
        yield env


@pytest.fixture
def bucket(aws):
    storage = Bucket(f"s3://bucket/{uuid.uuid4().hex}")
    run_amset("init", storage.location)
    return storage


def upload(house, bucket):
    for file in sorted((house.path / "inbox").iterdir()):
        bucket.write(f"inbox/{file.name}", file.read_bytes())


def decisions(location):
    return json.loads(run_amset("sql", DECISIONS, "--format", "json", "-w", location).stdout)


def test_logs_in_a_bucket_give_the_local_rows(bucket, tmp_path):
    logs = simulate(1, users=50, days=3)
    metric = '[metrics.spend]\nevents = "orders"\nmeasure = "sum"\ncolumn = "amount"'
    settings = FILES + metric
    bucket.write("raw/exposures/log.csv", logs.exposures.to_csv().encode())
    bucket.write("raw/orders/log.parquet", logs.orders.to_parquet())
    bucket.write("amset.toml", settings.encode())
    local = logs.house(tmp_path / "local", metric)
    by_url = Driver.init(tmp_path / "by-url")
    by_url.configure(
        settings.replace('"raw/', f'"{bucket.location}/raw/').replace('/orders"', '/o*/*"')
    )
    found = []
    for place in (local.path, by_url.path, bucket.location):
        run_amset("measure", "-w", place)
        found.append(run_amset("sql", "SELECT date, z FROM observations ORDER BY 1", "-w", place))
    assert str(day(3)) in found[0].stdout
    assert found[0] == found[1] == found[2]


def test_a_night_and_a_backfill_give_the_local_results(prefect, aws, bucket, house, tmp_path):
    upload(drop_all(house, TABLES), bucket)
    done = prefect.run("amset", "run", "-w", bucket.location, **aws)
    assert done.returncode == 0, done.stderr
    house.run()
    before = decisions(bucket.location)
    assert before == decisions(house.path)
    assert bucket.exists("report.html")

    house.drop(f"{day(2)}.csv", flipped(TABLES[day(2)]))
    upload(house, bucket)
    where = ("-w", bucket.location)
    for arguments in (("backfill", "--direct", "--from", day(2)), ("vacuum", "--keep-days", 0)):
        run_amset(*arguments, *where)
    house.backfill(day(2))
    assert before != decisions(bucket.location) == decisions(house.path)
    for command in ("verify", "status"):
        run_amset(command, *where)

    # An analyst's own DuckDB needs only the small database file, and access to the bucket.
    (tmp_path / "amset.duckdb").write_bytes(bucket.read("amset.duckdb"))
    with duckdb.connect(tmp_path / "amset.duckdb", read_only=True) as connection:
        connection.register_filesystem(s3fs.S3FileSystem())
        assert connection.sql("SELECT count(*) FROM decisions").fetchall() == [(len(before),)]


def test_of_racing_commits_exactly_one_wins(bucket):
    start, barrier = head(bucket), Barrier(4)

    def race(number):
        barrier.wait()
        try:
            return write_commit(replace(start, stages={day(number): "{}"}))
        except BusyError:
            return None

    with ThreadPoolExecutor(4) as pool:
        (winner,) = filter(None, pool.map(race, range(1, 5)))
    assert head(bucket) == winner
    with pytest.raises(FileExistsError):
        bucket.create("commits/00000001.json", b"{}")


def test_of_two_racing_runs_one_commits(aws, bucket, tmp_path):
    house = drop_all(Driver.init(tmp_path / "local"), TABLES)
    upload(house, bucket)
    # The environment can choose the BLAS kernel, and with it the last digits that are compared.
    env, command = os.environ | aws, [BIN / "amset", "run", "--direct", "-w", bucket.location]
    with (
        background(command, env=env, log=tmp_path / "log") as one,
        background(command, env=env, log=tmp_path / "log") as other,
    ):
        statuses = sorted([one.wait(240), other.wait(240)])
    log = (tmp_path / "log").read_text()
    assert (statuses == [0, 1] and "Another run committed" in log) or "No new day" in log, log
    assert head(bucket).number == 1
    house.run()
    assert decisions(bucket.location) == decisions(house.path)


def test_listings_go_past_a_thousand_objects(bucket, house):
    bucket.filesystem.pipe({bucket.url(f"inbox/.{number}.tmp"): b"" for number in range(1010)})
    upload(drop_all(house, TABLES), bucket)
    assert len(bucket.list("inbox")) == 1010 + len(TABLES)
    run_amset("run", "--direct", "-w", bucket.location)
    assert head(bucket).last_stage == day(5)


@pytest.mark.parametrize("code", ["PreconditionFailed", "ConditionalRequestConflict"])
def test_each_way_of_losing_a_race_means_that_the_file_exists(bucket, monkeypatch, code):
    def lose(*_, **__):
        raise translate_boto_error(ClientError({"Error": {"Code": code}}, "PutObject"))

    monkeypatch.setattr(bucket.filesystem, "pipe_file", lose)
    with pytest.raises(FileExistsError):
        bucket.create("commits/00000001.json", b"{}")


@pytest.mark.parametrize("fault", [OSError("Slow down"), PermissionError("Access denied")])
def test_a_fault_in_a_query_keeps_its_kind_so_that_tasks_can_retry(
    bucket, house, monkeypatch, fault
):
    def fail(*_, **__):
        raise fault

    upload(drop_all(house, TABLES), bucket)
    run_amset("run", "--direct", "-w", bucket.location)
    catalog = head(bucket)
    monkeypatch.setattr(bucket.filesystem, "_open", fail)
    with pytest.raises(OSError, match=str(fault)) as caught, run_query(catalog, "FROM decisions"):
        pass
    assert caught.type is type(fault)


def test_an_archived_file_keeps_its_rows_when_a_setting_would_read_it_again(bucket, house):
    def archive(name, data):
        key = bucket.url(f"inbox/{name}").removeprefix("s3://bucket/")
        bucket.filesystem.call_s3(
            "put_object", Bucket="bucket", Key=key, Body=data, StorageClass="GLACIER"
        )

    upload(drop_all(house, TABLES), bucket)
    bucket.write("inbox/orders_$folder$", b"")
    night = ("run", "--direct", "-w", bucket.location)
    run_amset(*night)
    before, first = decisions(bucket.location), f"{day(1)}.csv"
    archive(first, bucket.read(f"inbox/{first}"))
    bucket.write("amset.toml", b"[input]\nmax_gap_days = 90\n")
    assert f"{first} stay as they were read under earlier settings" in run_amset(*night).stderr
    assert decisions(bucket.location) == before

    archive("new.csv", b"date,metric,experiment,z\n")
    refused = run_amset(*night, check=False)
    assert (refused.exit_code, "new.csv: it is archived" in refused.stderr) == (2, True)


def test_an_endpoint_that_is_down_gets_one_message(aws):
    with socket.socket() as closed:
        closed.bind(("127.0.0.1", 0))
        endpoint = f"http://127.0.0.1:{closed.getsockname()[1]}"
        env = aws | {"AWS_ENDPOINT_URL": endpoint, "AWS_MAX_ATTEMPTS": "1"}
        command = [BIN / "amset", "status", "-w", "s3://bucket/w"]
        done = subprocess.run(command, env=env, capture_output=True, text=True)
    (message,) = done.stderr.splitlines()
    assert (done.returncode, "Cannot reach s3://bucket/w" in message) == (1, True)


def test_a_missing_bucket_gets_one_message(aws):
    for arguments in (("status", "-w", "s3://nowhere/w"), ("init", "s3://nowhere/w")):
        result = run_amset(*arguments, check=False)
        assert (result.exit_code, "s3://nowhere/w" in result.stderr) == (2, True)


@pytest.mark.parametrize("manner", ["ignores", "refuses"])
def test_a_store_without_conditional_writes_is_refused_and_nothing_is_overwritten(
    aws, house, monkeypatch, manner
):
    moto, is_sound = DomainDispatcherApplication(create_backend_app), True

    def store(request, respond):
        if not is_sound and request.pop("HTTP_IF_NONE_MATCH", None) and manner == "refuses":
            respond("501 Not Implemented", [])
            return [b"<Error><Code>NotImplemented</Code><Message>No.</Message></Error>"]
        return moto(request, respond)

    server = make_server("127.0.0.1", 0, store, threaded=True)
    Thread(target=server.serve_forever, daemon=True).start()
    try:
        monkeypatch.setenv("AWS_ENDPOINT_URL", f"http://127.0.0.1:{server.port}")
        s3fs.S3FileSystem.clear_instance_cache()
        httpx.put(f"http://127.0.0.1:{server.port}/{manner}", trust_env=False)
        bucket, settings = Bucket(f"s3://{manner}/w"), b"[defaults]\nalpha = 0.1\n"
        run_amset("init", bucket.location)
        bucket.write("amset.toml", settings)
        upload(drop_all(house, TABLES), bucket)
        is_sound = False
        for command in (("init",), ("run", "--direct")):
            result = run_amset(*command, "-w", bucket.location, check=False)
            assert (result.exit_code, "conditional writes" in result.stderr) == (2, True)
        assert (bucket.read("amset.toml"), head(bucket).number) == (settings, 0)
    finally:
        server.shutdown()
        s3fs.S3FileSystem.clear_instance_cache()


def test_harmed_copies_in_a_bucket_are_named_and_rebuilt(bucket, house):
    upload(drop_all(house, TABLES), bucket)
    where = ("-w", bucket.location)
    run_amset("run", "--direct", *where)
    for name in ("amset.duckdb", "report.html", "published/tables.json"):
        bucket.write(name, bucket.read(name)[:200])
        assert name in run_amset("status", *where, check=False).stdout
        run_amset("run", "--direct", *where)
        run_amset("status", *where)

import json
import shutil
from pathlib import Path

import pyarrow.parquet as pq
import pytest

from tests.driver import Driver
from tests.servers import webhook
from tests.world import day, files
from warehouse.catalog.catalog import FORMAT_VERSION

pytestmark = pytest.mark.slow


HERE = Path(__file__).parent
FORMATS = sorted(int(path.name.removeprefix("format-")) for path in HERE.glob("format-*"))


@pytest.fixture(params=FORMATS)
def frozen(request):
    return HERE / f"format-{request.param}"


@pytest.fixture(autouse=True)
def alerts(monkeypatch):
    with webhook() as server:
        monkeypatch.setenv("AMSET_ALERTS", server.url)
        monkeypatch.setenv("NO_PROXY", "127.0.0.1")
        yield server


@pytest.fixture
def house(frozen, tmp_path):
    return Driver(shutil.copytree(frozen / "warehouse", tmp_path / "house"))


def stored(house, table, columns):
    names = ", ".join(f'"{column}"' for column in columns)
    return json.loads(
        json.dumps(house.sql(f"SELECT {names} FROM {table} ORDER BY ALL"), default=str)
    )


def test_every_table_opens_whole(frozen, house):
    house.amset("publish")
    for name, rows in json.loads((frozen / "tables.json").read_text()).items():
        assert stored(house, name, rows[0]) == rows, name


def test_its_state_replays_and_carries_on(house):
    house.amset("verify")
    house.run()
    assert house.sql("SELECT max(date) AS last FROM stages") == [{"last": day(5)}]
    house.backfill(day(3))
    house.amset("verify")


@pytest.mark.parametrize("frozen", FORMATS[1:], indirect=True)
def test_its_launches_stand_and_its_unsent_news_arrives(house, alerts):
    house.amset("alerts")
    assert ("Ship: waits," in alerts.text, "Summary" in alerts.text) == (True, False)
    house.run()
    gains = "launches WHERE kind IS DISTINCT FROM 'no_harm'"
    launched = house.sql(f"SELECT DISTINCT experiment, date FROM {gains} ORDER BY date")
    assert [tuple(row.values()) for row in launched] == [("wins", day(2)), ("waits", day(4))]
    # Its lift fell from 14% to 10% before the upgrade, which its carried look still shows.
    [waiting] = house.sql("FROM experiments WHERE experiment = 'waits longer'")
    assert (waiting["recommendation"], waiting["risk_fading"] > 0.025) == ("keep_running", True)


def test_no_prior_on_lifts_serves_a_new_stage(house):
    house.run()
    served = "FROM stages JOIN priors USING (metric, prior_id) WHERE status = 'running'"
    assert {row["symmetric"] for row in house.sql(f"{served} AND date = '{day(5)}'")} == {True}


def formats(house):
    commits = sorted(house.path.glob("commits/*.json"))
    return [json.loads(commit.read_text())["format"] for commit in commits]


def test_reading_leaves_it_as_it_is(house):
    before = files(house)
    assert house.amset("sql", "FROM decisions").stdout.count("\n") > 10
    house.amset("explain", "test-00")
    house.amset("verify")
    house.amset("status", check=False)
    house.backfill(day(1), "--dry-run")
    assert files(house) == before


def test_writing_upgrades_it_in_one_commit_and_keeps_every_row(frozen, house):
    before = formats(house)
    house.amset(
        "ingest",
        house.drop("more.csv", f"date,metric,experiment,estimate,se\n{day(6)},clicks,e,1,1\n"),
    )
    assert formats(house) == [*before, FORMAT_VERSION]
    for name, rows in json.loads((frozen / "tables.json").read_text()).items():
        found = stored(house, name, rows[0])
        assert [row for row in rows if row not in found] == [], name
        assert len(found) == len(rows) + (name in ("runs", "observations", "ingested_files"))
        schemas = {pq.read_schema(file) for file in house.path.glob(f"published/{name}/*")}
        assert len(schemas) == 1, name
    house.amset("verify")


@pytest.mark.parametrize("frozen", [1], indirect=True)
def test_a_damaged_file_stops_the_upgrade(house):
    for file in house.path.glob("data/priors/*"):
        pq.write_table(pq.read_table(file).drop_columns("drift"), file)
    house.amset("publish")
    before = formats(house)
    assert "Nothing was upgraded" in house.run(check=False).stderr
    assert formats(house) == before


def test_a_later_format_is_refused_and_left_alone(house):
    (commit,) = (house.path / "commits").iterdir()
    commit.write_text(json.dumps(json.loads(commit.read_text()) | {"format": FORMAT_VERSION + 1}))
    before = files(house)
    for command in (["run", "--direct"], ["sql", "FROM runs"], ["vacuum"]):
        refused = house.amset(*command, check=False)
        assert (refused.exit_code, "Upgrade amset-pipeline" in refused.stderr) == (2, True)
        assert f"version {FORMAT_VERSION + 1}, " in refused.stderr
        assert f"version {FORMAT_VERSION}." in refused.stderr
    assert files(house) == before


@pytest.mark.parametrize("frozen", [2], indirect=True)
def test_a_dry_run_before_the_upgrade_shows_what_the_backfill_then_does(house):
    def new_advice(result):
        return [line.split() for line in result.stdout.splitlines() if "keep_running" in line]

    shown = new_advice(house.backfill(day(4), "--dry-run"))
    assert shown == new_advice(house.backfill(day(4))) == [["waits", "b", "ship", "keep_running"]]

import json
import shutil
from pathlib import Path

import pytest

from tests.driver import Driver
from tests.world import day, files
from warehouse.catalog.commits import FORMAT_VERSION


@pytest.fixture(params=range(1, FORMAT_VERSION + 1))
def frozen(request):
    return Path(__file__).with_name(f"format-{request.param}")


@pytest.fixture
def house(frozen, tmp_path):
    return Driver(shutil.copytree(frozen / "warehouse", tmp_path / "house"))


def test_every_table_opens_whole(frozen, house):
    house.amset("publish").check()
    for name, rows in json.loads((frozen / "tables.json").read_text()).items():
        columns = ", ".join(f'"{column}"' for column in rows[0])
        found = house.sql(f"SELECT {columns} FROM {name} ORDER BY ALL")
        assert json.loads(json.dumps(found, default=str)) == rows, name


def test_its_state_replays_and_carries_on(house):
    house.amset("verify").check()
    house.run().check()
    assert house.sql("SELECT max(date) AS last FROM stages") == [{"last": day(5)}]
    house.backfill(day(3)).check()
    house.amset("verify").check()


def test_a_later_format_is_refused_and_left_alone(house):
    (commit,) = (house.path / "commits").iterdir()
    commit.write_text(json.dumps(json.loads(commit.read_text()) | {"format": FORMAT_VERSION + 1}))
    before = files(house)
    for refused in (house.run(), house.amset("sql", "FROM runs"), house.amset("vacuum")):
        assert (refused.exit_code, "Upgrade amset-pipeline" in refused.stderr) == (2, True)
    assert files(house) == before

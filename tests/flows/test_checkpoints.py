"""The state is kept for the latest day and for checkpoints, and any other day's is replayed."""

from dataclasses import replace

import pyarrow as pa
import pyarrow.parquet as pq
import pytest

from tasks.runners.direct import Runner
from tasks.stage.replay import has_state, with_state_of
from tests.driver import Driver
from tests.world import day, drop_all, flipped, results, world
from warehouse.catalog.commits import head, write_commit
from warehouse.storage import Folder
from warehouse.tables.results import STAGES

pytestmark = pytest.mark.slow


TABLES = world(days=18, experiments=12)
CHECKPOINT = 14


@pytest.fixture(scope="module")
def vacuumed(tmp_path_factory):
    """A warehouse that took a late correction on day 16, and the state that day had."""
    house = drop_all(Driver.init(tmp_path_factory.mktemp("checkpoints")), TABLES)
    house.run("--date", day(15))
    house.drop(f"{day(13)}.csv", flipped(TABLES[day(13)]))
    house.run("--date", day(16))
    catalog = head(Folder(house.path))
    rows = catalog.read(STAGES, catalog.of_day(STAGES, day(16)))
    house.run()
    house.amset("vacuum", "--keep-days", 0)
    return house, rows


@pytest.fixture
def house(vacuumed, tmp_path):
    return vacuumed[0].copy(tmp_path / "house")


def forge(house, number, column):
    """Double a column of a day's stage, under a valid hash."""
    catalog = head(Folder(house.path))
    [part] = catalog.of_day(STAGES, day(number))
    rows = catalog.read(STAGES, [part], columns=STAGES.schema.names)
    doubled = pa.array(2 * rows[column].to_numpy(), from_pandas=True)
    rows = rows.set_column(rows.column_names.index(column), column, doubled)
    [forged] = catalog.write(STAGES, rows, day=part.day, since=part.since)
    write_commit(catalog.replacing({part: replace(forged, state=part.state)}))


def test_only_the_checkpoint_and_the_latest_day_keep_their_state(house):
    catalog = head(Folder(house.path))
    assert [each for each in catalog.stages if has_state(catalog, each)] == [day(14), day(18)]
    assert len(list(house.path.glob("data/state/*"))) == sum(
        part.state not in (None, "dropped") for part in catalog.parts
    )
    for table in ("stages", "decisions"):
        files = house.path.glob(f"published/{table}/*")
        assert {tuple(pq.read_schema(file).names) for file in files} == {tuple(STAGES.schema.names)}


def test_a_replay_restores_the_state_to_the_last_bit(house, vacuumed):
    catalog = with_state_of(head(Folder(house.path)), day(16), Runner())
    restored = catalog.read(STAGES, catalog.of_day(STAGES, day(16)))
    assert restored.to_pandas().equals(vacuumed[1].to_pandas())


@pytest.mark.parametrize("start", [17, 18])
def test_a_backfill_from_between_checkpoints_gives_what_the_nights_gave(house, start):
    nights = results(house)
    house.backfill(day(start))
    assert results(house) == nights


@pytest.mark.parametrize("number", [3, CHECKPOINT])
def test_verify_finds_a_changed_value_whether_or_not_its_day_kept_its_state(house, number):
    forge(house, number, "lfdr")
    result = house.amset("verify", check=False)
    assert (result.exit_code, f"{day(number)}, table stages: `lfdr`" in result.stderr) == (1, True)


def test_status_tells_of_a_lost_state_and_a_backfill_makes_it_again(house):
    nights = results(house)
    [part] = head(Folder(house.path)).of_day(STAGES, day(18))
    (house.path / part.state.path).unlink()
    assert part.state.path in house.amset("status", "--json", check=False).stdout
    house.backfill(day(18))
    assert results(house) == nights
    house.amset("verify")


def test_a_backfill_does_not_build_on_a_day_that_no_longer_replays(house):
    forge(house, 16, "z")
    result = house.amset("backfill", "--direct", "--from", day(18), check=False)
    assert result.exit_code
    assert f"amset backfill --from {day(16)}" in result.stderr
    house.backfill(day(16))
    house.amset("verify")

"""The migration path, taken by a warehouse whose files lack a column that this release has."""

import shutil
from dataclasses import replace
from itertools import count

import numpy as np
import pyarrow.parquet as pq
import pytest

from tasks.runners.direct import Runner
from tasks.stage.replay import with_state_of
from tasks.upgrade.looks import LOOKS
from tests.driver import Driver
from tests.kills import kill_at_write
from tests.world import day, drop_all, results, world
from warehouse.catalog.catalog import FORMAT_VERSION, Change
from warehouse.catalog.commits import head, write_commit
from warehouse.catalog.parts import read_part, write_part
from warehouse.rows import distinct
from warehouse.storage import Folder
from warehouse.tables.logs import INGESTED_FILES
from warehouse.tables.results import DECISIONS, PRIOR_COMPONENTS, PRIORS
from warehouse.tables.schema import KEY_NAMES

pytestmark = pytest.mark.slow


NEW = "true_effect"


def as_format_1(catalog, without=(NEW,)):
    def older(part):
        rows = read_part(catalog.storage, part)
        later = [name for name in without if name in rows.column_names]
        if not (later or part.state):
            return part
        rows = rows.drop_columns(later)
        written = write_part(catalog.storage, part.table, rows, day=part.day, since=part.since)
        return replace(written, until=part.until)

    for staged in catalog.stages:
        catalog = with_state_of(catalog, staged, Runner())
    write_commit(replace(catalog, parts=tuple(map(older, catalog.parts)), format=1, columns={}))


@pytest.fixture
def house(house):
    drop_all(house, world(days=3, experiments=5)).run("--date", day(2))
    return house


def test_a_new_column_is_null_in_old_rows_before_the_upgrade_and_after(house):
    published = results(house)
    as_format_1(head(Folder(house.path)))
    counted = house.amset("sql", f"SELECT count({NEW}) AS n FROM stages", "--format", "csv")
    assert counted.stdout == "n\n0\n"
    house.amset("publish")
    assert results(house) == published

    house.run("--date", day(2))
    assert (head(Folder(house.path)).format, results(house)) == (FORMAT_VERSION, published)
    assert all(NEW in pq.read_schema(f).names for f in house.path.glob("published/stages/*"))


def test_an_upgrade_that_is_killed_at_any_write_leaves_a_warehouse_that_opens(
    house, tmp_path, exhaustive
):
    as_format_1(head(Folder(house.path)))
    house.amset("publish")
    published, saved = (
        results(house),
        shutil.copytree(house.path, tmp_path / "saved", symlinks=True),
    )
    upgrade, left_in = ("run", "--direct", "--date", day(2), "-w", house.path), set()
    for point in count(0, 1 if exhaustive else 3):
        if not kill_at_write(point, *upgrade):
            break
        left_in.add(head(Folder(house.path)).format)
        assert house.table("decisions") == published["decisions"]
        house.amset("verify")
        house.run("--date", day(2))
        assert head(Folder(house.path)).format == FORMAT_VERSION
        assert house.table("stages") == published["stages"]
        shutil.rmtree(house.path)
        shutil.copytree(saved, house.path, symlinks=True)
    assert left_in == {1, FORMAT_VERSION}


def test_of_two_fits_for_one_stage_the_upgrade_keeps_the_one_that_served(house):
    house.amset("fit", "--direct", "--date", day(3))
    house.run()
    published, catalog = results(house), head(Folder(house.path))
    for table in (PRIORS, PRIOR_COMPONENTS):
        again = catalog.read(table, catalog.of_day(table, day(3)), metrics=["orders"])
        catalog = catalog.apply(Change(catalog.write(table, again, day=day(3), since=day(3))))
    as_format_1(catalog)
    house.amset("publish")
    assert len(house.table("priors")) > len(published["priors"])
    house.run()
    assert results(house) == published
    house.amset("verify")


def rare_events(experiment, days):
    arms = {"control": (49_000, 6), "b": (1000, 0)}
    return [
        {"date": day(d), "metric": "m", "experiment": experiment, "team": "web", "variant": name}
        | {"n": users * d, "conversions": events * d}
        for d in days
        for name, (users, events) in arms.items()
    ]


def test_a_backfill_finds_the_variances_in_the_files_that_remain(tmp_path):
    house = Driver.init(tmp_path / "old").configure("[defaults]\ncorrections = false")
    files = [house.drop(f"{name}.csv", rare_events(name, range(1, 7))) for name in ("gone", "kept")]
    house.run()
    assert {row["status"] for row in house.table("decisions")} == {"discovery"}
    as_format_1(head(Folder(house.path)), ["variance_c", "variance_t", "team", "_format"])
    files[0].unlink()

    house.configure("[defaults]").backfill(day(1))
    gone, kept = house.sql("FROM decisions ORDER BY experiment")
    assert (gone["team"], gone["z"]) == (None, pytest.approx(-6, abs=0.01))
    assert (kept["team"], kept["status"], abs(kept["z"]) < 1) == ("web", "running", True)
    house.amset("verify")


def looks(house):
    rows = distinct(head(Folder(house.path)).read(DECISIONS), KEY_NAMES)
    return np.array([rows[f"_{name}"].to_numpy() for name in LOOKS])


def test_the_upgrade_finds_the_looks_that_this_release_would_have_kept(tmp_path):
    courses = {
        "fades": {1: 3.0, 2: 3.1, 3: 2.4, 4: 1.9, 5: 1.5, 6: 1.2, 7: 1.0, 8: 0.9},
        "first row is wrong": {1: 30.0, 2: 1.0, 3: 1.1, 4: 1.0},
        "fourth row is wrong": {1: 0.1, 2: 0.2, 3: 0.1, 4: 30.0, 5: 0.2},
        "settles": {1: 0.3, 2: 0.2},
        "settles and returns": {1: 0.3, 2: 0.2, 7: 0.1},
    }
    rows = [
        {"date": day(d), "metric": "m", "experiment": name, "estimate": estimate, "se": d**-0.5}
        for name, course in courses.items()
        for d, estimate in course.items()
    ]
    house = Driver.init(tmp_path / "old").configure("[defaults]\nidle_days = 1")
    house.drop("rows.csv", rows)
    house.run()
    kept = looks(house)
    as_format_1(head(Folder(house.path)), [f"_{name}" for name in LOOKS])
    assert "Upgraded from format 1" in house.run().stdout
    np.testing.assert_array_equal(looks(house), kept)


def winner(days, mean):
    return [
        {"date": day(d), "metric": "m", "experiment": "e", "variant": name}
        | {"n": 10_001 * d, "mean": own, "sd": 1.0}
        for d in days
        for name, own in {"control": 1.0, "b": mean}.items()
    ]


def test_a_winner_that_was_running_in_format_1_still_ships(tmp_path):
    house = Driver.init(tmp_path / "old").configure("[defaults]")
    house.drop("rows.csv", winner(range(1, 5), 1.0734))
    house.run("--date", day(3))
    as_format_1(head(Folder(house.path)), ["users_c", "users_t", "_days_run"])
    house.run()
    assert house.sql("SELECT recommendation FROM experiments") == [{"recommendation": "ship"}]


def test_a_backfill_finds_the_faults_that_format_2_did_not_keep(tmp_path):
    house = Driver.init(tmp_path / "old").configure("[defaults]")
    house.drop("rows.csv", winner(range(1, 4), 1.1))
    house.run()
    catalog = head(Folder(house.path))
    files = [row | {"_format": 2} for row in catalog.read(INGESTED_FILES).to_pylist()]
    as_format_1(catalog.overwrite(INGESTED_FILES, INGESTED_FILES.of_rows(files)), ["cautions"])
    house.backfill(day(1))
    assert house.sql("SELECT code FROM findings") == [{"code": "rounded_means"}]

"""The migration path, taken by a warehouse whose files lack a column that this release has."""

import shutil
from dataclasses import replace
from itertools import count

import pyarrow.parquet as pq
import pytest

from tasks.runners.direct import Runner
from tasks.stage.replay import with_state_of
from tests.driver import Driver
from tests.kills import kill_at_write
from tests.world import day, drop_all, results, world
from warehouse.catalog.catalog import FORMAT_VERSION, Change
from warehouse.catalog.commits import head, write_commit
from warehouse.catalog.parts import read_part, write_part
from warehouse.storage import Folder
from warehouse.tables.results import PRIOR_COMPONENTS, PRIORS

NEW = "true_effect"


def as_format_1(catalog, without=(NEW,)):
    def older(part):
        rows = read_part(catalog.storage, part)
        later = [name for name in without if name in rows.column_names]
        if not (later or part.state):
            return part
        rows = rows.drop_columns(later)
        return write_part(catalog.storage, part.table, rows, day=part.day, since=part.since)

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


@pytest.mark.slow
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

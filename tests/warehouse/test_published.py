"""amset.duckdb and the plain Parquet, as analysts' own tools open them."""

import os
import shutil
import subprocess
import sys
from pathlib import Path

import duckdb
import pytest

from tests.driver import Driver
from tests.world import day, drop_all, results, world
from warehouse.sql import published
from warehouse.tables import PUBLISHED

pytestmark = pytest.mark.slow

OLD_CLIENT = Path(__file__).parents[2] / ".venv/duckdb-1"
READER = """
import sys, duckdb
connection = duckdb.connect(sys.argv[1], read_only=True)
print(duckdb.__version__)
for source in sys.argv[2:]:
    print(len(connection.sql(f"FROM {source}").fetchall()))
"""


@pytest.fixture
def house(tmp_path):
    # Characters that mean something to SQL, to globs and to hive partitioning.
    house = drop_all(Driver.init(tmp_path / "team=it's [a] *house"), world(days=5))
    house.run("--date", day(4))
    return house


def read_with(client, path, sources):
    """How many rows each source has, as counted in another process and folder."""
    if client == "1.x" and not (OLD_CLIENT / "duckdb").exists():
        pytest.skip("needs DuckDB 1.1, which `make test` installs")
    env = os.environ | ({"PYTHONPATH": str(OLD_CLIENT)} if client == "1.x" else {})
    command = [sys.executable, "-c", READER, path / "amset.duckdb", *sources]
    version, *counts = subprocess.check_output(command, env=env, cwd="/", text=True).split()
    assert version.startswith("1.1." if client == "1.x" else duckdb.__version__)
    return list(map(int, counts))


@pytest.mark.parametrize("client", ["current", "1.x"])
@pytest.mark.parametrize("most_copied", [0, 1000])
def test_every_table_opens_from_any_folder(house, client, most_copied, monkeypatch):
    monkeypatch.setattr(published, "_MOST_ROWS_COPIED", most_copied)
    house.amset("publish")
    sources = [*(table.name for table in PUBLISHED), f"decisions_as_of('{day(2)}')"]
    assert read_with(client, house.path, sources) == [len(house.table(name)) for name in sources]


@pytest.mark.parametrize("many_files", [1, 30])
def test_a_night_copies_only_the_new_rows_of_a_small_table(house, monkeypatch, many_files):
    monkeypatch.setattr(published, "_MANY_FILES", many_files)
    old = next(house.path.glob(f"data/calibration/{day(1)}-*"))
    data = old.read_bytes()
    old.write_bytes(b"")
    house.run()
    old.write_bytes(data)
    queries = [f"{verb} {table.name}" for table in PUBLISHED for verb in ("FROM", "DESCRIBE")]
    built_on = list(map(house.sql, queries))
    monkeypatch.undo()
    house.amset("publish")
    assert built_on == list(map(house.sql, queries))


def test_the_plain_parquet_holds_the_same_tables(house, monkeypatch):
    monkeypatch.chdir(house.path)
    for table in PUBLISHED:
        columns = ", ".join(f'"{column.name}"' for column in table.columns)
        query = f"SELECT {columns} FROM 'published/{table.name}/*.parquet' ORDER BY ALL"
        assert house.sql(query) == house.table(table.name)


@pytest.mark.parametrize("how", ["moved", "copied", "copied with its links"])
def test_a_warehouse_works_elsewhere_after_one_command(house, tmp_path, how):
    before, other = results(house), Driver(tmp_path / "elsewhere")
    if how == "moved":
        house.path.rename(other.path)
    else:
        shutil.copytree(house.path, other.path, symlinks=how != "copied")
        shutil.rmtree(house.path)
    assert "amset publish" in other.amset("status").stdout
    other.amset("publish")
    assert results(other) == before
    other.run()
    assert len(other.table("runs")) == 2
    other.amset("vacuum", "--keep-days", 0)
    other.amset("verify")


def test_the_database_of_a_small_warehouse_needs_no_other_file(house, tmp_path):
    before, alone = results(house), Driver(tmp_path / "laptop")
    alone.path.mkdir()
    shutil.copy(house.path / "amset.duckdb", alone.path)
    shutil.rmtree(house.path)
    assert results(alone) == before


@pytest.mark.parametrize("client", ["current", "1.x"])
def test_large_tables_can_be_pointed_at_another_mount(house, client, tmp_path, monkeypatch):
    monkeypatch.setattr(published, "_MOST_ROWS_COPIED", 0)
    house.amset("publish")
    rows, mount = len(house.table("stages")), house.path.rename(tmp_path / "mnt")
    query = f"(SELECT 1); SET VARIABLE warehouse = '{mount}'; FROM stages"
    assert read_with(client, mount, [query]) == [rows]
    Driver(mount).amset("status")


def test_a_reader_keeps_the_files_that_it_listed_for_a_day(house):
    listed = list((house.path / "published").resolve().glob("decisions/*.parquet"))
    house.run()
    house.amset("publish")
    assert listed
    assert all(file.exists() for file in listed)
    os.utime(listed[0].parents[1], (0, 0))
    house.amset("publish")
    assert not any(file.exists() for file in listed)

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
from warehouse.tables import PUBLISHED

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
    house.run("--date", day(4)).check()
    return house


@pytest.mark.parametrize("client", ["current", "1.x"])
def test_every_table_opens_from_any_folder(house, client, tmp_path):
    if client == "1.x" and not (OLD_CLIENT / "duckdb").exists():
        pytest.skip("needs DuckDB 1.1, which `make test` installs")
    env = os.environ | ({"PYTHONPATH": str(OLD_CLIENT)} if client == "1.x" else {})
    sources = [*(table.name for table in PUBLISHED), f"decisions_as_of('{day(2)}')"]
    command = [sys.executable, "-c", READER, house.path / "amset.duckdb", *sources]
    output = subprocess.check_output(command, env=env, cwd=tmp_path, text=True)
    version, *counts = output.split()
    assert version.startswith("1.1." if client == "1.x" else duckdb.__version__)
    assert list(map(int, counts)) == [len(house.table(source)) for source in sources]


def test_the_plain_parquet_holds_the_same_tables(house, monkeypatch):
    monkeypatch.chdir(house.path)
    for table in PUBLISHED:
        columns = ", ".join(f'"{name}"' for name in table.schema.names)
        query = f"SELECT {columns} FROM 'published/{table.name}/*.parquet' ORDER BY ALL"
        assert house.sql(query) == house.table(table.name)


@pytest.mark.parametrize("how", ["moved", "copied", "copied with its links"])
def test_a_warehouse_works_elsewhere_after_one_command(house, tmp_path, how):
    published, other = results(house), Driver(tmp_path / "elsewhere")
    if how == "moved":
        house.path.rename(other.path)
    else:
        shutil.copytree(house.path, other.path, symlinks=how != "copied")
        shutil.rmtree(house.path)
    assert "amset publish" in other.amset("status").stdout
    other.amset("publish").check()
    assert results(other) == published
    other.run().check()
    assert len(other.table("runs")) == 2
    other.amset("vacuum", "--keep-days", 0).check()
    other.amset("verify").check()

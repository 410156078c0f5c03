"""`analyze` and `Warehouse`."""

import shutil
import subprocess
import sys

import duckdb
import pandas as pd
import pyarrow as pa
import pytest

import amset_pipeline as amset
from amset_pipeline.demo.shop import FIRST_STAGE
from tests.driver import Driver
from tests.world import day, drop_all, results, world

pytestmark = pytest.mark.slow


TABLES = world(days=5, experiments=12)
ROWS = [row for rows in TABLES.values() for row in rows]


def assert_same(result, house):
    published = amset.Warehouse(house.path)
    for name in ("decisions", "experiments"):
        pd.testing.assert_frame_equal(
            getattr(result, name), published.sql(f"FROM {name} ORDER BY ALL")
        )


def test_analyze_gives_the_pipelines_results_from_any_frame(house):
    drop_all(house.configure("[defaults]\nalpha = 0.1"), TABLES).run()
    indexed = (
        pd.DataFrame(ROWS)
        .astype({"date": "datetime64[ns]", "metric": "category"})
        .set_index(["date", "metric"])
    )
    assert_same(amset.analyze(indexed, settings={"defaults": {"alpha": 0.1}}), house)
    relation = duckdb.from_arrow(pa.Table.from_pylist(ROWS))
    assert_same(amset.analyze(relation, settings=house.path / "amset.toml"), house)


def test_so_it_does_on_the_demo(demo_house):
    frame = pd.concat(map(pd.read_csv, sorted(demo_house.path.glob("inbox/*"))))
    past = frame.date < str(FIRST_STAGE)
    with pytest.warns(UserWarning, match="Rows rejected: 14"):
        assert_same(
            amset.analyze(
                frame[~past],
                history=frame[past],
                settings=demo_house.path / "amset.toml",
                experiments=demo_house.path / "experiments.csv",
            ),
            demo_house,
        )


@pytest.mark.filterwarnings("ignore:Rows rejected")
def test_and_on_the_asos_sample(asos_house, reference_data):
    frame = pd.read_csv(
        reference_data / "asos_sample.csv",
        dtype={"experiment_id": str},
        float_precision="round_trip",
    )
    assert_same(
        amset.analyze(frame, start_date="2025-01-06", settings=asos_house.path / "amset.toml"),
        asos_house,
    )


def test_a_table_with_no_dates_is_a_final_look_and_shows_itself():
    arms = {
        "experiment": "<b>x</b>",
        "variant": ["control", "b"],
        "n": 9000,
        "conversions": [900, 1200],
    }
    result = amset.analyze(
        pd.DataFrame(arms), experiments=pd.DataFrame({"experiment": ["<b>x</b>"], "team": "web"})
    )
    assert result.experiments[["recommendation", "team"]].to_numpy().tolist() == [["ship", "web"]]
    assert "&lt;b&gt;x" in result._repr_html_()
    assert "ship" in repr(result)


def test_mistakes_raise_typed_errors():
    frame = pd.DataFrame(ROWS)
    with pytest.raises(amset.SettingsError, match="Did you mean `alpha`"):
        amset.analyze(frame, settings={"defaults": {"alpah": 0.1}})
    with pytest.raises(amset.InputError, match="`se` is missing"):
        amset.analyze(frame.drop(columns="se"))
    with pytest.raises(amset.InputError, match="must end before"):
        amset.analyze(frame, history=frame.assign(experiment="old " + frame.experiment))
    with pytest.raises(amset.InputError, match="not a list"):
        amset.analyze(ROWS)


def test_advice_on_a_frame_is_in_pythons_terms_and_its_doubts_are_warned_of():
    frame = pd.DataFrame({"experiment": "e", "variant": ["a", "null"], "n": 90, "conversions": 9})
    with pytest.raises(amset.InputError, match=r'takes `control` .* settings=\{"input"'):
        amset.analyze(frame)
    with pytest.warns(UserWarning, match="never randomised"):
        amset.analyze(frame, settings={"input": {"control": "a"}})
    with pytest.raises(amset.InputError, match="--per-user"):
        amset.analyze(pd.DataFrame({"user_id": [1, 2], "variant": ["a", "b"], "revenue": 3}))


def test_a_warehouse_takes_frames_and_forgets_one_that_it_refuses(tmp_path):
    house, frame = amset.Warehouse(tmp_path / "shop"), pd.DataFrame(ROWS)
    with pytest.raises(amset.UserError, match="no warehouse"):
        house.run()
    with pytest.raises(amset.InputError, match="`metric` is missing"):
        house.ingest(frame.drop(columns="metric"))
    for metric, rows in frame.groupby("metric"):
        house.ingest(rows.drop(columns="metric"), metric=metric)
    night = house.run(str(day(4)))
    assert (night.days[-1], night.status) == (day(4), "ok")
    assert house.sql("SELECT count(*) AS n FROM observations").n[0] == len(ROWS)
    with pytest.raises(amset.UserError, match="read-only"):
        house.sql("DROP VIEW decisions")


@pytest.mark.parametrize("metric", ["orders", "a/b=50%25 .tmp", "注文 2025/01/02~", "data"])
def test_the_inbox_alone_gives_the_warehouse_that_frames_made(tmp_path, metric):
    house, frame = amset.Warehouse(tmp_path / "shop"), pd.DataFrame(ROWS)
    clicks, orders = (
        frame[frame.metric == name].drop(columns="metric") for name in ("clicks", "orders")
    )
    first = orders[orders.date == day(1)].drop(columns="date")
    house.ingest(first.assign(estimate=9.0), metric=metric, date=day(1))
    house.ingest(first, metric=metric, date=day(1))
    house.ingest(orders[orders.date > day(1)], metric=metric)
    ages = [(each - day(0)).days for each in clicks.date]
    undated = clicks.drop(columns="date").assign(time_since_start=ages, metric="clicks")
    house.ingest(undated, start_date=day(1))
    house.run()

    again = Driver.init(tmp_path / "again")
    shutil.copytree(tmp_path / "shop/inbox", again.path / "inbox", dirs_exist_ok=True)
    again.run()
    assert results(again) == results(Driver(tmp_path / "shop"))
    assert {row["metric"] for row in again.table("decisions")} == {"clicks", metric}


def test_it_loads_no_prefect_and_names_a_file_that_is_in_its_way(tmp_path):
    def python():
        code = "import sys, amset_pipeline as a; a.Warehouse, a.analyze; "
        code += "sys.exit('prefect' in sys.modules)"
        return subprocess.run(
            [sys.executable, "-c", code], cwd=tmp_path, capture_output=True, text=True, check=False
        )

    assert python().returncode == 0
    (tmp_path / "tasks.py").touch()
    assert f"{tmp_path / 'tasks.py'} takes the name" in python().stderr

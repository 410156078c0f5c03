"""Corrections, from the inbox to `calibration`, `explain` and the audit."""

from datetime import timedelta

import pyarrow as pa
import pyarrow.parquet as pq
import pytest

from tests.conftest import built_once
from tests.driver import Driver
from tests.tasks.audit.worlds import START, World
from tests.world import results

DAYS = 7


def misleading_rows():
    """Errors that are too small, and one team that has all of the real effects."""
    teams = []
    for seed, (team, real) in enumerate({"<b>bold</b>": 0.9, "careful": 0}.items()):
        world = World(tests=120, days=DAYS - 1, stagger=1, real=real, se_understated=1.3)
        rows = world.rows("m", [seed], "cumulative").to_pylist()
        teams += [row | {"team": team, "experiment": f"{seed}-{row['experiment']}"} for row in rows]
    return pa.Table.from_pylist(teams)


def start(path):
    house = Driver.init(path).configure("[defaults.prior]\nrefit_days = 2")
    pq.write_table(misleading_rows(), path / "inbox/rows.parquet")
    return house


@pytest.fixture(scope="session")
def misled(shared_folder):
    path = shared_folder / "misled"
    return built_once(path, lambda: start(path).run())


def in_force(house):
    rows = house.sql("FROM calibration WHERE in_force AND date = (SELECT max(date) FROM stages)")
    return {row["team"] or row["correction"]: row for row in rows}


def test_each_correction_is_published_with_its_evidence(misled):
    found = in_force(misled)
    assert found["standard_errors"]["factor"] == pytest.approx(1.3, rel=0.07)
    assert found["standard_errors"]["sample_size"] > 500
    assert found["careful"]["factor"] < 0.5 < 1.5 < found["<b>bold</b>"]["factor"]


def test_explain_tells_a_test_the_corrections_that_apply_to_it(misled):
    found = in_force(misled)
    [running] = misled.sql(
        "FROM decisions WHERE team = 'careful' ORDER BY last_date DESC, lfdr DESC LIMIT 1"
    )
    story = " ".join(misled.amset("explain", running["experiment"]).stdout.split())
    assert found["standard_errors"]["evidence"] in story
    assert found["careful"]["evidence"] in story
    assert found["<b>bold</b>"]["evidence"] not in story


def test_a_correction_does_not_hide_its_cause_from_the_audit(misled):
    [check] = misled.sql("FROM audit_checks WHERE check_name = 'standard_errors'")
    assert check["verdict"] == "fail"


@pytest.mark.slow
def test_nightly_runs_a_catch_up_and_a_backfill_correct_alike(misled, tmp_path):
    nightly = start(tmp_path / "nightly")
    for days in range(DAYS):
        nightly.run("--date", START + timedelta(days))
    expected = results(misled), misled.table("calibration")
    assert (results(nightly), nightly.table("calibration")) == expected
    nightly.backfill(START + timedelta(3))
    assert (results(nightly), nightly.table("calibration")) == expected
    nightly.amset("verify")

"""Days with no rows and nothing running are passed quickly, and come out as if run in full."""

import pyarrow as pa
import pytest

from flows import pipeline
from tasks.quiet import step
from tasks.recommend import day as advice
from tests.driver import Driver
from tests.tasks.finished import lone
from tests.world import RESULTS, day

TABLES = (*RESULTS, "calibration", "launch_priors", "experiment_stages", "audit_checks")


def told(house, procedure):
    """Two tests, a late row, a requested fit, a lower alpha, and a last test."""
    settings = f'[defaults]\nprocedure = "{procedure}"\nidle_days = 2\n'
    house.configure(settings)
    house.drop("final=true/first.csv", lone("win", 0.11) + lone("flat", 0.1, on=2))
    house.run("--date", day(12), check=False)
    house.drop("final=true/late.csv", lone("late", 0.09, on=9))
    house.run("--date", day(18), check=False)
    house.amset("fit", "--direct")
    house.configure(f"{settings}alpha = 0.01")
    house.drop("open.csv", lone("last", 0.12, on=28))
    house.run(check=False)
    assert house.sql("SELECT count(*) AS days FROM launch_audit") == [{"days": 28}]
    return {name: house.table(name) for name in TABLES}


@pytest.mark.slow
@pytest.mark.parametrize("procedure", ["amset", "mset"])
def test_quiet_days_come_out_as_if_run_in_full(tmp_path, monkeypatch, procedure):
    passed, repeated, unsettled = set(), step._repeated, advice._unsettled

    def noting(catalog, table, rows, when):
        passed.add(when)
        return repeated(catalog, table, rows, when)

    def with_a_stranger(*arguments):
        names = unsettled(*arguments)
        return names if names is None else pa.array([*names.to_pylist(), "no such test"])

    monkeypatch.setattr(step, "_repeated", noting)
    quick = told(Driver.init(tmp_path / "quick"), procedure)
    assert len(passed) >= 10

    monkeypatch.setattr(pipeline, "is_quiet", lambda *_: False)
    monkeypatch.setattr(advice, "_unsettled", with_a_stranger)
    assert told(Driver.init(tmp_path / "full"), procedure) == quick


def test_a_fit_that_falls_due_while_nothing_runs_is_made_for_the_next_rows(house):
    house.drop("final=true/tests.csv", lone("first", 0.11) + lone("second", 0.1, on=25))
    house.run()
    for table in ("priors", "launch_priors"):
        fits = house.sql(f"SELECT DISTINCT serves_from FROM {table} ORDER BY ALL")
        assert [fit["serves_from"] for fit in fits] == [day(1), day(25)]

import subprocess

import pytest

from tasks.fit import history
from tests.driver import AMSET, Driver
from tests.world import day, drop_all, files, flipped, results, world

pytestmark = pytest.mark.slow


def test_day_by_day_in_new_processes_equals_one_catch_up(house, tmp_path):
    tables = world(days=9)
    drop_all(house, tables).run()

    daily = Driver.init(tmp_path / "daily")
    for when, rows in tables.items():
        daily.drop(f"{when}.csv", rows)
        subprocess.run([AMSET, "run", "--direct", "-w", daily.path], check=True)

    assert {row["status"] for row in house.table("decisions")} == {"running", "discovery", "ended"}
    assert results(daily) == results(house)


def test_a_rerun_with_nothing_new_writes_nothing(house):
    drop_all(house, world(days=4)).run()
    before = files(house)
    assert "No new day" in house.run().stdout
    assert files(house) == before


def test_the_ledger_is_the_mean_lfdr_of_the_discoveries_so_far(demo_house):
    rows = demo_house.sql(
        """
        SELECT alpha, estimated_mfdr, discoveries, count(lfdr) AS found,
               coalesce(avg(lfdr), 0) AS mean_lfdr
        FROM mfdr_audit AS ledger LEFT JOIN decisions
            ON decisions.metric = ledger.metric AND decided_on <= date
        GROUP BY ledger.metric, date, alpha, estimated_mfdr, discoveries
        """
    )
    assert max(row["found"] for row in rows) > 10
    for row in rows:
        assert row["discoveries"] == row["found"]
        assert row["estimated_mfdr"] == pytest.approx(row["mean_lfdr"], abs=1e-12)
        assert row["estimated_mfdr"] <= row["alpha"]


def test_later_data_never_changes_an_earlier_prior_or_decision(house, tmp_path):
    tables = world(days=10)
    altered = {when: flipped(rows) if when >= day(8) else rows for when, rows in tables.items()}
    other = Driver.init(tmp_path / "other")
    for each, data in ((house, tables), (other, altered)):
        drop_all(each.configure("[defaults.prior]\nrefit_days = 1"), data).run()

    # The prior that serves day 8 must not have seen day 8.
    priors = "FROM priors JOIN prior_components USING (metric, prior_id) WHERE serves_from"
    for query, same in (
        (f"FROM stages WHERE date < '{day(8)}'", True),
        (f"{priors} <= '{day(8)}'", True),
        (f"FROM stages WHERE date = '{day(8)}'", False),
        (f"{priors} > '{day(8)}'", False),
    ):
        assert (house.sql(f"{query} ORDER BY ALL") == other.sql(f"{query} ORDER BY ALL")) == same


def test_a_new_metric_gets_a_prior_at_once_and_a_fitted_one_soon(house):
    drop_all(house, world(days=5, experiments=60, metrics=["clicks"])).run()
    priors = house.sql("SELECT DISTINCT serves_from, method FROM priors ORDER BY ALL")
    assert priors[0] == {"serves_from": day(1), "method": "default"}
    assert {"serves_from": day(2), "method": "robust"} in priors
    assert not house.sql("FROM stages WHERE lfdr IS NULL OR prior_id IS NULL")


def test_final_rows_before_first_stage_only_teach_the_priors(house):
    past = [
        {
            "date": day(-n),
            "metric": "clicks",
            "experiment": f"old-{n}",
            "estimate": n % 2,
            "se": 0.1,
        }
        for n in range(60)
    ]
    house.configure(f"first_stage = {day(1)}").drop("past.csv", past)
    drop_all(house, world(days=2, metrics=["clicks"])).run()

    first = house.sql(f"FROM priors WHERE serves_from = '{day(1)}'")
    assert sum(prior["history"] for prior in first) == 2 * 60  # each is in two folds of three
    assert all(0.3 < prior["non_null"] < 0.6 for prior in first)
    assert not house.sql("FROM decisions WHERE experiment LIKE 'old-%'")
    assert house.sql("SELECT min(date) AS first FROM stages") == [{"first": day(1)}]


def test_a_comparison_ends_without_data_and_resumes_with_it(house):
    house.configure("[defaults]\nidle_days = 2")
    rows = [
        {"date": day(n), "metric": "m", "experiment": name, "estimate": 0.1, "se": n**-0.5}
        for name, days in (("steady", range(1, 9)), ("fitful", [1, 2, 8]))
        for n in days
    ]
    house.drop("rows.csv", rows)
    fitful = "SELECT status, days, first_date FROM decisions WHERE experiment = 'fitful'"
    house.run("--date", day(7))
    assert house.sql(fitful) == [{"status": "ended", "days": 2, "first_date": day(1)}]
    house.run()
    assert house.sql(fitful) == [{"status": "running", "days": 3, "first_date": day(1)}]


def test_changed_settings_and_corrections_apply_from_the_next_stage(house):
    tables = world(days=6)
    drop_all(house, tables).run("--date", day(5))
    published = house.table("stages")

    house.configure("[defaults]\nalpha = 0.2").drop(f"{day(1)}.csv", flipped(tables[day(1)]))
    assert f"amset backfill --from {day(1)}" in house.run().stderr
    assert house.sql(f"FROM stages WHERE date <= '{day(5)}' ORDER BY ALL") == published
    alphas = house.sql("SELECT alpha, max(date) AS last FROM mfdr_audit GROUP BY 1 ORDER BY 1")
    assert alphas == [{"alpha": 0.05, "last": day(5)}, {"alpha": 0.2, "last": day(6)}]


def test_a_late_daily_row_is_pooled_at_the_next_stage(tmp_path):
    house = Driver.init(tmp_path / "house", "--totals", "daily")
    rows = [{"date": day(n), "metric": "m", "experiment": "e", "z": n / 10} for n in (1, 2, 3, 4)]
    house.drop("on-time.csv", [rows[0], rows[2]])
    house.run()
    house.drop("late.csv", [rows[1], rows[3]])
    house.run()
    (decision,) = house.table("decisions")
    assert (decision["days"], decision["z"]) == (4, pytest.approx(1.0 / 4**0.5))


def test_a_requested_fit_serves_the_next_stage(house):
    drop_all(house, world(days=6)).run("--date", day(4))
    assert str(day(5)) in house.amset("fit", "--direct", "--date", day(5)).stdout
    before = files(house)
    house.amset("fit", "--direct", "--date", day(5))
    assert files(house) == before

    house.run()
    used = house.sql(f"SELECT DISTINCT prior_from FROM mfdr_audit WHERE date = '{day(5)}'")
    assert used == [{"prior_from": day(5)}]


def test_a_fit_ahead_of_the_stages_does_not_leak_into_them(house, tmp_path):
    tables = world(days=6)
    drop_all(house, tables).amset("ingest", house.path / "inbox")
    house.amset("fit", "--direct")
    assert {prior["serves_from"] for prior in house.table("priors")} == {day(7)}
    house.run()

    plain = drop_all(Driver.init(tmp_path / "plain"), tables)
    plain.run()
    assert house.table("stages") == plain.table("stages")


def test_missing_data_is_on_record(house):
    tables = world(days=4)
    tables[day(4)] = [row for row in tables[day(4)] if row["metric"] != "orders"]
    assert "came for orders" in drop_all(house, tables).run().stderr
    assert f"No rows are dated {day(5)}" in house.run("--date", day(5)).stderr
    assert [run["status"] for run in house.table("runs")] == ["missing_data"] * 2


def test_a_skipped_day_and_a_cut_file_are_missing_data(house):
    def night(number, experiments):
        rows = [{"metric": "m", "experiment": f"e{n}", "z": 0} for n in range(experiments)]
        house.drop(f"{day(number)}/rows.csv", rows)
        return house.run().stderr

    assert not night(1, 60)
    assert f"No rows are dated {day(2)}, {day(3)}." in night(4, 60)
    assert not night(5, 40)
    assert "only 10 comparisons, of about 40 running" in night(6, 10)
    assert [run["status"] for run in house.table("runs")] == ["ok", "missing_data"] * 2


def test_new_files_that_disagree_are_named(house):
    rows = world(days=1)[day(1)]
    house.drop("a.csv", rows)
    house.drop("b.csv", flipped(rows[:2]))
    assert "2 rows of inbox/a.csv gave way" in house.run().stderr
    house.drop("b.csv", rows[:2])
    assert "gave way" not in house.run().stderr


def test_a_restored_warehouse_gets_its_inbox_back_and_a_file_is_not_taken_for_it(house):
    inbox = house.path / "inbox"
    inbox.rmdir()
    house.amset("publish")
    inbox.rmdir()
    inbox.write_text("date,metric,experiment,z\n")
    refused = house.run(check=False)
    assert (refused.exit_code, "must be a folder" in refused.stderr) == (2, True)


@pytest.mark.parametrize("mistyped", ["2062-03-02", "2026-12-02"])
def test_a_mistyped_date_does_not_run_the_calendar_forward(house, mistyped):
    drop_all(house, world(days=2))
    house.configure("[input]\nmax_gap_days = 60").run()
    result = house.run("--date", mistyped, check=False)
    assert (result.exit_code, mistyped in result.stderr) == (2, True)
    assert len(house.table("runs")) == 1


def test_a_change_of_totals_needs_a_backfill_from_the_start(house):
    rows = [{"date": day(n), "metric": "m", "experiment": "e", "z": 0.5} for n in (1, 2, 3, 4)]
    house.drop("z.csv", rows)
    house.run()
    house.configure('[input]\ntotals = "daily"')
    for refused in (
        house.run(check=False),
        house.backfill(day(2), check=False),
        house.backfill(day(1), "--to", day(2), check=False),
    ):
        assert refused.exit_code == 2
        assert f"amset backfill --from {day(1)}" in refused.stderr
    house.backfill(day(1))
    assert house.table("decisions")[0]["z"] == pytest.approx(1.0)


def test_a_long_history_keeps_its_newest_comparisons_however_it_is_read(tmp_path, monkeypatch):
    def last_history(name, **limits):
        for limit, value in limits.items():
            monkeypatch.setattr(history, limit, value)
        house = drop_all(Driver.init(tmp_path / name), world(days=14, experiments=60))
        house.amset("ingest", house.path / "inbox")
        house.amset("fit", "--direct")
        return house.table("priors")

    whole = last_history("whole")
    assert sum(prior["history"] for prior in whole) == 2 * 2 * 60  # two metrics, in two folds each
    assert last_history("piecemeal", _ROWS_AT_A_TIME=1) == whole
    assert 2 * 2 * 30 <= sum(prior["history"] for prior in last_history("cut", _LONGEST=30)) < 200

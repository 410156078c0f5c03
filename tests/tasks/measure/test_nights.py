"""Nights, catch-ups and backfills from events, and what the advice makes of their rows."""

import pandas as pd
import pytest

from tests.tasks.measure.logs import (
    FILES,
    FIVE_METRICS,
    assert_same,
    day,
    observations,
    simulate,
    together,
)

SPEND = '[metrics.spend]\nevents = "orders"\nmeasure = "sum"\ncolumn = "amount"\n'
VISITS = '[metrics.visits]\nevents = "requests"\nmeasure = "count"\n'
GUARDRAIL = 'guardrail = true\ngood = "up"\nmargin = 0.3\n'


def advice(house):
    rows = house.sql("SELECT date, recommendation FROM experiment_stages ORDER BY date")
    return {row["date"]: row["recommendation"] for row in rows}


def findings(house):
    return {(row["code"], row["metric"]) for row in house.table("findings")}


def winner(**changes):
    return simulate(2, **{"users": 800, "days": 8, "after": 12, "spend": 1.0} | changes)


@pytest.mark.slow
def test_fourteen_nights_equal_one_catch_up_and_a_backfill(tmp_path):
    logs = together(
        simulate(1, users=120, shares=(0.1, 0.5), spend=0.5),
        simulate(2, name="menu", users=60, days=8, start=day(4), after=3, first_id=10**6),
    )
    crossing = logs.exposures[::40].assign(
        variant="blue", timestamp=lambda rows: rows.timestamp + pd.Timedelta(days=2)
    )
    logs = logs.but(exposures=lambda rows: pd.concat([rows, crossing]))
    at_once, nightly = (logs.house(tmp_path / name, FIVE_METRICS) for name in ("once", "nightly"))
    at_once.run("--date", day(14))
    for number in range(1, 15):
        logs.through(day(number)).write(nightly).run("--date", day(number))
    tables = ("observations", "stages", "decisions")
    expected = {table: observations(at_once, table) for table in tables[:2]}
    for table, rows in expected.items():
        assert_same(observations(nightly, table), rows)
    assert nightly.table("exposed_users") == at_once.table("exposed_users")
    assert advice(nightly) == advice(at_once)
    assert nightly.table("superseded_rows") == []

    nightly.backfill(day(1))
    for table, rows in expected.items():
        assert_same(observations(nightly, table), rows)
    assert "is sound" in nightly.amset("verify").stdout


@pytest.mark.slow
def test_late_events_count_within_late_days_and_after_that_in_a_backfill(tmp_path):
    logs, metric = simulate(3, users=80, days=9), SPEND + "window_days = 1"
    whole, late = (logs.house(tmp_path / name, metric) for name in ("whole", "late"))
    whole.amset("measure", "--date", day(9))
    logs.but(orders=lambda rows: rows.assign(amount=rows.amount / 2)).write(late).run(
        "--date", day(8)
    )
    logs.write(late).run("--date", day(9))
    is_same = (observations(late).estimate - observations(whole).estimate).abs() < 1e-9
    assert list(observations(late).date[is_same]) == [day(6), day(7), day(8), day(9)]
    late.backfill(day(1))
    assert_same(observations(late), observations(whole))


def test_a_run_with_nothing_new_changes_nothing(tmp_path):
    house = simulate(3, users=80, days=3).house(tmp_path, SPEND)
    for _ in range(2):
        house.run()
    assert len(house.table("runs")) == 1


def test_every_day_runs_from_the_first_exposure_though_no_window_has_closed(tmp_path):
    house = simulate(3, users=50, days=4).house(tmp_path, SPEND + "window_days = 2")
    result = house.run("--date", day(2))
    assert f"Ran 2 days, {day(1)} to {day(2)}" in result.stdout
    assert f"first row is for {day(3)}" in result.stdout
    house.run("--date", day(4))
    assert [row["status"] for row in house.table("runs")] == ["ok"] * 2
    assert [(row["date"], row["day"]) for row in house.table("observations")] == [
        (day(3), 1),
        (day(4), 2),
    ]


@pytest.mark.slow
def test_a_winner_waits_for_a_windowed_guardrail_even_past_its_own_plan(tmp_path):
    house = winner().house(
        tmp_path, SPEND + VISITS + GUARDRAIL + "window_days = 10", "defaults.planned_days = 8\n"
    )
    house.run("--date", day(10))
    assert house.sql("SELECT verdict FROM decisions") == [{"verdict": "better"}]
    assert set(advice(house).values()) == {"keep_running"}
    assert findings(house) == {("awaited_guardrail", "visits")}
    assert "The guardrail visits has no result yet" in house.table("experiments")[0]["reason"]
    house.run("--date", day(18))
    assert advice(house)[day(18)] == "ship"


@pytest.mark.slow
@pytest.mark.parametrize("plan", ["", "defaults.planned_days = 6\n"])
def test_a_guardrail_that_has_every_cohort_has_not_stopped(tmp_path, plan):
    metrics = SPEND + "window_days = 10\n" + VISITS + GUARDRAIL + "window_days = 1"
    house = winner().house(tmp_path, metrics, plan)
    house.run("--date", day(18))
    assert set(advice(house).values()) == {"keep_running", "ship"}
    assert house.table("experiments")[0]["recommendation"] == "ship"


@pytest.mark.slow
@pytest.mark.parametrize(
    ("window", "code"), [(1, "guardrail_lacks_data"), (4, "overdue_guardrail")]
)
def test_a_guardrail_whose_events_stop_is_not_taken_for_zeros(tmp_path, window, code):
    logs = winner(days=12, after=0).but(
        requests=lambda rows: rows[rows.timestamp.dt.date <= day(3)]
    )
    house = logs.house(
        tmp_path, f"{SPEND}{VISITS}{GUARDRAIL}window_days = {window}", "launch.min_days = 10\n"
    )
    assert f"[events.requests] ends on {day(3)}" in house.run("--date", day(12)).stderr
    assert (code, "visits") in findings(house)
    assert "ship" not in advice(house).values()


def test_nothing_counts_after_an_end_that_is_recorded_later(tmp_path):
    metrics = SPEND + VISITS + GUARDRAIL + "window_days = 5"
    house = simulate(3, users=80, days=8).house(tmp_path, metrics)
    house.amset("measure", "--date", day(8))
    (tmp_path / "experiments.csv").write_text(f"experiment,ended_on\nbanner,{day(4)}\n")
    house.amset("measure", "--date", day(8))
    rows = observations(house)
    assert rows.date.max() == day(4)
    assert list(rows.problem[rows.metric == "visits"]) == [
        "The test ended before any user's window had closed."
    ]
    assert house.table("withdrawn_rows") == []


@pytest.mark.slow
@pytest.mark.parametrize("change", ["where = \"status = 'paid'\"", "window_days = 3"])
def test_a_running_test_is_computed_again_when_its_definition_changes(tmp_path, change):
    logs = simulate(3, users=80, days=7)
    fresh, changed = (
        logs.house(tmp_path / "fresh", SPEND + change),
        logs.house(tmp_path / "changed", SPEND),
    )
    changed.run("--date", day(6))
    changed.configure((fresh.path / "amset.toml").read_text())
    for house in (fresh, changed):
        house.run("--date", day(7))
    assert_same(observations(changed), observations(fresh))
    assert changed.table("decisions")[0]["z"] == pytest.approx(fresh.table("decisions")[0]["z"])


@pytest.mark.slow
def test_a_night_reads_no_date_that_its_running_tests_do_not_need(tmp_path):
    logs = together(
        simulate(1, name="old", users=30, days=3),
        simulate(2, name="new", users=30, days=5, start=day(30), first_id=10**6),
    )
    house = logs.house(tmp_path, SPEND + "cuped_days = 2", "defaults.planned_days = 5\n")
    for name in ("exposures", "orders"):
        (tmp_path / "raw" / name / "all.parquet").unlink()
        rows = getattr(logs, name)
        rows.assign(date=rows.timestamp.dt.date).to_parquet(
            tmp_path / "raw" / name, partition_cols=["date"]
        )
    house.amset("measure", "--date", day(33))
    for file in tmp_path.glob("raw/*/date=*/*"):
        if file.parent.name < f"date={day(25)}":
            file.write_text("It cannot be read.")
    house.amset("measure", "--date", day(34))
    assert observations(house).groupby("experiment").size().to_dict() == {"old": 5, "new": 5}


def test_a_log_that_has_lost_a_tests_first_days_leaves_its_rows_alone(tmp_path):
    logs = simulate(3, users=50, days=5)
    house = logs.house(tmp_path, SPEND)
    house.amset("measure", "--date", day(4))
    before = observations(house)
    logs.but(exposures=lambda rows: rows[rows.timestamp.dt.date > day(2)]).write(house)
    result = house.amset("measure", check=False)
    assert result.exit_code == 2
    assert "no longer has the first day of 'banner'" in result.stderr
    assert_same(observations(house), before)


@pytest.mark.slow
def test_a_backfill_lets_go_of_a_deleted_metric_and_of_a_test_that_left_the_logs(tmp_path):
    kept = simulate(1, users=30, days=2)
    logs = together(kept, simulate(2, name="menu", users=30, days=2, first_id=10**6))
    house = logs.house(tmp_path, SPEND + VISITS)
    house.run()
    kept.write(house).configure(FILES + SPEND)
    assert house.run(check=False).exit_code == 2
    house.backfill(day(1))
    house.run()
    rows = observations(house)
    assert (set(rows.metric), set(rows.experiment)) == ({"spend"}, {"banner", "menu"})


@pytest.mark.slow
def test_summaries_and_events_feed_one_experiment_each_with_its_own_totals(tmp_path):
    metrics = SPEND + '[metrics.signups]\ntotals = "daily"\n'
    house = simulate(3, users=80, days=4).house(tmp_path, metrics)
    for metric, users in (("signups", [900, 700, 500, 300]), ("calls", [300, 500, 700, 900])):
        arms = [
            {
                "date": day(at),
                "experiment": "banner",
                "variant": arm,
                "n": n,
                "conversions": n // 10,
            }
            for at, n in enumerate(users, 1)
            for arm in ("control", "blue")
        ]
        house.drop(f"{metric}.csv", arms)
    house.run()
    errors = {row["metric"]: row["raw_se"] for row in house.table("decisions")}
    assert errors.keys() == {"spend", "signups", "calls"}
    assert errors["calls"] / errors["signups"] == pytest.approx((2400 / 900) ** 0.5, rel=0.01)

    house.configure((tmp_path / "amset.toml").read_text().replace('totals = "daily"', ""))
    assert "`metrics.signups.totals` has changed" in house.run(check=False).stderr


@pytest.mark.slow
def test_segments_are_as_of_the_first_exposure_with_rare_levels_folded(tmp_path):
    logs = simulate(3, users=600, days=4)
    rows = logs.exposures.copy()
    rows.loc[rows.user_id % 10 == 0, "platform"] = None
    rows.loc[rows.user_id % 500 == 1, "platform"] = "watch"
    rows.loc[(rows.user_id % 10 == 2) & (rows.timestamp.dt.date == day(4)), "platform"] = "new"
    first = rows.drop_duplicates("user_id")
    rows.loc[rows.index.difference(first.index), "platform"] = "later"
    house = logs.but(exposures=lambda _: rows).house(tmp_path, FIVE_METRICS)
    settings = (tmp_path / "amset.toml").read_text()
    house.configure(settings.replace("[exposures]", '[exposures]\nsegments = ["platform"]')).run()

    levels = first.platform.fillna("unknown").replace({"watch": "other", "new": "other"})
    last = observations(house, "segment_observations").query("date == date.max()")
    for metric in ("revenue", "slow_pages"):
        own = last[(last.metric == metric) & (last.segment != "other")].set_index("segment")
        assert (own.count_c + own.count_t).to_dict() == levels.value_counts().drop(
            "other"
        ).to_dict()
    assert set(last.segment) == set(levels)
    assert set(last.dimension) == {"platform"}

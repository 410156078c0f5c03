"""Inputs that have broken other experiment tools, each from the inbox to the published tables."""

import csv
import io
import json
import time
from datetime import date

import numpy as np
import pytest

from tests.driver import Driver
from tests.world import day, results

pytestmark = pytest.mark.slow


DAILY = '[input]\ntotals = "daily"\n'
SETTLING_DAYS = range(1, 5)


def arm(number, experiment, variant, *, metric="m", **cells):
    key = {"date": day(number), "metric": metric, "experiment": experiment, "variant": variant}
    return key | cells


def pair(number, experiment, *, n=(1000, 1000), mean=(10, 10), variance=4, **cells):
    return [
        arm(number, experiment, name, n=n[at], mean=mean[at], variance=variance, **cells)
        for at, name in enumerate(("control", "b"))
    ]


def clear_effect(experiment="sound", mean=(10, 11), **cells):
    """Enough days of a large effect for a discovery."""
    return [
        row
        for d in SETTLING_DAYS
        for row in pair(d, experiment, n=(1000 * d, 1000 * d), mean=mean, **cells)
    ]


def run(house, rows):
    """Run the rows beside a sound experiment, whose discovery no trouble of theirs may stop."""
    house.drop("rows.csv", rows)
    house.drop("sound.csv", clear_effect())
    house.run()
    found = {row["experiment"]: row for row in house.sql("FROM decisions")}
    assert found.pop("sound")["status"] == "discovery"
    return found


def test_one_user_or_no_variance(house):
    found = run(house, pair(4, "lone", n=(1, 500), variance=4) + pair(4, "flat", variance=0))

    assert {row["status"] for row in found.values()} == {"running"}
    assert "only one user" in found["lone"]["reason"]
    assert "variance is zero" in found["flat"]["reason"]


def test_a_control_that_never_converts_can_lose_but_has_no_lift(house):
    rows = [
        arm(d, "a", name, n=500 * d, conversions=k * d)
        for d in range(1, 7)
        for name, k in (("control", 0), ("b", 9))
    ]
    found = run(house, rows)["a"]

    assert (found["verdict"], found["raw_effect"], found["effect"]) == ("better", None, None)
    assert (found["mean_c"], found["mean_t"]) == (0, pytest.approx(0.018))
    assert "no lift to give" in house.amset("explain", "a").stdout


def test_a_small_arm_with_no_events_is_no_discovery(house):
    rows = [
        arm(d, "a", name, n=users * d, conversions=events * d)
        for d in range(1, 7)
        for name, users, events in (("control", 49_000, 6), ("b", 1000, 0))
    ]
    found = run(house, rows)["a"]

    assert house.sql("SELECT min(z) AS z FROM observations")[0]["z"] < -5.9
    assert (found["status"], abs(found["z"]) < 1) == ("running", True)


def test_a_negative_control_mean(house):
    house.configure('[metrics.loss]\ngood = "down"')
    found = run(house, clear_effect("a", mean=(-10, -5), metric="loss"))["a"]

    assert found["raw_effect"] == pytest.approx(0.5)
    assert (found["direction"], found["verdict"]) == (1, "worse")


def test_an_empty_arm(house):
    house.configure("")
    empty = [arm(d, "a", "c", n=0, mean="", variance="") for d in SETTLING_DAYS]
    run(house, clear_effect("a") + empty)

    (flagged,) = house.sql("SELECT reason FROM decisions WHERE variant = 'c'")
    assert "no users" in flagged["reason"]
    advice = house.sql(
        "SELECT recommendation FROM experiments WHERE experiment = 'a' ORDER BY variant"
    )
    assert [row["recommendation"] for row in advice] == ["ship", "review"]


def ramp_up(totals):
    """No effect, but the split goes from 90/10 to 50/50 on day 6 while the baseline climbs."""
    rng, rows, so_far = np.random.default_rng(5), [], {"control": [], "b": []}
    for d in range(1, 11):
        for name, users in zip(so_far, (9000, 1000) if d < 6 else (5000, 5000), strict=True):
            so_far[name].append(rng.normal(10 + 0.3 * d, 2, users))
            x = so_far[name][-1] if totals == "daily" else np.concatenate(so_far[name])
            rows.append(arm(d, "a", name, n=len(x), mean=x.mean(), variance=x.var(ddof=1)))
    return rows


def test_a_change_of_split_is_harmless_in_daily_rows(house):
    house.configure(DAILY).drop("rows.csv", ramp_up("daily"))
    house.run()

    (found,) = house.sql("FROM decisions")
    assert (found["status"], found["reason"], found["days"]) == ("running", None, 10)
    assert abs(found["z"]) < 3


def test_a_change_of_split_holds_cumulative_rows(house):
    found = run(house, ramp_up("cumulative"))["a"]

    assert house.sql("SELECT max(z) > 20 AS misleading FROM observations WHERE experiment = 'a'")[
        0
    ]["misleading"]
    assert found["status"] == "running"
    assert "new `phase`" in found["reason"]


def test_sample_ratio(house):
    def split(name, users, shares):
        return [
            row | {"allocation": share}
            for d in SETTLING_DAYS
            for row, share in zip(
                pair(d, name, n=[n * d for n in users], mean=(10, 11)), shares, strict=True
            )
        ]

    found = run(
        house,
        split("planned", (9500, 500), (0.95, 0.05))
        + split("skewed", (5300, 4700), (0.5, 0.5))
        + split("undeclared", (5300, 4700), ("", "")),
    )

    assert found["planned"]["status"] == found["undeclared"]["status"] == "discovery"
    assert found["skewed"]["status"] == "running"
    assert "Sample ratio mismatch" in found["skewed"]["reason"]


def test_daily_looks_do_not_raise_false_alarms(house):
    treated = np.random.default_rng(6).binomial(1000, 0.5, (300, 12)).cumsum(axis=1)
    total = 1000 * np.arange(1, 13)
    rows = [
        row
        for name, counts in enumerate(treated)
        for d, users in enumerate(counts, 1)
        for row in pair(d, name, n=(1000 * d - users, users), allocation=0.5)
    ]
    run(house, rows)

    # A test at the 1% level, repeated daily, would have held several of them.
    assert (np.abs(2 * treated - total) / np.sqrt(total) > 2.58).any(axis=1).sum() > 5
    assert not house.sql("FROM stages WHERE reason LIKE 'Sample ratio%'")


def test_a_relaunch_inherits_nothing_until_it_has_a_new_phase(house):
    def series(name, totals, means, first=1, phase=""):
        return [
            row
            for d, (users, mean) in enumerate(zip(totals, means, strict=True), first)
            for row in pair(d, name, n=(users // 2,) * 2, mean=(10, mean), phase=phase)
        ]

    found = run(
        house,
        series("relaunched", (60_000, 90_000, 800, 1600, 2400), (10, 10, 12, 12, 12))
        + series("ordinary", (60_000, 90_000, 89_994, 120_000, 150_000), (10,) * 5),
    )
    assert (found["relaunched"]["status"], found["relaunched"]["z"]) == ("running", None)
    assert "new `phase`" in found["relaunched"]["reason"]
    assert found["ordinary"]["reason"] is None

    house.drop("next.csv", series("relaunched", (3200, 4000, 4800), (12,) * 3, first=6, phase="2"))
    house.run()
    query = "SELECT status, first_date FROM decisions WHERE phase = '2'"
    assert house.sql(query) == [{"status": "discovery", "first_date": day(6)}]


@pytest.mark.parametrize(
    ("totals", "users", "evidence"),
    [
        ("cumulative", (1000, 900, 1100, 950, 1050), "fall in 2 of 4 steps"),
        ("daily", (1000, 2000, 3100, 3900, 5000), "grow in 4 of 4 steps"),
    ],
)
def test_counts_that_contradict_totals(house, totals, users, evidence):
    settings = f'[input]\ntotals = "{totals}"\n'
    house.drop("rows.csv", [row for d, n in enumerate(users, 1) for row in pair(d, "a", n=(n, n))])

    refused = house.configure(settings).run(check=False)
    assert refused.exit_code == 2
    assert all(text in refused.stderr for text in ("`totals`", evidence, "check_totals = false"))
    assert not house.sql("FROM observations")
    assert house.sql("SELECT status FROM runs ORDER BY run_id")[-1] == {"status": "input_refused"}

    house.configure(settings + "check_totals = false").run()
    assert len(house.sql("FROM observations")) == 5


def sums(number, name, variant, n, mean, variance):
    return arm(
        number, name, variant, n=n, sum=n * mean, sum_squares=n * mean**2 + (n - 1) * variance
    )


def test_sums_that_imply_a_negative_variance(house):
    rows = [sums(4, name, variant, 100, 10, 4) for name in "ab" for variant in ("control", "v")]
    rows[1]["sum_squares"] = 5000
    found = run(house, rows)

    (rejected,) = house.sql("FROM rejected_rows WHERE line = 3")
    assert "variance would be negative" in rejected["reason"]
    assert "variance would be negative" in found["a"]["reason"]
    assert found["b"]["z"] == 0


def test_the_machines_time_zone_changes_nothing(tmp_path):
    rows = [row | {"date": f"{row['date']}T23:30:00Z"} for row in clear_effect("late")]
    rows += [row | {"date": f"{row['date']} 00:30"} for row in clear_effect("early")]
    found = []
    try:
        for zone in ("<-08>8", "<+09>-9"):
            with pytest.MonkeyPatch.context() as patch:
                patch.setenv("TZ", zone)
                time.tzset()
                house = Driver.init(tmp_path / str(len(found)))
                assert {row["last_date"] for row in run(house, rows).values()} == {day(4)}
                found.append(results(house))
    finally:
        time.tzset()

    assert found[0] == found[1]


def test_a_corrected_day_is_backfilled(house, tmp_path):
    def drop_days(house, third):
        for d, mean in enumerate((10, 11, third, 11), 1):
            rows = pair(d, "a", n=(60 * d,) * 2, mean=(10, 10 if d == 1 else mean), variance=1)
            house.drop(f"{day(d)}.csv", rows + pair(d, "other", n=(1000 * d,) * 2))

    drop_days(house, "oops")
    house.run()
    assert house.sql("FROM rejected_rows")
    before = house.sql("SELECT decided_on FROM decisions WHERE experiment = 'a'")
    drop_days(house, 11)
    house.backfill(day(3))

    fresh = Driver.init(tmp_path / "fresh")
    drop_days(fresh, 11)
    fresh.run()
    assert not house.sql("FROM rejected_rows")
    assert len(house.sql("FROM observations")) == 8
    assert results(house) == results(fresh)
    (change,) = house.sql("FROM decision_changes")
    assert change["experiment"] == "a"
    assert before[0]["decided_on"] == change["old_decided_on"] != change["new_decided_on"]


@pytest.mark.parametrize("value", ["NaN", "inf", ""])
def test_one_bad_value_costs_one_row(house, value):
    cells = {"a": 1, "bad": value, "c": 2}
    found = run(house, [arm(4, name, "b", estimate=x, se=1) for name, x in cells.items()])

    assert house.sql("SELECT file, line FROM rejected_rows") == [
        {"file": "inbox/rows.csv", "line": 3}
    ]
    assert [found[name]["z"] for name in cells] == [1, None, 2]
    assert "`estimate`" in found["bad"]["reason"]


@pytest.mark.parametrize("outliers", [[], [1000]])
def test_a_history_of_no_effects_or_of_one_wild_one(house, outliers):
    past = [*np.random.default_rng(13).normal(size=300), *outliers]
    rows = [arm(-5, f"old {i}", "b", estimate=z, se=1) for i, z in enumerate(past)]
    house.configure(f"first_stage = {day(1)}").drop("rows.csv", [*rows, rows[0] | {"date": day(1)}])
    house.run()

    priors = house.sql("FROM priors")
    assert priors
    assert all(p["history"] > 100 and p["converged"] and 0 < p["non_null"] < 0.1 for p in priors)
    totals = house.sql("SELECT sum(weight) AS total FROM prior_components GROUP BY prior_id")
    assert [row["total"] for row in totals] == pytest.approx([1] * len(totals))
    assert 0.5 < house.sql("FROM decisions")[0]["lfdr"] <= 1


def test_ids_that_look_like_numbers_stay_as_typed(house):
    odd = ["007", "1e5432", "7", "NA"]
    house.configure(f"first_stage = {day(1)}\n[defaults.prior]\nwindow_days = 7")
    rows = [f"{day(-30)},{100 + i},0" for i in range(30_000)] + [f"{day(1)},{n},1" for n in odd]
    house.drop("m.csv", "date,experiment,z\n" + "\n".join(rows) + "\n")
    house.run()

    assert sorted(row["experiment"] for row in house.sql("FROM decisions")) == odd


def test_sums_too_large_for_their_variance(house):
    rng = np.random.default_rng(15)
    rows = []
    for name in range(10):
        for variant in ("control", "b"):
            x = rng.normal(2e9, 2**0.5, 1000)
            rows.append(arm(4, name, variant, n=1000, sum=x.sum(), sum_squares=x @ x))

    for found in run(house, rows).values():
        assert (found["status"], found["z"]) == ("running", None)
        assert "Precision is lost" in found["reason"]


def test_the_same_file_twice_changes_nothing(house):
    run(house, clear_effect("a"))
    before = results(house), house.table("observations"), house.table("runs")
    house.amset("ingest", house.path / "inbox" / "rows.csv")
    house.run()
    assert (results(house), house.table("observations"), house.table("runs")) == before

    house.drop("copy.csv", clear_effect("a"))
    house.run()
    assert (results(house), house.table("observations")) == before[:2]


def test_rows_that_disagree_name_each_other(house):
    run(house, [arm(4, name, "b", estimate=x, se=1) for x, name in enumerate("abcad")])

    rejected = house.sql("SELECT line, reason FROM rejected_rows ORDER BY line")
    assert [row["line"] for row in rejected] == [2, 5]
    assert ("line 5" in rejected[0]["reason"], "line 2" in rejected[1]["reason"]) == (True, True)
    assert not house.sql("FROM observations WHERE experiment = 'a'")


def test_a_date_that_could_be_two(house):
    house.drop("m.csv", "date,experiment,z\n03/04/2026,a,1\n")

    refused = house.run(check=False)
    assert refused.exit_code == 2
    assert all(text in refused.stderr for text in ("line 2", "03/04/2026", "date_order"))

    house.configure('[input]\ndate_order = "dmy"').run()
    assert house.sql("SELECT last_date FROM decisions") == [{"last_date": date(2026, 4, 3)}]


def test_hostile_names_stay_text(house, tmp_path):
    names = ["<script>alert(1)</script>", "'; drop table decisions; --", "=1+1", "../../../x"]
    found = run(house, [row for name in names for row in clear_effect(name, metric=name)])

    assert {name: row["metric"] for name, row in found.items()} == {name: name for name in names}
    pages = [page.read_text() for page in house.path.rglob("*.html")]
    assert any("&lt;script&gt;alert(1)" in page for page in pages)
    assert not any(names[0] in page for page in pages)

    query = "SELECT experiment FROM decisions WHERE experiment != 'sound'"
    exported = house.amset("sql", query, "--format", "csv").stdout
    assert "'=1+1" in [row["experiment"] for row in csv.DictReader(io.StringIO(exported))]
    as_json = json.loads(house.amset("sql", query, "--format", "json").stdout)
    assert {row["experiment"] for row in as_json} == set(names)
    for name in names:
        assert name in house.amset("explain", name).stdout
        house.amset("audit", f"--metric={name}")
    assert [path.name for path in tmp_path.iterdir()] == ["house"]
    assert not list(tmp_path.parent.glob("x*"))

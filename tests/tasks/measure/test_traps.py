"""Faulty logs and definitions, each beside a sound twin or with the message that it must give."""

import numpy as np
import pandas as pd
import pytest

from tests.tasks.measure.logs import FILES, Logs, assert_same, day, observations, simulate
from tests.tasks.measure.test_nights import SPEND, VISITS, advice, findings, winner
from warehouse.events import files
from warehouse.events.sql import without_cells

pytestmark = pytest.mark.slow


SMALL = simulate(5, users=100, days=3)


def measured(logs, path, metrics=SPEND):
    house = logs.house(path, metrics)
    return house, house.amset("measure", check=False)


def cautions(logs, path, metrics=SPEND):
    house, _ = measured(logs, path, metrics)
    return set(
        filter(
            None, (house.sql("FROM observations ORDER BY date")[-1]["cautions"] or "").split(",")
        )
    )


def with_crossing(logs, every):
    others = logs.exposures[logs.exposures.user_id % every == 0]
    others = others.assign(variant=np.where(others.variant == "blue", "control", "blue"))
    return logs.but(exposures=lambda rows: pd.concat([rows, others]))


def with_ids(logs, of_exposures, of_events):
    return logs.but(
        exposures=lambda rows: rows.assign(user_id=rows.user_id.map(of_exposures)),
        orders=lambda rows: rows.assign(user_id=rows.user_id.map(of_events)),
    )


@pytest.mark.parametrize(
    ("share", "every", "found"), [(0.5, 10, True), (0.5, 50, False), (0.05, 50, True)]
)
def test_users_in_two_arms_are_many_if_they_are_many_for_the_smaller_arm(
    tmp_path, share, every, found
):
    logs = with_crossing(simulate(5, users=400, days=3, shares=(share,)), every)
    assert cautions(logs, tmp_path) == ({"users_in_several_arms"} if found else set())


@pytest.mark.parametrize(
    ("spoil", "code"),
    [
        (lambda logs: logs, None),
        (lambda logs: with_crossing(logs, 8), "users_in_several_arms"),
        (
            lambda logs: with_ids(logs, "u{}".format, lambda n: f"{'Uuu'[n % 3]}{n}"),
            "mismatched_ids",
        ),
    ],
)
def test_a_trap_stops_a_launch(tmp_path, spoil, code):
    house = spoil(winner(after=0)).house(tmp_path, SPEND)
    house.run()
    assert advice(house)[day(8)] == ("review" if code else "ship")
    assert findings(house) == ({(code, "spend")} if code else set())


@pytest.mark.parametrize(("later", "codes"), [(0.5, set()), (0.475, {"uneven_cohorts"})])
def test_a_ramp_is_noted_and_hides_no_loss_of_users(tmp_path, later, codes):
    logs = simulate(5, users=12_000, days=4, shares=(0.05, later, later, later))
    logs = logs.but(requests=lambda rows: rows[:0])
    assert cautions(logs, tmp_path) == {"ramped_split"} | codes


def test_a_cap_that_totals_outgrow_is_noted(tmp_path):
    logs, metric = simulate(5, users=300, days=1, after=9), VISITS + "cap_quantile = 0.95\n"
    assert cautions(logs, tmp_path / "open", metric) == {"cap_cuts_many_users"}
    assert cautions(logs, tmp_path / "window", metric + "window_days = 7") == set()


@pytest.mark.parametrize(
    ("of_exposures", "of_events"), [(int, float), (str, int), (int, " {} ".format)]
)
def test_ids_of_different_types_match(tmp_path, of_exposures, of_events):
    house, _ = measured(with_ids(SMALL, of_exposures, of_events), tmp_path / "mixed")
    assert_same(observations(house), observations(measured(SMALL, tmp_path / "plain")[0]))


def test_ids_that_match_nothing_are_the_reason_that_nothing_is_tested(tmp_path):
    house, result = measured(with_ids(SMALL, "a{}".format, "b{}".format), tmp_path)
    assert "0 of " in result.stderr
    assert observations(house).problem.str.contains("matches a user").all()


def test_wrong_clocks_do_not_move_the_calendar(tmp_path):
    def with_strays(rows):
        times = pd.to_datetime(["1970-01-01", "2024-01-01", "2026-06-01", "2099-01-01"])
        return pd.concat([rows, rows[:4].assign(timestamp=times, user_id=-1)])

    house, _ = measured(SMALL.each(with_strays), tmp_path / "strays")
    assert_same(observations(house), observations(measured(SMALL, tmp_path / "plain")[0]))


def test_dates_and_timestamps_are_compared_by_day(tmp_path):
    def dates(rows):
        return rows.assign(timestamp=rows.timestamp.dt.date)

    house, result = measured(SMALL.but(orders=dates), tmp_path / "mixed")
    assert "[events.orders] has only dates" in result.stderr
    midnights = SMALL.each(lambda rows: rows.assign(timestamp=rows.timestamp.dt.floor("D")))
    both, result = measured(midnights, tmp_path / "both")
    assert not result.stderr
    assert_same(observations(house), observations(both))


def test_huge_integers_neither_overflow_nor_lose_their_variance(tmp_path):
    first = SMALL.exposures.drop_duplicates("user_id")
    results = []
    # Both are far enough from zero to need no correction for few events.
    for offset in (1000, 4 * 10**12):
        orders = first.assign(amount=first.user_id % 7 + offset)
        results.append(
            observations(
                measured(SMALL.but(orders=lambda _, own=orders: own), tmp_path / str(offset))[0]
            )
        )
    assert list(results[1].se) == pytest.approx(list(results[0].se), rel=1e-3)


@pytest.mark.parametrize(
    ("keys", "message"),
    [
        ('measure = "mean"', "`measure` is not valid"),
        ('measure = "sum"', "`column` is not valid"),
        ('measure = "sum"\ncolumn = "amout"', "`column`: there is no column `amout`. Did you mean"),
        ('measure = "sum"\ncolumn = "status"', "`column`: some events' `status` is not a finite"),
        ('measure = "any"\nwhere = "status = "', "`where`: it cannot be read"),
        ('measure = "any"\nwhere = "true; DROP TABLE x"', "`where`: it cannot be read"),
        ('measure = "any"\nwhere = \'status = "paid"\'', "Text goes in single quotes"),
        ('measure = "any"\nwhere = "no_such(status)"', "its query failed, so check `where`"),
        ('measure = "any"\nper = { events = "order", measure = "any" }', "`per.events` must be"),
        ('measure = "any"\nwindow_days = 0', "`window_days` is not valid"),
        ('measure = "quantile"\ncolumn = "amount"\nquantile = 95', "`quantile` is not valid"),
    ],
)
def test_a_bad_definition_names_its_key_and_costs_no_other_metric(tmp_path, keys, message):
    paid = SPEND + "where = \"status = 'paid'\"\n"
    house, result = measured(SMALL, tmp_path, f'{paid}[metrics.bad]\nevents = "orders"\n{keys}')
    assert result.exit_code == 2
    assert "[metrics.bad]: " in result.stderr
    assert message in result.stderr
    rows = observations(house)
    assert list(rows.metric[rows.problem.isna()]) == ["spend"] * 3


def test_a_broken_guardrail_stops_a_launch_until_it_is_mended(tmp_path):
    guardrail = f'{VISITS}guardrail = true\ngood = "up"\nmargin = 0.3\nwhere = "knid = \'view\'"'
    house = winner(after=1).house(tmp_path, SPEND + guardrail)
    assert house.run("--date", day(8), check=False).exit_code == 2
    assert advice(house)[day(8)] == "review"
    assert "ship" not in advice(house).values()
    house.configure((tmp_path / "amset.toml").read_text().replace("knid", "kind")).run()
    assert advice(house)[day(9)] == "ship"


def test_no_users_id_is_stored_or_shown(tmp_path):
    logs = with_ids(SMALL, "secret-{}".format, "secret-{}".format)
    bad = '[metrics.bad]\nevents = "orders"\nmeasure = "any"\nwhere = "CAST(user_id AS INT) > 0"'
    house = logs.house(tmp_path, SPEND + bad)
    results = [house.amset("measure", "--dry-run", check=False), house.run(check=False)]
    assert "its query failed" in results[1].stderr
    assert "secret-" not in str(results)
    assert "secret-" not in str([house.table(row["name"]) for row in house.sql("SHOW TABLES")])


def test_a_dry_run_shows_the_sql_the_users_the_matches_and_the_means(tmp_path):
    house = SMALL.house(
        tmp_path, SPEND + "[metrics.later]\nevents='orders'\nmeasure='any'\nwindow_days=7"
    )
    shown = " ".join(house.amset("measure", "--dry-run").stdout.split())
    assert house.table("observations") == []
    house.amset("measure")
    last, orders = observations(house).iloc[-1], (SMALL.orders.timestamp.dt.date >= day(1)).sum()
    assert "COUNT(*) AS users" in shown
    assert f"banner blue {last.count_t:.0f}" in shown
    assert f"{orders} of {orders} events matched a user (100%)" in shown
    assert f"{last.baseline:.6g} {last.baseline + last.estimate:.6g}" in shown
    assert f"It has no row before {day(8)}." in shown


def test_a_dry_run_shows_what_would_make_a_mean_look_wrong(tmp_path):
    guests = SMALL.orders[SMALL.orders.timestamp.dt.date == day(2)][:3].assign(user_id=None)
    logs = SMALL.but(orders=lambda rows: pd.concat([rows.astype({"user_id": "Int64"}), guests]))
    ratio = SPEND + "where = 'amount > 9'\nper.measure = 'count'\n"
    house = logs.house(tmp_path, ratio + VISITS + "cuped_days = 2\n[metrics.bad]\nmeasure = 'avg'")
    result = house.amset("measure", "--dry-run", check=False)
    for expected in (
        "user `user_id`, time `timestamp`; times have no zone, and are read as UTC",
        "3 more have no user",
        "`where` does not apply to the denominator.",
        "adjusted by CUPED",
        "Refused: see below.",
    ):
        assert expected in result.stdout
    assert "To average over events, add a `per`." in result.stderr


@pytest.mark.parametrize(
    ("timezone", "orders_zone", "is_told"),
    [("Europe/Berlin", None, True), ("Europe/Berlin", "UTC", False), ("UTC", None, False)],
)
def test_times_with_no_zone_beside_times_with_one_get_a_warning(
    tmp_path, timezone, orders_zone, is_told
):
    def zoned(zone):
        return lambda rows: rows.assign(timestamp=rows.timestamp.dt.tz_localize(zone))

    logs = SMALL.but(exposures=zoned("UTC"), orders=zoned(orders_zone))
    said = logs.house(tmp_path, SPEND, f'timezone = "{timezone}"').amset("measure").stderr
    assert ("those of [events.orders] have none" in said) == is_told


def test_a_loss_of_users_from_one_arm_alone_is_found(tmp_path):
    logs = simulate(5, users=4000, days=2).but(requests=lambda rows: rows[:0])

    def after_moving(who):
        moved = logs.exposures.query(who)
        moved = moved.assign(
            variant=np.where(moved.variant == "blue", "control", "blue"),
            timestamp=moved.timestamp + pd.Timedelta(seconds=1),
        )
        return logs.but(exposures=lambda rows: pd.concat([rows, moved]))

    one_way = after_moving("variant == 'control' and user_id % 15 == 0")
    assert cautions(one_way, tmp_path / "one way") == {"users_in_several_arms"}
    assert cautions(after_moving("user_id % 30 == 0"), tmp_path / "both ways") == set()


@pytest.mark.parametrize("measure", ['"sum"', '"quantile"\nquantile = 0.3'])
def test_a_ramp_at_noon_does_not_compare_evening_with_morning(tmp_path, measure):
    rng, size = np.random.default_rng(0), 6000
    hour = rng.uniform(0, 24, size)
    is_treated = rng.random(size) < np.where(hour < 12, 0.05, 0.5)
    users = pd.DataFrame({"user_id": range(size), "experiment": "banner"})
    users["timestamp"] = pd.Timestamp(day(1)) + pd.to_timedelta(hour, "h")
    exposures = users.assign(variant=np.where(is_treated, "blue", "control"))
    orders = users.assign(amount=rng.lognormal(np.where(hour < 12, 2, 3), 0.5))
    metric = f'[metrics.spend]\nevents = "orders"\ncolumn = "amount"\nmeasure = {measure}\n'
    house, _ = measured(Logs(exposures, orders, orders), tmp_path, metric)
    [row] = house.table("observations")
    assert abs(row["z"]) < 2.5
    assert row["count_c"] + row["count_t"] == size


@pytest.mark.parametrize("column", ["amount", "user_id"])
def test_a_file_that_lacks_a_column_of_the_others_is_named(tmp_path, column):
    house = SMALL.house(tmp_path, SPEND)
    SMALL.orders.rename(columns={column: "other"}).to_parquet(tmp_path / "raw/orders/app.parquet")
    result = house.amset("measure", check=False)
    assert (result.exit_code, f"app.parquet has no column `{column}`" in result.stderr) == (2, True)


@pytest.mark.parametrize(("suffix", "write"), [("parquet", "to_parquet"), ("csv", "to_csv")])
def test_a_column_may_be_missing_from_files_of_earlier_dates(tmp_path, suffix, write, monkeypatch):
    monkeypatch.setattr(files, "_SMALL_BYTES", 0)
    house, folder = SMALL.house(tmp_path, SPEND), tmp_path / "raw/orders"
    (folder / "all.parquet").unlink()

    def with_amounts_from(number):
        is_old = SMALL.orders.timestamp < pd.Timestamp(day(number))
        old, new = SMALL.orders[is_old].drop(columns="amount"), SMALL.orders[~is_old]
        for name, rows in (("old", old), ("new", new)):
            getattr(rows, write)(folder / f"{name}.{suffix}", index=False)
        return house.amset("measure", check=False)

    assert f"old.{suffix} has no column `amount`" in with_amounts_from(2).stderr
    assert with_amounts_from(-3).exit_code == 0
    assert observations(house).z.notna().all()


@pytest.mark.parametrize(
    "where", ["timestamp < '2026-03-03 12:00'", "hour(timestamp) < 12", "amount > '30'"]
)
def test_a_filter_means_the_same_in_text_as_in_parquet(tmp_path, where):
    metric = f'[metrics.orders]\nevents = "orders"\nmeasure = "count"\nwhere = "{where}"\n'
    logs = SMALL.each(lambda rows: rows.assign(timestamp=rows.timestamp.dt.floor("s")))
    house = logs.house(tmp_path / "text", metric)
    (house.path / "raw/orders/all.parquet").unlink()
    logs.orders.to_csv(
        house.path / "raw/orders/a.csv", index=False, date_format="%m/%d/%Y %H:%M:%S"
    )
    house.amset("measure")
    assert_same(observations(house), observations(measured(logs, tmp_path / "typed", metric)[0]))


def test_a_log_with_no_header_is_refused_and_not_quoted(tmp_path):
    house = SMALL.house(tmp_path, SPEND)
    (tmp_path / "raw/orders/all.parquet").unlink()
    (tmp_path / "raw/orders/a.csv").write_text("secret-7,2026-03-02 10:00:00,5\n" * 3)
    said = house.amset("measure", check=False).stderr
    assert ("looks like data" in said, "secret" in said) == (True, False)


def test_a_databases_message_loses_the_rows_that_it_quotes():
    assert without_cells("division by zero\nDETAIL:  Failing row (secret-7).") == "division by zero"


def test_unix_times_in_other_units_than_the_rest_are_counted(tmp_path):
    seconds = SMALL.orders.timestamp.astype("datetime64[s]").astype("int64")
    mixed = seconds * np.where(np.arange(seconds.size) % 5, 1, 1000)
    _, result = measured(SMALL.but(orders=lambda rows: rows.assign(timestamp=mixed)), tmp_path)
    assert "have no time that can be read" in result.stderr


def test_a_trial_exposure_that_starts_a_test_early_is_named(tmp_path):
    logs = simulate(5, users=300, days=2)
    trial = logs.exposures[:1].assign(timestamp=pd.Timestamp(day(-4)), user_id=-1)
    _, result = measured(logs.but(exposures=lambda rows: pd.concat([trial, rows])), tmp_path)
    assert f"its traffic began on {day(1)}" in result.stderr


def test_events_that_lose_their_first_days_rewrite_no_row(tmp_path):
    logs = simulate(5, users=300, days=5)
    house, _ = measured(logs.through(day(4)), tmp_path)
    before = observations(house)
    logs.but(orders=lambda rows: rows[rows.timestamp >= pd.Timestamp(day(3))]).write(house)
    assert "no longer go back to the start" in house.amset("measure", check=False).stderr
    assert_same(observations(house), before)


def test_events_that_were_trimmed_in_time_are_missed_by_a_new_definition(tmp_path):
    logs, metric = simulate(5, users=300, days=9), SPEND + "window_days = 1\n"
    house, _ = measured(logs.through(day(8)), tmp_path, metric)
    logs.but(orders=lambda rows: rows[rows.timestamp >= pd.Timestamp(day(3))]).write(house)
    house.amset("measure")
    house.configure(FILES + metric + "cap = 90")
    assert "no longer go back to the start" in house.amset("measure", check=False).stderr


@pytest.mark.parametrize(("experiment", "clashes"), [("banner", True), ("menu", False)])
def test_summaries_of_what_events_also_give_get_a_warning(tmp_path, experiment, clashes):
    house = SMALL.house(tmp_path, SPEND)
    row = {"date": day(2), "experiment": experiment, "n": 90, "mean": 5, "sd": 2}
    file = house.drop("spend.csv", [row | {"variant": arm} for arm in ("control", "blue")])
    house.amset("ingest", file)
    assert ("spend.csv also gives its rows" in house.amset("measure").stderr) == clashes


def test_an_experiment_that_is_spelt_in_two_ways_is_named(tmp_path):
    names = np.where(SMALL.exposures.user_id % 5, "banner", "BANNER")
    _, result = measured(SMALL.but(exposures=lambda rows: rows.assign(experiment=names)), tmp_path)
    assert "'BANNER' and 'banner' count as two experiments" in result.stderr


def test_a_ramp_does_not_hide_that_the_oldest_cohort_is_small(tmp_path):
    """A fifth of users order, so it is no surprise that none of the variant's first ten did."""
    arms = ["blue"] * 10 + ["control"] * 190 + ["blue", "control"] * 200
    first = [pd.Timestamp(day(1 + (user >= 200))) for user in range(600)]
    users = pd.DataFrame({"user_id": range(600), "timestamp": first, "variant": arms})
    users["timestamp"] += pd.Timedelta(hours=1)
    buyers = users[(users.user_id >= 10) & (users.user_id % 10 < 2)]
    orders = buyers.assign(amount=np.where(buyers.user_id < 200, 100, 1))
    house, _ = measured(Logs(users.assign(experiment="banner"), orders, orders), tmp_path)
    assert -2 < observations(house).z.iloc[-1] < 0


@pytest.mark.parametrize(("buyers", "is_tested"), [(1, False), (15, True)])
def test_a_ratio_waits_for_enough_users_in_its_denominator(tmp_path, buyers, is_tested):
    """One rich buyer's orders have no variance between users, and would look certain."""
    users = pd.DataFrame({"user_id": range(600), "variant": ["blue"] * 100 + ["control"] * 500})
    users["timestamp"] = pd.Timestamp(day(1)) + pd.Timedelta(hours=1)
    orders = users[(users.user_id < buyers) | (users.user_id >= 500)]
    orders = orders.assign(amount=np.where(orders.user_id == 0, 200, 10 + orders.user_id % 7))
    ratio = "[metrics.value]\nevents = 'orders'\nmeasure = 'sum'\ncolumn = 'amount'\n"
    ratio += "per.measure = 'count'"
    house = Logs(users.assign(experiment="banner"), orders, orders).house(tmp_path / "h", ratio)
    house.amset("measure", "--date", day(1))
    [row] = house.sql("FROM observations")
    assert (row["problem"] is None, abs(row["z"] or 0) < 2) == (is_tested, True)


def test_arms_that_are_exposed_in_batches_are_compared(tmp_path):
    def in_batches(rows):
        minutes = pd.to_timedelta(np.where(rows.variant == "blue", 560, 540), unit="m")
        return rows.assign(timestamp=rows.timestamp.dt.floor("D") + minutes)

    house, _ = measured(SMALL.but(exposures=in_batches), tmp_path)
    assert observations(house).z.notna().all()


def test_a_stray_event_does_not_hide_that_a_log_was_trimmed(tmp_path):
    logs = simulate(5, users=1000, days=4)
    house, _ = measured(logs.through(day(3)), tmp_path)
    days = logs.orders.timestamp.dt.date
    left = pd.concat([logs.orders[days == day(1)][:1], logs.orders[days >= day(3)]])
    logs.but(orders=lambda _: left).write(house)
    assert "no longer go back to the start" in house.amset("measure", check=False).stderr


def with_segments(logs, path, metrics):
    log = FILES.replace('raw/exposures"', 'raw/exposures"\nsegments = ["platform"]')
    return logs.house(path, metrics).configure(log + metrics)


def test_a_file_that_lacks_a_dimension_costs_the_others_no_segment(tmp_path):
    house = with_segments(SMALL, tmp_path, SPEND)
    more = simulate(6, users=50, days=3, first_id=10**6).exposures.drop(columns="platform")
    more.to_parquet(tmp_path / "raw/exposures/app.parquet")
    assert "app.parquet has no column `platform`" in house.amset("measure").stderr
    found = {row["segment"] for row in house.sql("FROM segment_observations")}
    assert found == {*SMALL.exposures.platform, "unknown"}


def test_a_rare_segments_cohort_waits_through_a_day_on_which_it_has_no_user(tmp_path):
    def with_tv(rows):
        first = rows.groupby("user_id").timestamp.transform("min").dt.date
        is_tv = (rows.user_id % 25 == 0) & (first != day(2))
        return rows.assign(platform=np.where(is_tv, "tv", "web"))

    logs = simulate(3, users=1500, days=7).but(exposures=with_tv)
    metric = SPEND + "window_days = 1\nper.measure = 'count'"
    catch_up, nights = (with_segments(logs, tmp_path / name, metric) for name in "ab")
    catch_up.amset("measure", "--date", day(7))
    for number in (4, 5, 6, 7):
        nights.amset("measure", "--date", day(number))
    users = "SELECT date, count_c FROM segment_observations WHERE segment = 'tv' ORDER BY date"
    assert nights.sql(users) == catch_up.sql(users) != []

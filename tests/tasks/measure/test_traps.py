"""Faulty logs and definitions, each beside a sound twin or with the message that it must give."""

import numpy as np
import pandas as pd
import pytest

from tests.tasks.measure.logs import assert_same, day, observations, simulate
from tests.tasks.measure.test_nights import SPEND, VISITS, advice, findings, winner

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


@pytest.mark.slow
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
    for offset in (0, 4 * 10**12):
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


@pytest.mark.slow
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
    assert "COUNT(*) AS total" in shown
    assert f"banner blue {last.count_t:.0f}" in shown
    assert f"{orders} of {orders} events matched a user (100%)" in shown
    assert f"{last.baseline:.6g} {last.baseline + last.estimate:.6g}" in shown
    assert f"It has no row before {day(8)}." in shown

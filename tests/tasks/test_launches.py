"""What must not ship, the ledger of what did, and the records around it."""

from dataclasses import replace

import pyarrow as pa
import pytest

from tests.conftest import built_once
from tests.driver import Driver
from tests.world import day
from warehouse.catalog.catalog import Change
from warehouse.catalog.commits import head, write_commit
from warehouse.storage import Folder
from warehouse.tables.launches import LAUNCH_AUDIT

DAYS = 12
SETTINGS = """
[defaults]
corrections = false  # These rows have no noise, and the odd ones would be all the evidence.
[launch]
min_days = 3
[metrics.crashes]
good = "down"
guardrail = true
[metrics.load_time]
good = "down"
guardrail = true
[metrics.wait_seconds]
good = "down"
"""
DETAILS = """experiment,primary_metric,min_days
wins beside its primary,sales,
names no real primary,sails,
needs a fortnight,,14
"""


def series(metric, lifts, *, users=20_000, days=range(1, DAYS + 1), **cells):
    """Totals with a standard error of 1% on day 1. `lifts` gives each day's, or one for all."""
    lifts = lifts if isinstance(lifts, list) else [lifts] * DAYS
    return [
        {
            "date": day(d),
            "metric": metric,
            "variant": "b",
            "count_c": users * d,
            "count_t": users * d,
        }
        | {"mean_c": 1, "mean_t": 1 + lifts[d - 1], "variance_c": 1, "variance_t": 1}
        | cells
        for d in days
    ]


GAIN, CALM = series("sales", 0.06), series("crashes", 0)
FROZEN = CALM[:2] + [CALM[1] | {"date": day(d)} for d in range(3, DAYS + 1)]
UNSHIPPABLE = {
    "guardrail stops": (GAIN + CALM[:4], "review", f"no usable new rows since {day(4)}"),
    "guardrail turns unreadable": (
        GAIN + CALM[:4] + series("crashes", 0, variance_t="?")[4:],
        "review",
        "no usable new rows",
    ),
    "guardrail of 30 users": (
        GAIN + series("crashes", 0, users=30),
        "keep_running",
        "crashes is too imprecise",
    ),
    "guardrail leaps today": (
        GAIN + series("crashes", [0] * 11 + [0.2]),
        "keep_running",
        "crashes jumped",
    ),
    "guardrail turns": (
        GAIN + series("crashes", [0.045 - 0.095 * min(3 / d, 1) for d in range(1, 13)]),
        "roll_back",
        "guardrail: crashes",
    ),
    "guardrail appears from zero": (
        GAIN + series("crashes", 0, mean_c=0, variance_c=0, mean_t=0.00002, variance_t=0.00002),
        "review",
        "crashes",
    ),
    "guardrail is misspelt": (GAIN + series("LoadTimeMs", 0.06), "review", "calls load_time"),
    "direction is misspelt": (series("wait_second", 0.06), "review", "calls wait_seconds"),
    "gain melts away": (
        series("sales", [0.06 * min(3 / d, 1) ** 3 for d in range(1, 13)]),
        "review",
        "no longer",
    ),
    "wins beside its primary": (
        series("sales", 0) + series("clicks", 0.06),
        "keep_running",
        "not on its primary",
    ),
    "names no real primary": (GAIN, "review", "Did you mean 'sales'?"),
    "needs a fortnight": (GAIN, "keep_running", "12 of the 14 days"),
}
RIVALS = {"b": 0.06, "c": 0.062, "d": 0.03, "e": 0}


@pytest.fixture(scope="session")
def judged(shared_folder):
    def build():
        house = Driver.init(shared_folder / "judged").configure(SETTINGS)
        (house.path / "experiments.csv").write_text(DETAILS)
        tests = {name: rows for name, (rows, _, _) in UNSHIPPABLE.items()}
        tests["sound"] = GAIN + CALM
        tests["rivals"] = [
            row for arm, lift in RIVALS.items() for row in series("sales", lift, variant=arm)
        ]
        house.drop(
            "a.csv", [row | {"experiment": name} for name, rows in tests.items() for row in rows]
        )
        house.run()

    return built_once(shared_folder / "judged", build)


def advice(house, name):
    return house.sql(f"FROM experiments WHERE experiment = '{name}' ORDER BY variant")


def test_one_lucky_metric_in_forty_waits_unless_the_company_is_known_to_win(house):
    rows = series("m0", 0.0122) + [row for n in range(1, 40) for row in series(f"m{n}", 0)]
    house.configure(SETTINGS).drop("a.csv", [row | {"experiment": "e"} for row in rows])
    house.run()
    [found] = advice(house, "e")
    assert (found["better"], found["recommendation"]) == (1, "keep_running")
    assert found["risk_no_gain"] > 0.05


@pytest.mark.parametrize("name", UNSHIPPABLE)
def test_no_sensible_person_would_ship_it(judged, name):
    _, recommendation, words = UNSHIPPABLE[name]
    [found] = advice(judged, name)
    assert (found["recommendation"], words in found["reason"]) == (recommendation, True), found


def test_a_guardrail_whose_rows_only_repeat_has_stopped(house):
    house.configure(SETTINGS.replace("corrections = false", ""))
    house.drop("a.csv", [row | {"experiment": "e"} for row in GAIN + FROZEN])
    house.run()
    assert f"no usable new rows since {day(2)}" in advice(house, "e")[0]["reason"]


def test_an_obvious_win_ships_with_no_history_once_it_is_old_enough(house):
    house.configure(
        (house.path / "amset.toml").read_text() + SETTINGS[SETTINGS.index("[metrics") :]
    )
    harmful = [row | {"experiment": "harmful"} for row in GAIN + series("crashes", 0.08)]
    house.drop("a.csv", [row | {"experiment": "e"} for row in GAIN + CALM] + harmful)
    assert "[metrics.load_time] matches no data" in house.run().stderr
    changes = house.sql(
        "FROM recommendation_changes WHERE old_recommendation NOTNULL ORDER BY date"
    )
    assert [(row["date"], row["new_recommendation"]) for row in changes] == [
        (day(2), "roll_back"),
        (day(7), "ship"),
    ]
    [then] = house.sql(f"FROM experiments_as_of('{day(4)}') WHERE experiment = 'e'")
    assert (then["recommendation"], then["days_left"]) == ("keep_running", 3)


def test_so_does_a_lone_final_row(house):
    row = GAIN[-1] | {"experiment": "e", "planned_days": 1}
    house.configure("").drop("a.csv", [row])
    house.run()
    assert advice(house, "e")[0]["recommendation"] == "ship"


def test_the_best_variant_is_marked_and_counts_once(judged):
    rivals = advice(judged, "rivals")
    assert [(row["recommendation"] == "ship", row["best"]) for row in rivals] == [
        (True, False),
        (True, True),
        (True, False),
        (False, False),
    ]
    assert "c is best on sales, though its lead over b is unclear" in rivals[0]["reason"]
    chosen = judged.sql("FROM launches WHERE chosen AND metric = 'sales'")
    assert [row["variant"] for row in chosen if row["experiment"] == "rivals"] == ["c"]
    [total] = judged.sql("FROM impact WHERE metric = 'sales'")
    assert (total["wins"], total["effect"]) == (
        len(chosen),
        pytest.approx(sum(row["effect"] for row in chosen)),
    )
    assert total["effect_low"] < 0.06 * len(chosen) < total["effect_high"]


def test_a_launch_stays_on_the_ledger_when_the_advice_changes(judged):
    assert advice(judged, "gain melts away")[0]["launched_on"] == day(3)
    risks = judged.sql(
        """SELECT arg_min(risk, date) AS risk FROM experiment_stages
        WHERE recommendation = 'ship' GROUP BY experiment, variant"""
    )
    last = judged.table("launch_audit")[-1]
    assert (
        last["launches"]
        == len(risks)
        > len(judged.sql("FROM experiments WHERE recommendation = 'ship'"))
    )
    assert last["expected_wrong"] == pytest.approx(sum(row["risk"] for row in risks))
    assert judged.sql(f"FROM experiments_as_of('{day(DAYS)}') ORDER BY ALL") == judged.table(
        "experiments"
    )


def test_verify_finds_a_cooked_ledger(judged, tmp_path):
    house = judged.copy(tmp_path / "cooked")
    catalog = head(Folder(house.path))
    parts = catalog.of_day(LAUNCH_AUDIT, day(DAYS))
    [row] = catalog.read(LAUNCH_AUDIT, parts).to_pylist()
    cooked = pa.Table.from_pylist([row | {"expected_wrong": 0}], LAUNCH_AUDIT.schema)
    written = catalog.write(LAUNCH_AUDIT, cooked, day=day(DAYS), since=day(DAYS))
    write_commit(replace(catalog.without(parts).apply(Change(written))))
    result = house.amset("verify", check=False)
    assert (result.exit_code, "their risks add up to" in result.stderr) == (1, True)

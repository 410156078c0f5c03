"""Data that looks like a win, and must not be launched on. Each has a sound twin that is."""

from datetime import date, timedelta

import numpy as np
import pytest

from tests.driver import Driver

SETTINGS = """
[launch]
min_days = 7
[metrics.crashes]
good = "down"
guardrail = true
margin = 0.1
"""
DAYS = np.arange(14)


def arms(metric, control, variant, *, users=20_000, days=DAYS, name="b", restated=False, **keys):
    """Each arm's new users convert at these rates, day by day."""
    for arm, rate, new in (("control", control, 20_000), (name, variant, users)):
        n = np.full(DAYS.size, new).cumsum()
        hits = (n * rate if restated else (np.full(DAYS.size, new) * rate).cumsum()).round()
        for at in days.tolist():
            row = {"date": date(2026, 3, 1) + timedelta(at), "metric": metric, "variant": arm}
            row |= {
                "n": n[at],
                "conversions": hits[at],
                "new": (new, round(new * (rate + 0 * DAYS)[at])),
            }
            yield {"phase": "", "allocation": None} | row | keys


def until(day, before, after):
    return np.where(day > DAYS, before, after)


WIN, SAFE = [*arms("orders", 0.1, 0.11)], [*arms("crashes", 0.05, 0.05)]
LOST_USERS = [*arms("orders", 0.1, 0.11, users=18_400), *arms("crashes", 0.05, 0.05, users=18_400)]
DECLARED = [
    row | {"allocation": 0.521 if row["variant"] == "control" else 0.479} for row in LOST_USERS
]
CASES = {
    "sound": (WIN + SAFE, "ship", "Better on orders"),
    "control falls silent": (
        [*arms("orders", until(5, 0.1, 0), 0.1), *SAFE],
        "review",
        "no orders",
    ),
    "guardrail falls silent": (
        [*WIN, *arms("crashes", 0.05, until(3, 0.052, 0))],
        "review",
        "no crashes",
    ),
    "guardrail never logs": ([*WIN, *arms("crashes", 0.05, 0)], "review", "no crashes"),
    "one day is lost in both arms": (
        [*WIN, *arms("crashes", *[np.where(DAYS == 4, 0, 0.05)] * 2)],
        "ship",
        "orders",
    ),
    "lost users": (LOST_USERS, "review", "more than an even split"),
    "a few users are lost, and they are all of the gain": (
        [*arms("orders", 0.5, 0.5 / 0.975, users=19_500)],
        "review",
        "more than an even split",
    ),
    "a few users are lost, beside a gain": (
        [*arms("orders", 0.5, 0.54, users=19_500)],
        "ship",
        "orders",
    ),
    "three arms at 34:33:33": (
        [
            *arms("orders", 0.5, 0.515, users=19_412),
            *arms("orders", 0.5, 0.5, users=19_412, name="c"),
        ],
        "ship",
        "orders",
    ),
    "a declared split": (DECLARED, "ship", "orders"),
    "a chosen split": ([*arms("orders", 0.1, 0.11, users=30_000)], "ship", "orders"),
    "novelty": ([*arms("orders", 0.1, until(4, 0.125, 0.098)), *SAFE], "review", "has faded"),
    "a smaller gain lasts": (
        [*arms("orders", 0.1, until(4, 0.125, 0.108)), *SAFE],
        "ship",
        "orders",
    ),
    "guardrail is renamed": (
        [*arms("crashes", 0.2, 0.2, days=DAYS[:5]), *arms("faults", 0.05, 0.06, days=DAYS[5:])],
        "review",
        "if it has been renamed",
    ),
    "gain stops early": (
        [*arms("old", 0.1, 0.12, days=DAYS[:4]), *SAFE],
        "review",
        "stopped on 2026-03-04",
    ),
    "gain stops in time": ([*arms("old", 0.1, 0.12, days=DAYS[:8]), *SAFE], "ship", "old"),
    "dropped at a relaunch": (
        [
            *arms("orders", 0.1, 0.12, days=DAYS[:8], phase="1"),
            *arms("orders", 0.1, 0.1, days=DAYS[8:], phase="2", name="c"),
        ],
        "review",
        "new phase without",
    ),
    "another goal collapses on the last days": (
        [
            *arms("orders", 0.1, 0.11, days=DAYS[:7]),
            *arms("visits", 0.4, until(4, 0.4, 0.25), days=DAYS[:7]),
        ],
        "keep_running",
        "visits jumped",
    ),
    "another goal leaps on the last days": (
        [*WIN, *arms("visits", 0.4, until(12, 0.4, 0.55))],
        "ship",
        "Some days of visits are set aside",
    ),
    "the guardrail names no phase": (
        [*arms("orders", 0.1, 0.11, days=DAYS[1:], phase="2"), *SAFE],
        "review",
        "rows for crashes name no phase",
    ),
    "a loss names no phase": (
        [*arms("orders", 0.1, 0.11, days=DAYS[1:], phase="2"), *arms("visits", 0.4, 0.38)],
        "review",
        "rows for visits name no phase",
    ),
    "the guardrail names another variant": (
        [*WIN, *arms("crashes", 0.05, 0.06, name="B2")],
        "review",
        "name the variant B2",
    ),
    "the guardrail turns bad": (
        [*WIN, *arms("crashes", 0.05, 0.05 * (1 + np.linspace(-0.1, 0.2, 14)))],
        "review",
        "harmed in the later days",
    ),
    "the guardrail is misspelt": ([*WIN, *arms("Crashes", 0.05, 0.07)], "review", "spell it"),
    "a loss is under another case": (
        [*WIN, *arms("visits", 0.4, 0.38, name="B")],
        "review",
        "name the variant B",
    ),
    "another variant has a loss": (
        [*WIN, *arms("visits", 0.4, 0.38, name="c")],
        "ship",
        "orders",
    ),
    "an old phase ends as the new begins": (
        [
            *arms("crashes", 0.05, 0.07, days=DAYS[:4], phase="1"),
            *arms("orders", 0.1, 0.11, days=DAYS[3:], phase="2"),
        ],
        "ship",
        "never measured",
    ),
    "an old phase runs on beside the new": (
        [
            *arms("crashes", 0.05, 0.07, phase="1"),
            *arms("crashes", 0.05, 0.05, days=DAYS[3:], phase="2"),
            *arms("orders", 0.1, 0.11, days=DAYS[3:], phase="2"),
        ],
        "ship",
        "no harm",
    ),
}
DAILY_CASES = {
    "crashes double at weekends": (
        [*WIN, *arms("crashes", 0.05, np.where(np.isin(DAYS, (4, 5, 11, 12)), 0.1, 0.05))],
        "review",
        "days of crashes that were set aside",
    ),
    "crashes treble on the first day": (
        [*WIN, *arms("crashes", 0.05, until(1, 0.15, 0.05))],
        "review",
        "days of crashes that were set aside",
    ),
    "crashes halve for a day": (
        [*WIN, *arms("crashes", 0.05, np.where(DAYS == 4, 0.025, 0.05))],
        "ship",
        "Some days of crashes are set aside",
    ),
    "two bad days undo the gain": (
        [*arms("orders", 0.1, np.where(np.isin(DAYS, (4, 5)), 0.04, 0.106))],
        "review",
        "days of orders that were set aside",
    ),
    "one bad day does not": (
        [*arms("orders", 0.1, np.where(DAYS == 4, 0.09, 0.115))],
        "ship",
        "orders",
    ),
}
CUMULATIVE_CASES = {
    "three days are lost for good": (
        [*arms("orders", np.where(abs(DAYS - 5) < 2, 0, 0.1), 0.115), *SAFE],
        "review",
        "no orders",
    ),
    "both arms fall silent": (
        [*WIN, *arms("crashes", *[until(4, 0.05, 0)] * 2)],
        "review",
        "no crashes",
    ),
    "crash rate becomes crash-free rate": (
        [*WIN, *arms("crashes", until(4, 0.05, 0.95), until(4, 0.052, 0.948), restated=True)],
        "review",
        "redefined",
    ),
    "labels are put right": (
        [*arms("orders", until(4, 0.11, 0.1), until(4, 0.1, 0.11), restated=True)],
        "review",
        "now looks clearly better",
    ),
    "a late day arrives": (
        [*arms("orders", 0.1 * np.select([DAYS == 4, DAYS == 5], [0, 2], 1), 0.11), *SAFE],
        "ship",
        "orders",
    ),
}


def table(cases, totals):
    for name, (rows, _, _) in cases.items():
        for row in rows:
            own = (
                dict(zip(("n", "conversions"), row["new"], strict=True))
                if totals == "daily"
                else {}
            )
            yield (
                {key: value for key, value in row.items() if key != "new"}
                | own
                | {"experiment": name}
            )


@pytest.mark.parametrize("totals", ["cumulative", "daily"])
def test_broken_data_is_not_launched_on(tmp_path, totals):
    cases = CASES | (CUMULATIVE_CASES if totals == "cumulative" else DAILY_CASES)
    house = Driver.init(tmp_path / "house").configure(f'[input]\ntotals = "{totals}"\n{SETTINGS}')
    house.drop("all.csv", list(table(cases, totals)))
    house.run()
    found = {row["experiment"]: row for row in house.table("experiments") if row["variant"] == "b"}
    wrong = {
        name: (found[name]["recommendation"], found[name]["reason"])
        for name, (_, advice, words) in cases.items()
        if found[name]["recommendation"] != advice or words not in found[name]["reason"]
    }
    assert wrong == {}
    ever = {name for name, row in found.items() if row["launched_on"]}
    ever -= {"dropped at a relaunch", "the guardrail turns bad"}  # Each was sound on day 7.
    assert ever == {name for name, (_, advice, _) in cases.items() if advice == "ship"}


def test_days_that_are_left_out_are_counted_until_the_guard_is_off(house):
    name, toml = "crashes double at weekends", f'[input]\ntotals = "daily"\n{SETTINGS}'
    house.configure(toml).drop("a.csv", list(table({name: DAILY_CASES[name]}, "daily")))
    query = "SELECT omitted_days, users_t, raw_effect FROM decisions WHERE metric = 'crashes'"
    house.run()
    assert house.sql(query) == [{"omitted_days": 4, "users_t": 200_000, "raw_effect": 0}]
    assert "leaves out 4 days" in " ".join(house.amset("explain", name).stdout.split())

    house.configure(toml + "glitch_guard = false").backfill("2026-03-01")
    whole = {"omitted_days": 0, "users_t": 280_000, "raw_effect": pytest.approx(4 / 14)}
    assert house.sql(query) == [whole]
    assert house.table("experiments")[0]["recommendation"] == "roll_back"


def test_a_guardrail_whose_lift_becomes_a_difference_is_not_excused(house):
    rows = [*WIN, *arms("crashes", 0.05, 0.07, days=DAYS[:5])]
    house.configure(SETTINGS).drop("a.csv", one_test(rows))
    said = []
    for days in (range(6, 14), [14]):
        lines = [f"2026-03-{d:02},crashes,e,b,0.02,{0.0024 / d**0.5}\n" for d in days]
        lines += ["2026-03-14,crashes,other,b,0,0.01\n"] * (days[0] == 6)
        house.drop(
            f"{days[0]}.csv", "date,metric,experiment,variant,estimate,se\n" + "".join(lines)
        )
        night = house.run("--date", f"2026-03-{days[-1]}")
        said.append("both as arms and as estimates" in night.stderr)
    (found,) = house.sql("FROM experiments WHERE experiment = 'e'")
    assert (found["recommendation"], found["launched_on"], said) == ("review", None, [True, False])
    assert "others as estimates" in found["reason"]


def one_test(rows, totals="cumulative", name="e"):
    return list(table({name: (rows, None, None)}, totals))


@pytest.mark.parametrize(
    ("totals", "day", "advice"),
    [("daily", 5, "review"), ("cumulative", 14, "review"), ("cumulative", 5, "ship")],
)
def test_a_guardrails_rejected_row_counts_until_it_is_made_good(house, totals, day, advice):
    rows = one_test(WIN + SAFE, totals)
    faulty = rows[day - 15] | {"conversions": 10**7}
    house.configure(f'[input]\ntotals = "{totals}"\n{SETTINGS}')
    house.drop("a.csv", [faulty if row is rows[day - 15] else row for row in rows])
    house.run()
    (found,) = house.table("experiments")
    assert (found["recommendation"], "rejected" in found["reason"]) == (advice, advice != "ship")
    house.drop("a.csv", rows)
    house.backfill("2026-03-01")
    assert house.table("experiments")[0]["recommendation"] == "ship"


def test_a_guardrail_under_another_spelling_of_the_experiment_is_seen(house):
    house.configure(SETTINGS).drop("a.csv", one_test(WIN, name="Checkout"))
    house.drop("b.csv", one_test(list(arms("crashes", 0.05, 0.07)), name="checkout"))
    house.run()
    assert "name the experiment checkout" in house.table("experiments")[0]["reason"]


def test_a_winner_whose_rows_have_changed_is_named(house):
    other = one_test(WIN + SAFE, name="other")
    house.configure(SETTINGS).drop("a.csv", one_test(WIN + SAFE, name="winner") + other)
    assert "have changed" not in house.run().stderr + house.run().stderr
    corrected = [*WIN, *arms("crashes", 0.05, until(12, 0.05, 0.1))]
    house.drop("a.csv", one_test(corrected, name="winner") + other)
    said = house.run().stderr
    assert ("Rows of winner have changed" in said, "from 2026-03-13" in said) == (True, True)


@pytest.mark.parametrize("totals", ["daily", "cumulative"])
def test_daily_rows_that_first_stage_cuts_off_are_named(house, totals):
    house.configure(f'first_stage = 2026-03-05\n[input]\ntotals = "{totals}"')
    house.drop("a.csv", one_test(WIN, totals, "running"))
    assert ("days of running before" in house.run().stderr) == (totals == "daily")


@pytest.mark.parametrize(
    ("slip", "crashes", "advice", "words"),
    [
        (("0.1", "10"), 0.07, "roll_back", "harms a guardrail"),
        (("0.1", "10"), 0.05, "review", "for 10% write margin = 0.1"),
        (('good = "down"', ""), 0.07, "ship", "crashes rose, which counts as better"),
    ],
)
def test_a_slip_in_a_guardrails_section_is_told(house, slip, crashes, advice, words):
    rows = [*WIN, *arms("crashes", 0.05, crashes)]
    house.configure('[defaults]\ngood = "up"' + SETTINGS.replace(*slip))
    house.drop("a.csv", one_test(rows))
    assert ("has no `good`" in house.run().stderr) == (advice == "ship")
    (found,) = house.table("experiments")
    assert (found["recommendation"], words in found["reason"]) == (advice, True)


HEAD = "date,metric,experiment,variation,users,count,main_sum,main_sum_squares"
CUPED = f"{HEAD},covariate_sum,covariate_sum_squares,main_covariate_sum_product"


@pytest.mark.parametrize(
    ("header", "sound", "faulty", "words"),
    [
        (
            HEAD,
            ["0,9000,900,900,1800", "1,9000,880,900,1800"],
            ["0,9000,900,900,1800", "1,9000,600,900,1800"],
            "`count` is a different share",
        ),
        (
            HEAD,
            ["0,90,90,9,9", "1,90,90,9,9", "__multiple__,5,5,1,1"],
            ["0,90,90,9,9", "1,90,90,9,9", "__multiple__,50,50,1,1"],
            "saw several variants",
        ),
        (
            CUPED,
            ["0,900,900,900,1800,900,1800,1000", "1,900,900,900,1800,910,1800,1000"],
            ["0,900,900,900,1800,900,1800,1000", "1,900,900,900,1800,1300,2800,1400"],
            "differed before the test",
        ),
    ],
)
def test_arms_that_are_not_alike_get_a_warning(house, header, sound, faulty, words):
    lines = [f"2026-03-01,m,sound,{line}" for line in sound]
    lines += [f"2026-03-01,m,faulty,{line}" for line in faulty]
    house.drop("a.csv", "\n".join([header, *lines, ""]))
    (warning,) = (line for line in house.run().stderr.splitlines() if words in line)
    assert ("faulty" in warning, "sound" in warning) == (True, False)


@pytest.mark.parametrize(
    ("sound", "faulty", "words"),
    [
        (
            ["control,70013,0.0412,0.2", "b,70118,0.0507,0.2"],
            ["control,70013,0.04,0.2", "b,70118,0.05,0.2"],
            "look rounded",
        ),
        (
            ["control,713,3.91,3.1", "b,718,4.91,3.1"],
            ["control,713,3,3.1", "b,718,4,3.1"],
            "look rounded",
        ),
        (
            ["control,90,1.5,1", "nonesuch,90,1.7,1"],
            ["control,90,1.5,1", "None,90,1.7,1"],
            "`None` may be users",
        ),
    ],
)
def test_so_do_rounded_means_and_users_who_got_no_variant(house, sound, faulty, words):
    header = "date,metric,experiment,variant,n,mean,sd"
    test_arms_that_are_not_alike_get_a_warning(house, header, sound, faulty, words)


def test_a_holdout_is_no_variant(house):
    lines = [
        f"2026-03-01,m,e,{arm},1000,{hits}\n"
        for arm, hits in (("control", 90), ("test", 95), ("holdout-42", 200))
    ]
    house.drop("a.csv", "date,metric,experiment,variant,n,conversions\n" + "".join(lines))
    house.run()
    assert [row["variant"] for row in house.table("experiments")] == ["test"]


def test_a_variant_against_two_controls_is_rejected(house):
    lines = [
        "2026-03-01,a,control",
        "2026-03-02,a,control",
        "2026-03-03,a,control",
        "2026-03-01,b,control",
        "2026-03-02,b,a",
    ]
    text = "".join(f"m,e,0.1,0.1,{line}\n" for line in lines)
    house.drop("a.csv", f"metric,experiment,estimate,se,date,variant,comparison_to_branch\n{text}")
    house.run()
    assert {row["variant"] for row in house.table("observations")} == {"a"}
    assert "another control" in house.table("rejected_rows")[0]["reason"]

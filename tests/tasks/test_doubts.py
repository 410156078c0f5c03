"""Data that looks like a win, and must not be launched on. Each has a sound twin that is."""

import numpy as np
import pytest

from tests.driver import Driver
from tests.tasks.arms import DAYS, SAFE, SETTINGS, WIN, arms, one_test, until

LOST_USERS = [*arms("orders", 0.1, 0.11, users=18_400), *arms("crashes", 0.05, 0.05, users=18_400)]
DECLARED = [
    row | {"allocation": 0.521 if row["variant"] == "control" else 0.479} for row in LOST_USERS
]
SIBLING = list(arms("orders", 0.1, 0.1, name="c"))


def frozen(rows):
    """Each arm's first totals, sent again every day."""
    return [row | {"n": 20_000, "conversions": row["new"][1]} for row in rows]


CASES = {
    "sound": (WIN + SAFE, "ship", None),
    "control falls silent": (
        [*arms("orders", until(5, 0.1, 0), 0.1), *SAFE],
        "review",
        "silent_arm",
    ),
    "guardrail falls silent": (
        [*WIN, *arms("crashes", 0.05, until(3, 0.052, 0))],
        "review",
        "silent_arm",
    ),
    "guardrail never logs": ([*WIN, *arms("crashes", 0.05, 0)], "review", "silent_arm"),
    "one day is lost in both arms": (
        [*WIN, *arms("crashes", *[np.where(DAYS == 4, 0, 0.05)] * 2)],
        "ship",
        None,
    ),
    "lost users": (LOST_USERS, "review", "uneven_split"),
    "a few users are lost, and they are all of the gain": (
        [*arms("orders", 0.5, 0.5 / 0.975, users=19_500)],
        "review",
        "uneven_split",
    ),
    "a few users are lost, beside a gain": (
        [*arms("orders", 0.5, 0.54, users=19_500)],
        "ship",
        None,
    ),
    "three arms at 34:33:33": (
        [
            *arms("orders", 0.5, 0.515, users=19_412),
            *arms("orders", 0.5, 0.5, users=19_412, name="c"),
        ],
        "ship",
        None,
    ),
    "one metric loses users": (
        [*arms("orders", 0.1, 0.125, users=16_000), *SAFE],
        "review",
        "unequal_counts",
    ),
    "the variant hardly logs a guardrail": (
        [*WIN, *arms("crashes", 0.05, 0.0005)],
        "review",
        "arms_out_of_scale",
    ),
    "a declared split": (DECLARED, "ship", None),
    "a chosen split": ([*arms("orders", 0.1, 0.11, users=30_000)], "ship", None),
    "novelty": (
        [*arms("orders", 0.1, until(4, 0.125, 0.098)), *SAFE],
        "review",
        "faded_gain",
    ),
    "a smaller gain lasts": (
        [*arms("orders", 0.1, until(4, 0.125, 0.108)), *SAFE],
        "ship",
        None,
    ),
    "guardrail is renamed": (
        [*arms("crashes", 0.2, 0.2, days=DAYS[:5]), *arms("faults", 0.05, 0.06, days=DAYS[5:])],
        "review",
        "guardrail_lacks_data",
    ),
    "gain stops early": (
        [*arms("old", 0.1, 0.12, days=DAYS[:4]), *SAFE],
        "review",
        "gain_cut_short",
    ),
    "gain stops in time": ([*arms("old", 0.1, 0.12, days=DAYS[:8]), *SAFE], "ship", None),
    "dropped at a relaunch": (
        [
            *arms("orders", 0.1, 0.12, days=DAYS[:8], phase="1"),
            *arms("orders", 0.1, 0.1, days=DAYS[8:], phase="2", name="c"),
        ],
        "review",
        "left_behind",
    ),
    "another goal collapses on the last days": (
        [
            *arms("orders", 0.1, 0.11, days=DAYS[:7]),
            *arms("visits", 0.4, until(4, 0.4, 0.25), days=DAYS[:7]),
        ],
        "keep_running",
        "sudden_jump",
    ),
    "another goal leaps on the last days": (
        [*WIN, *arms("visits", 0.4, until(12, 0.4, 0.55))],
        "ship",
        "omitted_days",
    ),
    "the guardrail names no phase": (
        [*arms("orders", 0.1, 0.11, days=DAYS[1:], phase="2"), *SAFE],
        "review",
        "missing_metric",
    ),
    "a loss names no phase": (
        [*arms("orders", 0.1, 0.11, days=DAYS[1:], phase="2"), *arms("visits", 0.4, 0.38)],
        "review",
        "missing_metric",
    ),
    "the guardrail names another variant": (
        [*WIN, *arms("crashes", 0.05, 0.06, name="B2")],
        "review",
        "missing_metric",
    ),
    "the guardrail turns bad": (
        [*WIN, *arms("crashes", 0.05, 0.05 * (1 + np.linspace(-0.1, 0.2, 14)))],
        "review",
        "late_harm",
    ),
    "the guardrail is misspelt": (
        [*WIN, *arms("Crashes", 0.05, 0.07)],
        "review",
        "guardrail_lacks_data",
    ),
    "a loss is under another case": (
        [*WIN, *arms("visits", 0.4, 0.38, name="B")],
        "review",
        "missing_metric",
    ),
    "another variant has a loss": (
        [*WIN, *arms("visits", 0.4, 0.4), *SIBLING, *arms("visits", 0.4, 0.38, name="c")],
        "ship",
        None,
    ),
    "the control never logs the gain": (
        list(arms("orders", 0, 0.1)),
        "review",
        "unsupported_gain",
    ),
    "every user of the variant converts": (
        list(arms("orders", 0.1, 1)),
        "review",
        "unsupported_gain",
    ),
    "nearly every user of the variant converts": (list(arms("orders", 0.9, 0.999)), "ship", None),
    "only the variant has the button": (
        [*WIN, *arms("button", 0, 0.1)],
        "ship",
        None,
    ),
    "another goal is rejected from day 3": (
        [*WIN, *arms("visits", 0.4, until(2, 0.4, 9))],
        "review",
        "rejected_rows",
    ),
    "an old phase ends as the new begins": (
        [
            *arms("crashes", 0.05, 0.07, days=DAYS[:4], phase="1"),
            *arms("orders", 0.1, 0.11, days=DAYS[3:], phase="2"),
        ],
        "ship",
        "unmeasured_guardrail",
    ),
    "an old phase runs on beside the new": (
        [
            *arms("crashes", 0.05, 0.07, phase="1"),
            *arms("crashes", 0.05, 0.05, days=DAYS[3:], phase="2"),
            *arms("orders", 0.1, 0.11, days=DAYS[3:], phase="2"),
        ],
        "ship",
        None,
    ),
}
DAILY_CASES = {
    "crashes double at weekends": (
        [*WIN, *arms("crashes", 0.05, np.where(np.isin(DAYS, (4, 5, 11, 12)), 0.1, 0.05))],
        "review",
        "fails_with_omitted_days",
    ),
    "crashes treble on the first day": (
        [*WIN, *arms("crashes", 0.05, until(1, 0.15, 0.05))],
        "review",
        "fails_with_omitted_days",
    ),
    "crashes halve for a day": (
        [*WIN, *arms("crashes", 0.05, np.where(DAYS == 4, 0.025, 0.05))],
        "ship",
        "omitted_days",
    ),
    "two bad days undo the gain": (
        [*arms("orders", 0.1, np.where(np.isin(DAYS, (4, 5)), 0.04, 0.106))],
        "review",
        "fails_with_omitted_days",
    ),
    "one bad day does not": (
        [*arms("orders", 0.1, np.where(DAYS == 4, 0.09, 0.115))],
        "ship",
        None,
    ),
}
CUMULATIVE_CASES = {
    "the first day is sent daily": (frozen(arms("orders", 0.1, 0.13)), "keep_running", "too_soon"),
    "a guardrail's first day is sent daily": (WIN + frozen(SAFE), "review", "guardrail_lacks_data"),
    "three days are lost for good": (
        [*arms("orders", np.where(abs(DAYS - 5) < 2, 0, 0.1), 0.115), *SAFE],
        "review",
        "silent_arm",
    ),
    "both arms fall silent": (
        [*WIN, *arms("crashes", *[until(4, 0.05, 0)] * 2)],
        "review",
        "silent_arm",
    ),
    "both arms fall silent on a rare event": (
        [*WIN, *arms("crashes", *[until(4, 0.001, 0)] * 2)],
        "review",
        "silent_arm",
    ),
    "both arms stay silent while their means are diluted": (
        [*WIN, *arms("crashes", *[until(3, 0.003, 0)] * 2)],
        "review",
        "silent_arm",
    ),
    "a rare event comes every other day": (
        [*arms("orders", 0.001 * (DAYS % 2), 0.002 * (DAYS % 2)), *SAFE],
        "ship",
        None,
    ),
    "crash rate becomes crash-free rate": (
        [*WIN, *arms("crashes", until(4, 0.05, 0.95), until(4, 0.052, 0.948), restated=True)],
        "review",
        "redefined_metric",
    ),
    "labels are put right": (
        [*arms("orders", until(4, 0.11, 0.1), until(4, 0.1, 0.11), restated=True)],
        "review",
        "reversed_call",
    ),
    "a late day arrives": (
        [*arms("orders", 0.1 * np.select([DAYS == 4, DAYS == 5], [0, 2], 1), 0.11), *SAFE],
        "ship",
        None,
    ),
}


@pytest.mark.parametrize("totals", ["cumulative", "daily"])
def test_broken_data_is_not_launched_on(tmp_path, totals):
    cases = CASES | (CUMULATIVE_CASES if totals == "cumulative" else DAILY_CASES)
    house = Driver.init(tmp_path / "house").configure(f'[input]\ntotals = "{totals}"\n{SETTINGS}')
    tests = (one_test(rows, totals, name) for name, (rows, _, _) in cases.items())
    house.drop("all.csv", [row for rows in tests for row in rows])
    house.run()
    found = {row["experiment"]: row for row in house.table("experiments") if row["variant"] == "b"}
    codes = {
        (row["experiment"], row["code"]) for row in house.sql("FROM findings WHERE variant = 'b'")
    }
    wrong = {
        name: (found[name]["recommendation"], found[name]["reason"])
        for name, (_, advice, code) in cases.items()
        if found[name]["recommendation"] != advice or (code and (name, code) not in codes)
    }
    assert wrong == {}
    ever = {name for name, row in found.items() if row["launched_on"]}
    ever -= {"dropped at a relaunch", "the guardrail turns bad"}  # Each was sound on day 7.
    assert ever == {name for name, (_, advice, _) in cases.items() if advice == "ship"}

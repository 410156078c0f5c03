"""Faults that only names, files or other arms show, from the inbox to the table `findings`."""

import numpy as np
import pytest

from tests.driver import Driver
from tests.tasks.arms import DAYS, SAFE, SETTINGS, WIN, arms, one_test, until

pytestmark = pytest.mark.slow


def without(rows, metric, days=DAYS, variant="b"):
    gone = [(metric, variant, day + 1) for day in days]
    return [row for row in rows if (row["metric"], row["variant"], row["date"].day) not in gone]


def sibling(name="c", orders=0.1, **how):
    rows = (
        *arms("orders", 0.1, orders, name=name, **how),
        *arms("crashes", 0.05, 0.05, name=name, **how),
    )
    return [row for row in rows if row["variant"] == name]


def declared(rows):
    return [row | {"allocation": 1 / 3} for row in rows]


SOUND = WIN + SAFE
VISITS = [
    *arms("visits", 0.4, 0.4),
    *(r for r in arms("visits", 0.4, 0.4, name="c") if r["variant"] == "c"),
]
DROPPED = sibling(orders=0.08, users=until(5, 20_000, 0))
CASES = {
    "three sound arms": (SOUND + sibling() + VISITS, "ship", None),
    "a join drops a metric": (
        without(SOUND + sibling() + VISITS, "visits"),
        "review",
        "missing_metric",
    ),
    "and from the other arm": (
        without(SOUND + sibling() + VISITS, "visits", variant="c"),
        "ship",
        None,
    ),
    "only the control has a guardrail": (without(SOUND, "crashes"), "review", "missing_metric"),
    "only the control lacks a goal": (
        without(SOUND + sibling() + VISITS, "visits", variant="control"),
        "review",
        "rejected_rows",
    ),
    "an arm is switched off on the last day": (
        SOUND + sibling(users=until(13, 20_000, 0)),
        "ship",
        None,
    ),
    "its last days are dropped": (
        without(SOUND + sibling(), "crashes", DAYS[-2:]),
        "review",
        "missing_days",
    ),
    "and with two arms": (without(SOUND, "crashes", DAYS[-2:]), "review", "missing_days"),
    "a metric is late in every arm": (
        [*WIN, *arms("crashes", 0.05, 0.05, days=DAYS[:-2])],
        "ship",
        None,
    ),
    "a metric starts late in every arm": (
        [*SOUND, *arms("visits", 0.4, 0.4, days=DAYS[7:])],
        "ship",
        None,
    ),
    "an arm is switched off": (SOUND + DROPPED, "ship", None),
    "and its allocation stays": (declared(SOUND + DROPPED), "ship", None),
    "an arm's rows stop": (SOUND + sibling(days=DAYS[:5]), "ship", None),
    "an arm is added": (
        declared(SOUND + sibling(users=until(5, 0, 20_000), days=DAYS[5:])),
        "ship",
        None,
    ),
    "an arm starts late": (declared(SOUND + sibling(users=until(2, 0, 20_000))), "ship", None),
    "an arm never starts": (declared(SOUND + sibling(users=0)), "ship", None),
    "a stray user": (SOUND + sibling("old", users=until(1, 1, 0))[:14], "ship", None),
    "an arm loses users": (
        declared(SOUND + sibling(users=17_000)),
        "review",
        "mismatch_in_another_arm",
    ),
    "an arm begins to lose users": (
        declared(SOUND + sibling(users=until(5, 20_000, 12_000))),
        "review",
        "mismatch_in_another_arm",
    ),
    "two controls differ": (SOUND + sibling("Control 2", 0.11), "review", "controls_disagree"),
    "two controls agree": (SOUND + sibling("control_2"), "ship", None),
    "a variant is named like a control": (SOUND + sibling("controlled", 0.11), "ship", None),
}
# A later cumulative row holds the days that are missing, and a daily one does not.
GAPS = {
    "a day is dropped": without(SOUND + sibling(), "crashes", [4]),
    "a day is dropped, of two arms": without(SOUND, "crashes", [4]),
    "its first days are dropped": without(SOUND + sibling(), "crashes", [0, 1]),
}


@pytest.fixture(scope="module", params=["cumulative", "daily"])
def judged(request, tmp_path_factory):
    totals, house = request.param, Driver.init(tmp_path_factory.mktemp("arms") / "house")
    outcome = ("review", "missing_days") if totals == "daily" else ("ship", None)
    cases = CASES | {name: (rows, *outcome) for name, rows in GAPS.items()}
    gap = np.delete(DAYS, 4)
    cases["every arm lacks a day"] = (
        [r for r in SOUND + sibling() if r["date"].day - 1 in gap],
        "ship",
        None,
    )
    house.configure(f'[input]\ntotals = "{totals}"\n{SETTINGS}')
    house.drop(
        "a.csv", [row for name, (rows, *_) in cases.items() for row in one_test(rows, totals, name)]
    )
    house.run()
    return house, cases


def standing(house, variant="b"):
    """Each experiment's advice, and the code of its gravest finding but for notes."""
    rows = house.sql(
        f"""SELECT experiment, recommendation, (
            SELECT min(code) FROM findings AS own WHERE severity = recommendation
                AND (own.experiment, own.variant) = (experiments.experiment, experiments.variant)
        ) AS code FROM experiments WHERE variant = '{variant}'"""
    )
    return {row["experiment"]: (row["recommendation"], row["code"]) for row in rows}


def test_a_fault_belongs_to_the_arms_that_it_touches(judged):
    house, cases = judged
    assert standing(house) == {name: tuple(expected) for name, (_, *expected) in cases.items()}
    assert standing(house, "c")["an arm is switched off"] == ("roll_back", "loss")
    assert standing(house, "Control 2")["two controls differ"][0] == "review"


def test_explain_and_the_reason_tell_the_findings(judged):
    house, name = judged[0], "a join drops a metric"
    (found,) = house.sql(f"FROM findings WHERE experiment = '{name}' AND variant = 'b'")
    (advice,) = house.sql(f"FROM experiments WHERE experiment = '{name}' AND variant = 'b'")
    assert (found["metric"], found["message"] in advice["reason"]) == ("visits", True)
    said = " ".join(house.amset("explain", name).stdout.split())
    assert f"review {found['message']} {found['remedy']} (missing_metric)" in said


def test_a_control_row_that_is_mended_later_leaves_the_past_as_it_ran(house):
    house.configure(SETTINGS).drop("a.csv", one_test(without(SOUND, "crashes")))
    house.run("--date", "2026-03-10")
    house.drop("a.csv", one_test(SOUND))
    house.run()
    assert standing(house) == {"e": ("ship", None)}
    house.amset("verify")


@pytest.mark.parametrize(
    ("settings", "details"),
    [
        ("", 'experiment,accepted_findings\ne,"Missing_Metric; missing_dais"\n'),
        ('accepted_findings = ["missing_metric"]', ""),
        ('[defaults]\naccepted_findings = ["missing_metric"]', ""),
    ],
)
def test_an_accepted_finding_becomes_a_note(house, settings, details):
    house.configure(SETTINGS).drop("a.csv", one_test(without(SOUND, "crashes")))
    house.run()
    house.configure(SETTINGS + settings)
    (house.path / "experiments.csv").write_text(details)
    said = house.run("--date", "2026-03-15").stderr
    assert ("Did you mean 'missing_days'?" in said) == bool(details)
    assert standing(house) == {"e": ("ship", None)}
    (found,) = house.table("findings")
    assert (found["severity"], "accepted" in found["message"]) == ("note", True)


def test_harm_cannot_be_accepted(house):
    refused = house.configure('[defaults]\naccepted_findings = ["loss"]').run(check=False)
    assert (refused.exit_code, "cannot be accepted" in refused.stderr) == (2, True)

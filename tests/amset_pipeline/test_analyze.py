"""One finished test, in the forms that an analyst has it."""

import json

import numpy as np
import pandas as pd
import pytest

from amset_pipeline import analyze
from tests.driver import run_amset

WIDE = "variant,users,conversions,crashed\ncontrol,20000,1000,400\nnew,20100,1290,640\n"


@pytest.fixture
def said(tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)

    def run(text, *flags, check=True):
        (tmp_path / "cart.csv").write_text(text)
        return run_amset("analyze", "cart.csv", *flags, check=check)

    return run


@pytest.fixture(scope="module")
def users():
    random = np.random.default_rng(0)
    orders = random.poisson([0.3, 0.5], (500, 2)).ravel()
    paid = orders * random.uniform(10, 30, 1000)
    return pd.DataFrame(
        {"user_id": range(1000), "group": ["A", "B"] * 500, "orders": orders, "paid": paid}
    )


def lifts(users):
    totals = users.groupby("group").sum()
    means = pd.DataFrame({"orders": totals.orders, "paid/orders": totals.paid / totals.orders})
    return pytest.approx(dict(means.loc["B"] / means.loc["A"] - 1))


def effects(rows):
    return {row["metric"]: row["raw_effect"] for row in rows}


def test_a_per_user_file_needs_no_experiment_or_date(said, users):
    flags = ("--per-user", "orders,paid/orders", "--control", "A", "--json")
    found = json.loads(said(users.to_csv(index=False), *flags).stdout)
    assert effects(found["decisions"]) == lifts(users)
    [arm] = found["experiments"]
    assert (arm["experiment"], arm["recommendation"]) == ("cart", "ship")


def test_a_per_user_frame_keeps_its_own_experiment(users):
    found = analyze(users.assign(experiment="e"), per_user=["orders", "paid/orders"], control="A")
    assert effects(found.decisions.to_dict("records")) == lifts(users)
    assert list(found.experiments.experiment) == ["e"]


def test_a_column_for_each_metric_with_a_guardrail(said):
    flags = ("--conversions", "conversions,crashed", "--guardrail", "crashed=down", "--json")
    found = json.loads(said(WIDE, *flags).stdout)
    expected = {"conversions": 1290 / 20100 / 0.05 - 1, "crashed": 640 / 20100 / 0.02 - 1}
    assert effects(found["decisions"]) == pytest.approx(expected)
    assert found["experiments"][0]["recommendation"] == "roll_back"


def test_what_was_assumed_and_left_out_is_shown(said):
    result = said(WIDE, "--goal", "conversions=down")
    assert result.stdout.startswith("cart, variant new: roll_back")
    assert "goal, down is good" in result.stdout
    assert "not read: `crashed`" in result.stderr


@pytest.mark.parametrize(
    ("flags", "message"),
    [
        (["--guardrail", "crashed"], "which way is good"),
        (["--guardrail", "crashed=down"], "No metric is called crashed"),
        (["--conversions", "crashes"], "needs a column `crashes`"),
        (["--cap", "crashed=1"], "--cap needs --per-user"),
    ],
)
def test_a_flag_that_would_do_nothing_is_refused(said, flags, message):
    result = said(WIDE, *flags, check=False)
    assert (result.exit_code, result.stdout) == (2, "")
    assert message in result.stderr


def test_segments_are_shown(said):
    rows = ["control,all,20000,1000", "new,all,20000,1300", "control,web,5000,400"]
    result = said("\n".join(["variant,platform,users,conversions", *rows, "new,web,5000,200\n"]))
    [line] = [line for line in result.stdout.splitlines() if line.endswith("differs")]
    assert line.split()[1:4] == ["web", "(platform)", "-50%"]


def test_empty_rows_are_not_taken_for_more_tests(said):
    assert said(WIDE.replace("\n", "\n,,,\n")).stdout.startswith("cart, variant new: ship")
    assert "`experiment` is missing" in said(WIDE + "new,100,9,1\n", check=False).stderr

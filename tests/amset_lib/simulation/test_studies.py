"""The figures of docs/reference/validation.md.

By default a few worlds are played a few times, and each bound is widened by three Monte Carlo
errors. With `--exhaustive` every world is played 500 times, and the bounds are exact.
"""

import csv
from dataclasses import replace

import numpy as np
import pytest

from amset_lib.simulation import launch_studies, our_studies, paper_studies
from amset_lib.simulation.company import Lifts

pytestmark = pytest.mark.slow

STUDIES = paper_studies.STUDIES | our_studies.STUDIES | launch_studies.STUDIES
MOST_MISSED = {"2": 0.07, "1.2": 0.72, "uniform(1,3)": 0.22, "±uniform(1,3)": 0.26}


@pytest.fixture
def run(exhaustive):
    def rows(name, repetitions, sample=lambda worlds: worlds):
        if exhaustive:
            return STUDIES[name].run(500)
        return replace(STUDIES[name], worlds=sample(STUDIES[name].worlds)).run(repetitions)

    return rows


@pytest.fixture
def errors(exhaustive):
    return 0 if exhaustive else 3


def key(row):
    mu = row["mu"].removesuffix(".0")
    return row["setting"], float(row["p"]), mu, int(row["stage"]), row["procedure"], row["prior"]


def test_the_papers_results_reproduce(run, errors, exhaustive, reference_data):
    rows = run("fixed", 30, lambda worlds: [worlds[2], worlds[20], worlds[25]])
    rows += run("stagewise", 20, lambda worlds: worlds[:1])
    ours = {key(row): row for row in rows if row["variant"] != "text"}
    with (reference_data / "paper_results.csv").open(encoding="utf-8") as file:
        pairs = [(row, ours[key(row)]) for row in csv.DictReader(file) if key(row) in ours]
    assert len(pairs) == (164 if exhaustive else 52)
    for theirs, row in pairs:
        fdr, mdr = row["fdr"] - float(theirs["fdr"]), row["mdr"] - float(theirs["mdr"])
        if row["prior"] == "oracle" or row["procedure"] == "msprt":
            assert abs(fdr) <= 0.01 + errors * row["fdr_se"], row
            assert abs(mdr) <= 0.015 + errors * row["mdr_se"], row
        else:
            assert abs(fdr) <= 0.02 + errors * row["fdr_se"], row
            assert mdr <= 0.02 + errors * row["mdr_se"], row


def test_robust_misses_fewer_effects_than_the_paper_and_no_fewer_than_bayes(run, errors):
    rows = run("power", 25, lambda worlds: [replace(w, methods=w.methods[::4]) for w in worlds])
    for mu, most_missed in MOST_MISSED.items():
        of = {row["variant"]: row for row in rows if row["mu"] == mu}
        robust = of["robust"]
        assert robust["mfdr"] <= 0.055 + errors * robust["mfdr_se"]
        assert robust["mdr"] <= most_missed + errors * robust["mdr_se"]
        assert of["yardstick"]["mdr"] < robust["mdr"] < of["paper"]["mdr"]


@pytest.mark.parametrize("study", ["calendar", "stress"])
def test_robust_holds_alpha_in_calendar_time_and_finds_more_than_msprt(study, run, errors):
    def sample(worlds):
        return [replace(w, m=1000) for w in worlds if (w.m, w.lifts.p) == (200, 0.1)]

    for row in run(study, 10, sample):
        if row["procedure"] == "robust":
            assert row["mfdr"] <= 0.05 + max(errors, 2) * row["mfdr_se"], row
        if "gain" in row and row["m"] >= 200 and row["p"] >= 0.1:
            assert row["gain"] >= 0.1, row


def test_where_nothing_works_next_to_nothing_is_found(run):
    rows = run("calendar", 80, lambda worlds: [w for w in worlds if w.lifts == Lifts(0)][1:2])
    for row in rows:
        if row["p"] == 0:
            assert (row["mfdr"] <= 0.05) == (row["procedure"] != "peeking"), row


def test_small_arms_make_no_false_discoveries_and_still_show_a_tripling(run, errors):
    rows = run("small-arms", 2, lambda worlds: worlds[1::3] + worlds[-1:])
    assert max(row["false_discoveries"] for row in rows if row["procedure"] == "uncorrected") > 50
    for row in rows:
        if row["procedure"] == "robust" and "tripled" in row["world"]:
            assert row["mdr"] <= 0.2, row
        elif row["procedure"] == "robust":
            assert row["false_discoveries"] <= 1, row


MISLED = {
    "2% real, after 30%": 0.06,
    "two teams, 45% and 3% real": 0.1,
    "errors understated 1.25 times": 0.065,
}


@pytest.mark.parametrize("world", MISLED)
def test_the_corrections_restore_control_where_it_is_lost(world, errors, exhaustive):
    study = STUDIES["misleading"]
    worlds = [
        replace(each, m=each.m if exhaustive else 800)
        for each in study.worlds
        if each.name == world
    ]
    rows = {
        row["procedure"]: row for row in replace(study, worlds=worlds).run(500 if exhaustive else 8)
    }
    assert rows["robust"]["mfdr"] <= MISLED[world] + errors * rows["robust"]["mfdr_se"]
    assert rows["uncorrected"]["mfdr"] > 0.12


def test_lasting_effect_comes_true_whether_effects_fade_or_last(run, errors):
    rows = run("fading", 4)
    assert max(row["ratio"] for row in rows) > 1.4
    for row in rows:
        if row["forecast"].startswith("lasting_effect"):
            assert abs(row["ratio"] - 1) <= 0.15 + errors * row["ratio_se"], row


def test_few_launches_are_wrong_where_many_would_be(run, errors):
    rows = run("launches", 6, lambda worlds: [replace(worlds[2], m=900)])
    ours, rival = (row for row in rows if row["world"].startswith("10 goals") and "rule" in row)
    assert ours["wrong"] <= 0.05 + max(errors, 2) * ours["wrong_se"]
    assert (rival["wrong"] > 0.15, ours["sound_kept"] > 0.7) == (True, True)
    of = {row["measure"]: row for row in rows if row["world"] == ours["world"]}
    assert of["futility"]["days_saved"] >= 0.15
    assert of["futility"]["sound_lost"] <= 0.02
    assert of["impact"]["over_truth"] == pytest.approx(1, abs=0.15)


@pytest.mark.parametrize(
    ("name", "least_found"), [("novelty, six goals", 0.25), ("one of ten goals moves", 0.25)]
)
def test_a_company_launches_what_lasts_and_finds_a_goal_that_moves_alone(name, least_found):
    study = STUDIES["companies"]
    [company] = (world for world in study.worlds if world.name == name)
    counts = next(iter(company.play(np.random.default_rng(0)).values()))
    launches, _, _, wrong, sound, within_reach = counts
    assert wrong / launches <= 0.05 + 2 * (0.05 * 0.95 / launches) ** 0.5
    assert sound / within_reach >= least_found


def test_chances_and_intervals_come_true_as_often_as_claimed(run, errors):
    for row in run("calibration", 12, lambda worlds: [replace(worlds[1], m=2000)]):
        if row["claim"] == "chance":
            assert abs(row["observed"] - row["claimed"]) <= 0.1, row
        elif row["prior"] == "known" and row["among"] != "discoveries":
            assert abs(row["observed"] - 0.95) <= 0.03, row

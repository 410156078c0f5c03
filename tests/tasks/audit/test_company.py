"""The checks on launches, through the pipeline. `launch_audit_power` is the larger study."""

from dataclasses import replace
from datetime import timedelta

import pytest

from amset_lib.simulation.launch_companies import Company
from tasks.audit import company
from tests.conftest import built_once
from tests.driver import Driver
from tests.tasks.audit.companies import START, Wave, drop_waves, run_to, verdicts

pytestmark = pytest.mark.slow

SOUND = Company("", goals=2, correlation=0.5, m=700, moved=(0.6, 0.6))
# Launch priors are refitted on these days after the start, and not between them.
REFIT, NEXT_REFIT = 9, 14


def outcomes(house):
    return {check: row["verdict"] for check, row in verdicts(house).items()}


@pytest.fixture(scope="session")
def sound(shared_folder):
    path = shared_folder / "sound-company"
    return built_once(
        path, lambda: run_to(drop_waves(Driver.init(path), [Wave(SOUND)]), NEXT_REFIT)
    )


def test_a_sound_company_passes_and_its_correlations_are_published(sound):
    checks = ("launch_gains", "launch_guardrails", "noise_correlation", "slow_fading")
    assert outcomes(sound) == dict.fromkeys(checks, "pass")
    pairs = {
        (row["metric"], row["other_metric"]): row for row in sound.table("metric_correlations")
    }
    assert len(pairs) == 6
    assert [row["noise"] for row in pairs.values()] == pytest.approx([0.5] * 6, abs=0.15)
    assert pairs["goal_0", "goal_1"]["effects"] > 0.7
    assert pairs["goal_0", "guardrail_0"]["effects"] is None
    # Each metric still has one verdict, and nothing else has one.
    assert len(sound.sql("FROM audit_checks WHERE check_name = 'overall'")) == 4


def test_gains_that_stop_and_harm_that_starts_after_launch_fail_the_run(house):
    drop_waves(house, [Wave(SOUND, stops=0.6, harms_late=0.35)])
    result = run_to(house, NEXT_REFIT)
    found = outcomes(house)
    assert (found["launch_gains"], found["launch_guardrails"]) == ("fail", "fail")
    assert result.stderr.count("The launches failed their audit.") == 2
    assert verdicts(house)["launch_gains"]["finding"] in house.amset("audit").stdout
    assert "may be riskier than its advice says" in (house.path / "report.html").read_text()


def test_gains_that_fade_slowly_warn_and_point_to_holdouts(house):
    slow = replace(SOUND, goals=1, moved=(0.1, 0.1), half_lives=(7, 14), m=1200)
    run_to(drop_waves(house, [Wave(slow)]), NEXT_REFIT)
    found = verdicts(house)
    assert found["slow_fading"]["verdict"] == "warn"
    assert "holdout" in found["slow_fading"]["remedy"]
    assert "noise_correlation" not in found


def test_a_correlation_that_has_risen_since_it_was_learned_fails(house):
    old = replace(SOUND, goals=3, correlation=0.1, moved=(0.1, 0.1), m=1000)
    waves = [Wave(old, days=4), Wave(replace(old, correlation=0.7, m=300), first=6, days=4)]
    run_to(drop_waves(house, waves), REFIT)
    found = verdicts(house)["noise_correlation"]
    assert found["verdict"] == "fail"
    assert found["value"] == pytest.approx(0.7, abs=0.1)
    assert house.table("runs")[-1]["status"] == "audit_failed"


def test_a_few_tests_neither_pass_nor_fail(house):
    run_to(drop_waves(house, [Wave(replace(SOUND, m=10), days=5)]), 4)
    assert list(outcomes(house).values()) == ["too_little_data"] * 4


def test_a_night_repeats_the_checks_and_a_backfill_comes_to_the_same(sound, tmp_path, monkeypatch):
    house, refit = sound.copy(tmp_path / "copy"), START + timedelta(NEXT_REFIT)
    with monkeypatch.context() as patched:
        patched.delattr(company, "read_company")  # A night with no refit reads no tests for them.
        run_to(house, NEXT_REFIT + 1)
    tonight = {"date": refit + timedelta(1)}
    assert verdicts(house) == {check: row | tonight for check, row in verdicts(sound).items()}

    tables = {name: house.table(name) for name in ("audit_checks", "metric_correlations")}
    house.backfill(refit)
    assert {name: house.table(name) for name in tables} == tables

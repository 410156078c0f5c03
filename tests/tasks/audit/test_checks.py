"""The checks, through the whole pipeline. tests/benchmarks/audit_power.py is the larger study."""

from dataclasses import replace
from datetime import timedelta

import numpy as np
import pytest

from tasks.audit import failures
from tests.tasks.audit.worlds import FAULTS, START, World, run_worlds
from warehouse.commits import head, open_storage

QUICK = {"days": 12, "stagger": 4}


@pytest.mark.parametrize("fault", FAULTS)
def test_a_planted_fault_fails_in_nine_worlds_of_ten(house, fault):
    world, shape, toml, check = FAULTS[fault]
    found = run_worlds(house, [replace(world, **QUICK)] * 10, shape, toml)
    assert sum(each[check] == each["overall"] == "fail" for each in found) >= 9
    failed = sum(each["overall"] == "fail" for each in found)
    assert len(failures(head(open_storage(str(house.path))))) == failed


def test_at_most_one_healthy_metric_in_twenty_fails(house):
    worlds = [
        World(tests=tests, real=real, **QUICK)
        for tests in (40, 80, 150, 300, 600)
        for real in (0, 0.02, 0.1, 0.3)
    ]
    verdicts = [each["overall"] for each in run_worlds(house, worlds)]
    assert verdicts.count("fail") <= 1
    assert verdicts.count("pass") >= 16


def test_a_new_metric_has_too_little_data_and_does_not_pass(house):
    [found] = run_worlds(house, [World(tests=3, days=2, stagger=0)])
    assert found["overall"] == found["standard_errors"] == found["prior_fit"] == "too_little_data"


def z_rows(scores, *, first=0, days=2, **extra):
    return [
        {"date": START + timedelta(first + day), "metric": "m", "experiment": f"e{first}-{at}"}
        | {"z": z * ((day + 1) / days) ** 0.5, "planned_days": days, **extra}
        for at, z in enumerate(scores)
        for day in range(days)
    ]


def finding(house, check):
    query = f"FROM audit_checks WHERE check_name = '{check}' ORDER BY date DESC"
    return house.sql(query)[0]


@pytest.mark.parametrize(("sd", "verdict"), [(1, "pass"), (2, "fail")])
def test_aa_tests_must_look_like_noise(house, sd, verdict):
    scores = np.random.default_rng(2).normal(0, sd, 60)
    house.drop("aa.csv", z_rows(scores, is_aa=True))
    house.run()
    found = finding(house, "aa_tests")
    assert (found["verdict"], found["sample_size"]) == (verdict, 60)
    assert found["value"] == pytest.approx(np.mean(np.abs(scores) > 1.96))


def test_false_discoveries_fail_where_the_truth_is_known(house):
    house.drop(
        "truth.csv", z_rows([8] * 6, true_effect=0) + z_rows([8] * 2, first=1, true_effect=1)
    )
    house.run()
    found = finding(house, "known_truth")
    assert (found["verdict"], found["value"]) == ("fail", 0.75)
    assert house.table("mfdr_audit")[-1]["realised_mfdr"] == 0.75


def test_a_fault_is_forgotten_once_its_period_has_passed(house):
    rng = np.random.default_rng(3)
    house.configure("[input]\nmax_gap_days = 200\n[defaults.prior]\nrefit_days = 200\n")
    house.drop("bad.csv", z_rows(rng.normal(0, 3, 60), is_aa=True))
    house.run()
    assert finding(house, "aa_tests")["verdict"] == "fail"
    house.drop("good.csv", z_rows(rng.normal(0, 1, 40), first=92, is_aa=True))
    house.run()
    found = finding(house, "aa_tests")
    assert (found["verdict"], found["sample_size"], found["window_days"]) == ("pass", 40, 90)


def test_a_comparison_that_settles_and_returns_is_counted_once(house):
    rows = z_rows([8, 0.1], days=2, is_aa=True)
    house.drop("a.csv", rows + [row | {"date": START + timedelta(5)} for row in rows[1::2]])
    house.run()
    assert finding(house, "aa_tests")["sample_size"] == 2
    assert finding(house, "ledger")["sample_size"] == 1

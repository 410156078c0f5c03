"""The checks, through the whole pipeline. tests/benchmarks/audit_power.py is the larger study."""

from dataclasses import replace
from datetime import timedelta

import numpy as np
import pytest

from tasks.audit.results import failures
from tests.tasks.audit.worlds import FAULTS, START, World, run_worlds
from warehouse.catalog.commits import head, open_storage

pytestmark = pytest.mark.slow

QUICK = {"days": 8, "stagger": 1}


@pytest.mark.parametrize("fault", FAULTS)
def test_a_planted_fault_fails_in_nine_worlds_of_ten(house, fault):
    world, shape, toml, check = FAULTS[fault]
    # Fading takes time to show.
    world = replace(world, stagger=1) if check == "follow_up" else replace(world, **QUICK)
    found = run_worlds(house, [world] * 10, shape, toml)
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
    assert "how noisy results are, or how common" in finding(house, "overall")["finding"]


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


def test_one_mismatched_test_is_named_but_does_not_condemn_its_metric(house):
    [found] = run_worlds(house, [World(tests=100, mismatched=0.01, **QUICK)])
    assert (found["sample_ratio"], found["overall"]) == ("warn", "pass")
    assert "1 comparison is held for a sample ratio" in finding(house, "overall")["finding"]


def test_each_lesser_check_can_warn(house):
    settings = """
        [metrics.m000.prior]
        method = "npmle"
        [metrics.m001]
        lfdr_cap = 1
        min_z = 0
        prior = { method = "fixed", non_null = 0.9, means = [0.003] }
    """
    worlds = [World(glitches=0.06, **QUICK), World(**QUICK), World(wobble=0.35, **QUICK)]
    glitchy, credulous, wobbly = run_worlds(house, worlds, toml=settings)
    assert glitchy["glitches"] == glitchy["prior_fit"] == "warn"
    assert credulous["stress_test"] == "warn"
    assert (wobbly["increments"], wobbly["overall"]) == ("warn", "warn")


def test_a_prior_that_lurches_warns(house):
    rng = np.random.default_rng(7)
    house.configure("[defaults.prior]\nrefit_days = 1\n")
    calm, wild = z_rows(rng.normal(0, 1, 60)), z_rows(rng.normal(0, 6, 60), first=3)
    house.drop("a.csv", calm + wild)
    house.run("--date", START + timedelta(3))
    assert finding(house, "prior_drift")["verdict"] == "pass"
    house.run()
    assert finding(house, "prior_drift")["verdict"] == "warn"


def test_bad_rows_and_restarts_warn_and_no_allocation_is_no_pass(house):
    lines = ["01,90000,1", "02,800,1", "03,900,oops"]
    header = "metric,experiment,mean_c,variance_c,variance_t,count_c,date,count_t,mean_t\n"
    table = [f"m,e,1,1,1,{line.split(',')[1]},2026-03-{line}\n" for line in lines]
    house.configure("[input]\ncheck_totals = false\n").drop("a.csv", header + "".join(table))
    house.run()
    assert finding(house, "restarts")["verdict"] == "warn"
    assert finding(house, "unusable_rows")["value"] == pytest.approx(1 / 3)
    assert finding(house, "sample_ratio")["verdict"] == "too_little_data"


def test_the_default_prior_is_not_judged(house):
    [found] = run_worlds(house, [World(tests=2000, days=1, stagger=0, real=0)])
    assert found["prior_prediction"] == found["overall"] == "too_little_data"

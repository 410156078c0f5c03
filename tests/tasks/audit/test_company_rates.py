"""False alarms and power of the checks that need no launches, on many companies' last rows."""

from collections import Counter
from dataclasses import replace

import numpy as np
import pytest

from amset_lib.families import FOLDS
from amset_lib.launch.model.prior import Block, LaunchPrior, LaunchPriors
from amset_lib.simulation.experiments import DAYS, Night
from amset_lib.simulation.launch_companies import Company
from amset_lib.state import Hold, State
from tasks.audit.company_case import CompanyCase
from tasks.audit.company_checks import noise_correlation, slow_fading

FOUR = Company("", goals=4, m=1000)


def last_rows(company, rng):
    experiments = company.draw(rng)
    lift, se = np.array([[each.lift, each.se] for each in experiments.metrics]).transpose(
        1, 2, 0, 3
    )
    metric, variant = np.indices(lift[0].shape).reshape(2, -1)
    lift, se = lift.reshape(DAYS, -1), se.reshape(DAYS, -1)
    arrays = {"raw_effect": lift[-1], "raw_se": se[-1], "z": lift[-1] / se[-1], "days_run": DAYS}
    for look, age in (("early", 2), ("middle", 4), ("recent", 8)):
        arrays |= {f"{look}_effect": lift[age - 1], f"{look}_se": se[age - 1], f"{look}_age": age}
    state = State.blank(metric.size, fold=variant % FOLDS)
    state = state.with_rows(np.arange(metric.size), hold=Hold.NONE, **arrays)
    return experiments.readings(Night(state, metric, variant))


def verdicts(check, company, exhaustive, assumed=0.0):
    """Each verdict's share of the companies. `-s` prints the counts."""
    noise = np.where(np.eye(company.goals), 1, assumed)
    prior = LaunchPrior(blocks=[Block(np.arange(company.goals), noise, noise, noise)])
    rng, priors, found = np.random.default_rng(1), LaunchPriors((), [prior] * FOLDS), Counter()
    for _ in range(200 if exhaustive else 20):
        rows = last_rows(company, rng)
        found[check(CompanyCase(priors, rows, rows, rows, None, True)).verdict.value] += 1
    print(dict(found))
    return Counter({verdict: number / found.total() for verdict, number in found.items()})


@pytest.mark.parametrize(
    ("changes", "assumed", "too_low"),
    [
        ({"correlation": 0.2}, 0.2, False),
        ({"correlation": 0.7}, 0.7, False),
        ({"correlation": 0.2, "half_lives": (1.5, 4)}, 0.2, False),
        ({"correlation": 0.2, "goals": 15}, 0.1, True),
        ({"correlation": 0.7}, 0.3, True),
        ({"users_return": True}, 0.2, True),
    ],
    ids=str,
)
def test_a_correlation_that_is_too_low_is_noticed(exhaustive, changes, assumed, too_low):
    found = verdicts(noise_correlation, replace(FOUR, m=300, **changes), exhaustive, assumed)
    assert (found["warn"] + found["fail"] if too_low else found["pass"]) >= 0.9


@pytest.mark.parametrize(
    ("changes", "falls"),
    [({}, False), ({"users_return": True}, False), ({"half_lives": (7, 14)}, True)],
    ids=str,
)
def test_only_gains_that_are_still_falling_warn(exhaustive, changes, falls):
    found = verdicts(slow_fading, replace(FOUR, **changes), exhaustive)
    assert found["warn" if falls else "pass"] >= 0.9

"""The simulator's own parts: what it counts, and whether its worlds are as described."""

import numpy as np
import pytest

from amset_lib import Policy
from amset_lib.simulation import company
from amset_lib.simulation.calendar_world import msprt_days
from amset_lib.simulation.company import Lifts, nights
from amset_lib.simulation.rates import Rates, Score, ratio


def draw(m, lifts, trouble="none"):
    return company.Tests.draw(np.random.default_rng(0), m, lifts, trouble)


def test_the_rates_are_the_papers():
    real = np.array([True, True, False, False])
    decisions = np.array([[1, 1, 1, 1], [0, 0, 0, 0], [1, 0, 0, 0]], dtype=bool)
    rates = Rates.of([Score.of(rejected, real, 5) for rejected in decisions])
    assert rates.fdr == pytest.approx((2 / 4 + 0 + 0) / 3)
    assert rates.mfdr == pytest.approx(2 / (4 + 1 + 1))
    assert rates.mdr == pytest.approx((0 + 1 + 1 / 2) / 3)
    assert rates.observations == 20


def test_a_ratios_error_is_its_spread_over_reruns():
    rng = np.random.default_rng(0)
    bottom = rng.poisson(20, (1000, 100))
    values, errors = np.array(list(map(ratio, rng.binomial(bottom, 0.1), bottom))).T
    assert errors.mean() == pytest.approx(values.std(), rel=0.08)


@pytest.mark.parametrize("shape", ["normal", "heavy-tailed", "lopsided"])
def test_lifts_have_the_stated_size(shape):
    lifts = Lifts(1, shape).draw(np.random.default_rng(0), 400_000)
    assert np.sqrt(np.mean(lifts**2)) == pytest.approx(0.015, rel=0.05)


def test_returning_users_give_honest_errors_but_dependent_days():
    tests = draw(20_000, Lifts(0), "returning users")
    np.testing.assert_allclose((tests.lift / tests.se).std(axis=1), 1, atol=0.03)
    added = np.diff(tests.lift / tests.se**2, axis=0) / np.sqrt(np.diff(tests.se**-2, axis=0))
    assert np.corrcoef(added[8], added[9])[0, 1] > 0.1


def test_the_rival_msprt_is_the_stages():
    tests = draw(600, Lifts(0.3))
    *_, state = nights(tests, Policy(procedure="msprt", msprt_sd=0.02, glitch_guard=False))
    assert np.count_nonzero(state.decided_day) > 20
    assert (msprt_days(tests, 0.02, 0.05) == state.decided_day).all()

import numpy as np
import pytest

from amset_lib import Evidence, Policy, Prior, State, Status, stage
from amset_lib.checks import stress
from amset_lib.checks.forecast import drift, forecast
from amset_lib.checks.stress import simulated_mfdr, stress_mfdr, unkind
from amset_lib.inference.priors import Priors

PRIOR = Prior(0.2, [-2, 3], [0.5, 1], [0.3, 0.7])


def draw(prior, size, rng):
    component = rng.choice(prior.means.size, size, p=prior.weights)
    real = rng.random(size) < prior.non_null
    return real * rng.normal(prior.means[component], prior.sds[component])


def test_stress_agrees_with_counting_false_discoveries():
    rng, size, looks = np.random.default_rng(5), 60_000, 6
    policy, truth = Policy(totals="daily", planned_days=looks), unkind(PRIOR)
    effect, state, se = draw(truth, size, rng), State.blank(size), np.full(size, looks**0.5)
    for day in range(1, looks + 1):
        state = stage(state, Evidence(rng.normal(effect, se), se), PRIOR, policy, day=day)
    counted = np.mean(effect[state.status == Status.DISCOVERY] == 0)
    assert counted > 0.07
    assert stress_mfdr(PRIOR, truth, Policy(), se=np.ones(1)) == pytest.approx(counted, abs=0.03)


def test_with_no_stress_the_error_is_within_alpha():
    assert stress_mfdr(PRIOR, PRIOR, Policy(), se=np.ones(1)) == pytest.approx(0.05)
    assert 0.02 < simulated_mfdr(PRIOR, PRIOR, Policy(), se=np.ones(1)) <= 0.05


@pytest.mark.parametrize("alpha", [0.02, 0.1])
@pytest.mark.parametrize(
    "prior", [PRIOR, Prior(0.05, [0, 0], [2, 30], [9, 1]), Prior(0.6, [1.5], [0.3])]
)
def test_integration_agrees_with_running_the_stages(prior, alpha, monkeypatch):
    monkeypatch.setattr(stress, "_COMPARISONS", (40_000, 40_000))
    arguments = prior, unkind(prior), Policy(alpha=alpha)
    se = np.random.default_rng(0).lognormal(-0.3, 0.5, 200)
    assert stress_mfdr(*arguments, se=se) == pytest.approx(
        simulated_mfdr(*arguments, se=se), rel=0.12
    )


def test_a_prior_with_no_effects_has_no_error_rate():
    empty = Prior(0, [1])
    assert stress_mfdr(empty, unkind(empty), Policy(), se=np.ones(1)) is None


def test_a_forecast_matches_estimates_drawn_from_its_prior():
    rng = np.random.default_rng(6)
    se = rng.lognormal(0, 0.5, 100_000)
    effect = rng.normal(draw(PRIOR, se.size, rng), se)
    right = forecast(Priors.of(PRIOR), effect, se)
    assert right.predicted == pytest.approx(right.observed, abs=0.004)
    assert right.real.sum() == pytest.approx(0.2)
    assert drift(right, right) == 0


def test_drift_is_the_mass_that_moved():
    effect, se = np.linspace(-40, 40, 50), np.ones(50)
    old, new = (forecast(Priors.of(Prior(share, [30])), effect, se) for share in (0.1, 0.35))
    assert drift(old, new) == pytest.approx(0.25)

"""The default estimator, and when a prior is refitted."""

import numpy as np
import pytest
from scipy.stats import norm

from amset_lib import Policy, fit_prior
from amset_lib.fit import is_due
from amset_lib.inference.priors import Priors
from tests.amset_lib.families import found, sparse_z, states

POLICY = Policy()


def test_it_recovers_a_known_prior_from_tests_of_unequal_size():
    rng = np.random.default_rng(0)
    se = 0.004 * rng.lognormal(0, 0.5, 20_000)
    effect = (rng.random(se.size) < 0.2) * rng.normal(0.02, 0.004, se.size) + rng.normal(0, se)
    [prior] = fit_prior(effect, se, policy=POLICY).priors
    assert prior.non_null == pytest.approx(0.2, abs=0.02)
    assert prior.weights @ prior.means == pytest.approx(0.02, rel=0.1)


def test_its_reported_likelihood_is_that_of_its_prior():
    [z], _ = sparse_z(1, days=1, m=500)
    fit = fit_prior(z, policy=POLICY)
    [prior], [diagnostics] = fit.priors, fit.diagnostics
    real = norm.pdf(z[:, None], prior.means, np.hypot(1, prior.sds)) @ prior.weights
    density = (1 - prior.non_null) * norm.pdf(z) + prior.non_null * real
    assert diagnostics.log_likelihood == pytest.approx(np.log(density).mean())


@pytest.mark.parametrize("preset", ["robust", "paper"])
@pytest.mark.parametrize("outlier", [0, 1000, -1e9])
def test_a_history_of_nulls_gives_a_valid_prior_even_with_a_wild_value(preset, outlier):
    [z], _ = sparse_z(2, days=1, m=500, p=0)
    fit = fit_prior(np.append(z, outlier), policy=Policy.preset(preset))
    assert fit.diagnostics[0].converged
    assert np.isfinite(fit.diagnostics[0].log_likelihood)
    assert states([2.0], POLICY, fit)[0].lfdr[0] > 0.9


@pytest.mark.parametrize("preset", ["robust", "paper"])
def test_a_history_of_identical_values_gives_a_valid_prior(preset):
    assert fit_prior(np.zeros(50), policy=Policy.preset(preset)).diagnostics[0].converged


def test_a_new_kind_of_effect_can_be_found_after_a_history_of_nulls():
    [z], _ = sparse_z(3, days=1, m=2000, p=0)
    last = states([[-6, 0]] * 2, Policy(totals="daily"), fit_prior(z, policy=POLICY))[-1]
    assert found(last).tolist() == [True, False]


def test_no_comparison_shapes_its_own_prior():
    [z], _ = sparse_z(4, days=1, m=90)
    fold = np.arange(90) % 3
    before = fit_prior(z, fold=fold, policy=POLICY).priors
    after = fit_prior(np.where(fold == 0, 9, z), fold=fold, policy=POLICY).priors
    assert [a.non_null == b.non_null for a, b in zip(before, after, strict=True)] == [
        True,
        False,
        False,
    ]


def test_too_short_a_history_says_so():
    assert fit_prior([1, np.nan, 2], policy=POLICY).diagnostics[0].method == "default"


@pytest.mark.parametrize(
    ("history", "age_days", "available", "due"),
    [
        (0, 1, 4, False),
        (0, 1, 9, True),
        (60, 1, 119, False),
        (60, 1, 120, True),
        (300, 6, 900, False),
        (300, 7, 300, True),
    ],
)
def test_a_short_history_is_refitted_as_it_doubles(history, age_days, available, due):
    [z], _ = sparse_z(5, days=1, m=history)
    fit = fit_prior(z, fold=np.arange(history) % 3, policy=POLICY)
    assert is_due(Priors.of(fit), age_days=age_days, available=available, policy=POLICY) == due

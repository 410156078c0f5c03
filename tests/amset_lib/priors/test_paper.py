"""The paper's estimators, against other programs' answers and their own definitions."""

import numpy as np
import pytest
from scipy.stats import norm

from amset_lib import Policy, PriorPolicy, fit_prior, jin_cai, npmle
from amset_lib.priors import paper
from tests.amset_lib.families import sparse_z

ATOMS, WEIGHTS = np.array([-3.0, 0.1, 0.8, 2.0]), np.array([0.02, 0.9, 0.05, 0.03])


@pytest.fixture(scope="module")
def reference_z(reference_data):
    return np.loadtxt(reference_data / "reference_z.csv", skiprows=1)


def test_jin_cai_matches_the_authors_r_function(reference_z):
    assert jin_cai(reference_z) == pytest.approx(0.1017262355, abs=1e-9)


def test_the_npmle_is_as_likely_as_mixsqps(reference_z):
    fit = npmle(reference_z)
    log_likelihood = np.log(norm.pdf(reference_z[:, None], fit.atoms) @ fit.weights).mean()
    assert log_likelihood == pytest.approx(fit.log_likelihood, abs=1e-12)
    assert log_likelihood >= -1.5058865 - 1e-6


def test_jin_cai_matches_its_formula():
    [z], _ = sparse_z(0, days=1, m=1500)
    xi = np.linspace(0, 1, 101)
    shortfalls = [
        1
        - np.average(
            np.exp((t * xi) ** 2 / 2) * np.cos(np.outer(t * xi, z)).mean(1), weights=1 - xi
        )
        for t in np.arange(0, np.sqrt(np.log(z.size)), 0.1)
    ]
    assert jin_cai(z) == pytest.approx(max(shortfalls), abs=1e-10)


@pytest.mark.parametrize(("m", "spread"), [(1, 0), (7, 0), (300, 1), (4000, 0), (4000, 0.5)])
def test_no_atom_could_raise_the_npmles_likelihood(m, spread):
    rng = np.random.default_rng(m)
    se = rng.lognormal(0, spread, m)
    effect = (rng.random(m) < 0.3) * rng.standard_t(3, m) * 2 + se * rng.standard_normal(m)
    fit = npmle(effect, se)
    density = norm.pdf(effect[:, None], fit.atoms, se[:, None]) @ fit.weights
    everywhere = norm.pdf(effect, np.linspace(effect.min(), effect.max(), 300)[:, None], se)
    assert fit.converged
    # Kiefer and Wolfowitz's condition for a maximum. Binning the data loosens it a little.
    assert (everywhere / density).mean(axis=1).max() < 1 + 1e-3


def test_the_three_rules_keep_what_they_should():
    np.testing.assert_allclose(
        paper.hard_threshold(ATOMS, WEIGHTS, threshold=1), [0.02, 0, 0, 0.03]
    )
    np.testing.assert_allclose(
        paper.outermost_mass(ATOMS, WEIGHTS, non_null=0.07), [0.02, 0, 0.02, 0.03]
    )
    # At β = 0.7 and n = 10⁶ the boundary is √(2 · 0.2 · log n) = 2.35.
    kept = paper.detection_boundary(ATOMS, WEIGHTS, non_null=1e6**-0.7, n=10**6)
    np.testing.assert_allclose(kept, [0.02, 0, 0, 0])


@pytest.mark.parametrize("rule", ["hard_threshold", "detection_boundary", "outermost_mass"])
@pytest.mark.parametrize("proportion", ["mass", "jin_cai"])
def test_each_rule_recovers_clear_effects(rule, proportion):
    [z], _ = sparse_z(6, days=1, m=20_000, p=0.1, low=4, high=4)
    method = PriorPolicy(method="npmle", recovery=rule, proportion=proportion)
    [prior] = fit_prior(z, policy=Policy.preset("paper", prior=method)).priors
    assert prior.non_null == pytest.approx(0.1, abs=0.05)
    assert prior.weights[np.abs(prior.means - 4) < 1].sum() > 0.65

"""A launch's risk, against quadrature and worlds whose truth is known."""

import numpy as np
import pytest
from scipy.stats import norm

from amset_lib.launch.risk import Odds, chance_of_harm, is_borderline, prior_chance_of_harm


@pytest.mark.parametrize("se", [0.002, 0.01, 0.02])
@pytest.mark.parametrize("loss", [-0.02, 0, 0.015, 0.04])
def test_the_chance_of_harm_matches_quadrature(loss, se):
    margin, grid = 0.02, np.linspace(-0.3, 0.3, 600_001)
    real = norm.pdf(grid, 0, 1.5 * margin) * norm.pdf(loss, grid, se) * (grid[1] - grid[0])
    expected = real[grid > margin].sum() / (real.sum() + norm.pdf(loss, 0, se))
    assert chance_of_harm(*np.array([[loss], [se], [margin]])) == pytest.approx(expected, abs=2e-4)


@pytest.mark.parametrize("se", [0.002, 0.05])
def test_the_prior_chance_of_harm_is_the_mean_of_the_posterior(se):
    rng, se, margin = np.random.default_rng(0), np.full(50_000, se), np.full(50_000, 0.02)
    loss = rng.normal(0, np.maximum(1.5 * margin, se)) * rng.integers(2, size=se.size)
    posterior = chance_of_harm(rng.normal(loss, se), se, margin)
    assert posterior.mean() == pytest.approx(prior_chance_of_harm(se, margin)[0], abs=0.004)


def candidates(n, **given):
    blank = dict.fromkeys(("total", "borderline", "harm", "prior_harm"), np.zeros(n))
    blank |= {"goals": np.full(n, 16.0), "is_clean": np.ones(n, bool), "fold": np.arange(n) % 3}
    return Odds(**blank | {"fade_ratio": np.full(n, np.nan)} | given)


@pytest.mark.parametrize(("copies", "power"), [(1, 0), (16, 1)])
def test_copies_of_a_metric_add_no_evidence_and_lone_gains_lose_none(copies, power):
    rng, n = np.random.default_rng(0), 3000
    odds = np.zeros((16, n))
    odds[:copies] = np.exp(rng.uniform(-5, 12, n))
    found = candidates(n, total=odds.sum(0), borderline=is_borderline(odds).sum(0))
    assert found.overlap() == pytest.approx(power, abs=0.06)


def test_with_no_history_the_odds_are_the_mean():
    assert candidates(1, total=np.array([500.0]), borderline=np.ones(1)).overlap()[0] == 1


@pytest.mark.parametrize(("n", "harmed", "factor"), [(2000, 0.5, 7), (2000, 0.05, 1), (2, 0.5, 1)])
def test_harm_that_is_plain_to_see_gives_the_ratio_of_the_odds(n, harmed, factor):
    harm = (np.arange(n) < harmed * n).astype(float)
    found = candidates(n, harm=harm, prior_harm=np.full(n, 1 / 8))
    assert found.harm_factor() == pytest.approx(factor, rel=0.2)


@pytest.mark.parametrize(("n", "share", "learned"), [(5000, 0.3, 0.3), (5000, 0, 0), (3, 1, 0)])
def test_the_share_of_gains_that_wear_off_is_learned_from_many(n, share, learned):
    seen = np.random.default_rng(0).normal(2 * (np.arange(n) < share * n))
    ratio = np.minimum(norm.pdf(seen, 2) / norm.pdf(seen), 20)
    assert candidates(n, fade_ratio=ratio).fading_share() == pytest.approx(learned, abs=0.051)

"""A launch's risk, against quadrature and worlds whose truth is known."""

import numpy as np
import pytest
from scipy.stats import norm

from amset_lib.launch.risk import Odds, chance_of_harm, is_borderline


@pytest.mark.parametrize("se", [0.002, 0.01, 0.02])
@pytest.mark.parametrize("loss", [-0.02, 0, 0.015, 0.04])
def test_the_chance_of_harm_matches_quadrature(loss, se):
    margin, grid = 0.02, np.linspace(-0.3, 0.3, 600_001)
    real = norm.pdf(grid, 0, 1.5 * margin) * norm.pdf(loss, grid, se) * (grid[1] - grid[0])
    expected = real[grid > margin].sum() / (real.sum() + norm.pdf(loss, 0, se))
    assert chance_of_harm(*np.array([[loss], [se], [margin]])) == pytest.approx(expected, abs=2e-4)


@pytest.mark.parametrize(("copies", "power"), [(1, 0), (16, 1)])
def test_copies_of_a_metric_add_no_evidence_and_lone_gains_lose_none(copies, power):
    rng, n = np.random.default_rng(0), 3000
    odds = np.zeros((16, n))
    odds[:copies] = np.exp(rng.uniform(-5, 12, n))
    found = Odds(
        odds.sum(0),
        np.full(n, 16.0),
        is_borderline(odds).sum(0),
        np.ones(n, bool),
        np.arange(n) % 3,
    )
    assert found.overlap() == pytest.approx(power, abs=0.06)


def test_with_no_history_the_odds_are_the_mean():
    lone = Odds(*np.array([[500.0], [16], [1]]), np.ones(1, bool), np.zeros(1, int))
    assert lone.overlap()[0] == 1

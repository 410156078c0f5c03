"""What a guardrail's own data says of harm, against quadrature."""

import numpy as np
import pytest
from scipy.stats import norm

from amset_lib.launch.margins import chance_of_harm


@pytest.mark.parametrize("se", [0.002, 0.01, 0.02])
@pytest.mark.parametrize("loss", [-0.02, 0, 0.015, 0.04])
def test_the_chance_of_harm_matches_quadrature(loss, se):
    margin, grid = 0.02, np.linspace(-0.3, 0.3, 600_001)
    real = norm.pdf(grid, 0, 1.5 * margin) * norm.pdf(loss, grid, se) * (grid[1] - grid[0])
    expected = real[grid > margin].sum() / (real.sum() + norm.pdf(loss, 0, se))
    assert chance_of_harm(*np.array([[loss], [se], [margin]])) == pytest.approx(expected, abs=2e-4)

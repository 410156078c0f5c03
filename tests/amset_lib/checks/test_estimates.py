import numpy as np
import pytest
from scipy import stats

from amset_lib.checks.estimates import Z_99, binomial_tail, move_scale, proportion
from amset_lib.checks.sums import MOVE_EDGES


@pytest.mark.parametrize(
    ("count", "total", "chance"),
    [
        (0, 9, 0.05),
        (1, 9, 0.05),
        (9, 9, 0.3),
        (3, 200, 0.001),
        (1, 10**6, 0.05),
        (5100, 10**5, 0.05),
    ],
)
def test_binomial_tail_matches_scipy(count, total, chance):
    expected = stats.binom.sf(count - 1, total, chance)
    assert binomial_tail(count, total, chance) == pytest.approx(expected, rel=1e-6)


@pytest.mark.parametrize(("count", "total"), [(0, 10), (13, 100), (40, 40)])
def test_proportion_is_wilsons_interval(count, total):
    level = 2 * stats.norm.cdf(Z_99) - 1
    expected = stats.binomtest(count, total).proportion_ci(level, method="wilson")
    found = proportion(count, total)
    assert (found.low, found.high) == pytest.approx(tuple(expected), abs=1e-9)


@pytest.mark.parametrize("sd", [0.6, 1, 1.5, 4])
def test_move_scale_recovers_a_normals_sd(sd):
    shares = np.diff(stats.norm.cdf(MOVE_EDGES / sd), prepend=0, append=1)
    scale = move_scale(1000 * shares)
    assert scale.value == pytest.approx(sd)
    assert scale.low < sd < scale.high

import numpy as np
import pytest
from scipy.optimize import brentq
from scipy.stats import norm

from amset_lib import Prior, bayes_rule


@pytest.mark.parametrize("mu", [1.0, 2.0, 3.0])
def test_for_one_effect_size_the_rule_is_a_cut_on_z(mu):
    shift = mu * np.sqrt(5)
    cut = brentq(lambda c: 0.95 * 0.95 * norm.sf(c) - 0.05 * 0.05 * norm.sf(c - shift), 0, 9)
    lfdr = 1 / (1 + 0.05 * norm.pdf(cut - shift) / (0.95 * norm.pdf(cut)))
    rule = bayes_rule(Prior(0.05, [mu]), 5**-0.5)
    assert rule.mdr == pytest.approx(norm.cdf(cut - shift), abs=3e-4)
    assert rule.mfdr == pytest.approx(0.05, abs=1e-4)
    assert rule.cutoff == pytest.approx(lfdr, abs=1e-3)
    assert rule.cutoff == pytest.approx((1 + 0.05 * rule.weight) / (1 + rule.weight))


def test_at_the_extremes_it_rejects_nothing_or_everything():
    assert bayes_rule(Prior(0, [2.0]), 1).mdr == 1
    assert bayes_rule(Prior(0.99, [2.0]), 1).cutoff == 1
    assert bayes_rule(Prior(0.05, [100.0]), 1).mdr == pytest.approx(0)

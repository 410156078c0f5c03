import numpy as np
from numpy.testing import assert_allclose

from amset_lib.inference.move import Move


def test_a_move_recovers_the_data_that_was_pooled_in():
    rng = np.random.default_rng(0)
    (before, added), (se_before, se_added) = rng.normal(size=(2, 50)), rng.uniform(0.5, 2, (2, 50))
    se_after = (se_before**-2 + se_added**-2) ** -0.5
    after = (before / se_before**2 + added / se_added**2) * se_after**2

    move = Move(se_before, se_after)
    assert_allclose(move.added_effect(before, after), added)
    assert_allclose(move.added_se, se_added)
    assert_allclose(move.added_z(before / se_before, after / se_after), added / se_added)
    assert_allclose(move.surprise(before, after), (added - before) / np.hypot(se_before, se_added))

import numpy as np
import pytest
from scipy import stats

from amset_lib import Evidence, Policy, Prior, PriorFit, State, describe, stage
from amset_lib.checks.estimates import move_scale, odds_factor, scale_odds, share_kept
from amset_lib.checks.sums import ODDS_FACTORS, Sums, sum_comparisons, sum_rows

N, DAYS = 4000, 8


def run(*, believed=0.2, real=0.2, noise=1.0, kept=1.0):
    """Daily rows with effects of ±1.5. After a discovery, only the share `kept` of it remains."""
    rng = np.random.default_rng(1)
    fit, policy = PriorFit.of(Prior(believed, [-1.5, 1.5])), Policy(totals="daily")
    effect = rng.choice([-1.5, 1.5], N) * (rng.random(N) < real)
    state, rows = State.blank(N, is_aa=effect == 0), Sums()
    for day in range(1, DAYS + 1):
        mean = np.where(state.decided_day > 0, kept * effect, effect)
        evidence = Evidence(rng.normal(mean, noise), np.ones(N))
        after = describe(stage(state, evidence, fit, policy, day=day), fit, policy, day=day)
        rows += sum_rows(state, after, evidence, faulty=np.zeros(N, bool))
        state = after
    return state, (rows + sum_comparisons(state, true_effect=effect)).take(0)


@pytest.mark.parametrize("noise", [1, 1.5])
def test_moves_measure_the_real_noise(noise):
    _, sums = run(noise=noise)
    assert move_scale(sums.long_moves).value == pytest.approx(noise, rel=0.04)
    assert move_scale(sums.daily_moves).value == pytest.approx(noise, rel=0.04)
    assert sums.pairs_agree / sums.pairs == pytest.approx(0.5, abs=0.01)


def test_a_long_move_ends_at_each_doubling():
    _, sums = run(real=0)
    assert sums.long_moves.sum() == pytest.approx(3 * N, rel=0.001)  # days 2, 4 and 8
    assert sums.rows == DAYS * N


@pytest.mark.parametrize(("believed", "real"), [(0.2, 0.2), (0.5, 0.05), (0.1, 0.25)])
def test_the_data_give_the_real_share_of_effects_whatever_the_prior(believed, real):
    _, sums = run(believed=believed, real=real)
    factor = odds_factor(sums)
    assert scale_odds(believed, factor.low) < real < scale_odds(believed, factor.high)
    assert scale_odds(believed, factor.value) == pytest.approx(real, rel=0.2)


def test_odds_likelihood_is_the_mixtures_likelihood():
    state, sums = run(real=0.02)
    called = state.decided_day > 0
    estimate = np.where(called, state.decided_effect, state.raw_effect)
    se = np.where(called, state.decided_se, state.raw_se)
    null, low, high = (stats.norm.pdf(estimate, mean, se) for mean in (0, -1.5, 1.5))

    def likelihood(share):
        return np.log((1 - share) * null + share * (low + high) / 2).sum()

    expected = [likelihood(scale_odds(0.2, k)) - likelihood(0.2) for k in ODDS_FACTORS]
    assert sums.odds_likelihood == pytest.approx(expected, abs=0.05)


@pytest.mark.parametrize("kept", [1, 0.4, 0])
def test_follow_up_measures_the_share_of_the_effect_kept(kept):
    _, sums = run(kept=kept)
    assert share_kept(sums).value == pytest.approx(kept, abs=0.06)


def test_counts_match_the_state():
    state, sums = run()
    assert sums.discoveries == sums.known == state.ledger.discoveries > 0
    assert sums.lfdr == pytest.approx(state.ledger.expected_false)
    assert sums.known_false == sums.aa_discoveries > 0
    stops = [
        (theirs or DAYS) - (ours or DAYS)
        for ours, theirs in zip(state.decided_day, state.msprt_day, strict=True)
    ]
    assert sums.days_saved == sum(stops) > 0

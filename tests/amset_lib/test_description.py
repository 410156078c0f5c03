"""Effects, intervals, lfsr and chances, against quadrature and brute force."""

import numpy as np
import pytest
from scipy.stats import norm

from amset_lib import Evidence, Policy, Prior, State, Status, describe, fit_prior, stage
from amset_lib.simulation.company import Lifts
from tests.amset_lib.families import WIDE, found, sparse_z, states

PRIOR = Prior(0.3, [-1.0, 0.0, 2.0], [0.3, 3.0, 0.5], [0.2, 0.3, 0.5])
GRID = np.linspace(-30, 30, 120_000)


@pytest.mark.parametrize("se", [0.2, 1.0, 3.0])
@pytest.mark.parametrize("z", [-4.0, -1.0, 0.3, 1.9, 2.5, 6.0])
def test_the_posterior_matches_quadrature(z, se):
    [state] = states([Evidence([z * se], [se])], Policy(), PRIOR)
    density = norm.pdf(GRID[:, None], PRIOR.means, PRIOR.sds) @ PRIOR.weights
    real = 0.3 * density * norm.pdf(z * se, GRID, se) * (GRID[1] - GRID[0])
    null = 0.7 * norm.pdf(z * se, 0, se)
    total = null + real.sum()
    wrong_side = min(real[GRID < 0].sum(), real[GRID > 0].sum())
    assert state.lfdr[0] == pytest.approx(null / total, rel=1e-6)
    assert state.lfsr[0] == pytest.approx((null + wrong_side) / total, abs=3e-4)
    assert state.effect[0] == pytest.approx(real @ GRID / total, abs=1e-6)

    low, high = state.effect_low[0], state.effect_high[0]
    held = real[(low <= GRID) & (high >= GRID)].sum() / real.sum()
    assert held == pytest.approx(0.95, abs=0.002) or (
        state.effect[0] in (low, high) and held > 0.95
    )
    assert low <= state.effect[0] <= high
    assert low <= 0 <= high or abs(z) > 1.96


@pytest.mark.parametrize("shape", ["normal", "heavy-tailed", "lopsided"])
def test_a_fitted_prior_is_not_too_sure_of_sizes(shape):
    rng, policy, past, m = np.random.default_rng(0), Policy(planned_days=1), 300, 3000
    covered = []
    for _ in range(40):
        truth = Lifts(0.2, shape).draw(rng, past + m)
        se = 0.005 * 10 ** rng.uniform(-0.5, 0.5, past + m)
        lift = rng.normal(truth, se)
        prior = fit_prior(lift[:past], se[:past], policy=policy)
        truth, lift, se = truth[past:], lift[past:], se[past:]
        state = stage(State.blank(m), Evidence(lift, se), prior, policy, day=1)
        state = describe(state, prior, policy, day=1)
        assert (np.abs(state.effect) <= np.abs(lift) * (1 + 1e-12)).all()
        holds = (state.effect_low <= truth) & (truth <= state.effect_high)
        covered.extend(holds[found(state) & (truth != 0)])
    assert len(covered) > 5000
    assert np.mean(covered) >= 0.94


def test_a_known_prior_may_draw_an_effect_away_from_zero():
    [state] = states([Evidence([3.0], [1.0])], Policy(), Prior(0.5, [4.0], [0.1]))
    assert 3.7 < state.effect_low[0] < state.effect[0] < state.effect_high[0] < 4.3


def test_a_point_mass_lies_within_its_interval():
    z, effects = sparse_z(5, days=3, m=300, low=2, high=2)
    last = states(z, Policy.preset("paper", totals="daily"), Prior(0.2, [2.0]))[-1]
    assert ((last.effect_low <= 2 + 1e-9) & (last.effect_high >= 2 - 1e-9))[effects > 0].all()


@pytest.mark.parametrize(("z", "age"), [(2.0, 2), (2.6, 5), (3.0, 8), (-3.2, 9)])
def test_the_chance_matches_futures_drawn_from_the_posterior(z, age):
    # Futures that all begin with the same lucky days would pass for wrong standard errors.
    policy = Policy(planned_days=10, threshold="simple", glitch_guard=False, corrections=False)
    [now] = states([Evidence([z], age=[age])], policy)

    rng, n, shrink = np.random.default_rng(age), 8000, 4 * age / (1 + 4 * age)
    effects = rng.normal(shrink * z / np.sqrt(age), np.sqrt(shrink / age), n)
    effects *= rng.random(n) > now.lfdr[0]
    state, total = State.blank(n), z * np.sqrt(age)
    for day in range(age + 1, 11):
        total = total + effects + rng.standard_normal(n)
        state = stage(
            state, Evidence(total / np.sqrt(day), age=np.full(n, day)), WIDE, policy, day=day
        )
    assert now.chance[0] == pytest.approx(found(state).mean(), abs=0.04)


def test_banked_budget_raises_the_chance():
    def chance(discoveries):
        z = np.array([2.8] + [9.0] * discoveries)
        days = [Evidence(z, age=np.full(z.size, age)) for age in (8, 9)]
        return states(days, Policy(planned_days=10))[-1].chance[0]

    assert chance(20) > chance(0) + 0.1


def test_only_a_running_comparison_with_a_planned_end_has_a_chance():
    day = Evidence([1, 1, 9, 1, np.nan], planned_days=[5, np.nan, 5, 2, 5])
    last = states([day] * 2, Policy(totals="daily"))[-1]
    assert np.isfinite(last.chance).tolist() == [True, False, False, False, False]


def test_the_product_statistic_has_no_chance():
    # Its lfdr can be near 1 while the pooled z, which the forecast follows, is large.
    [state] = states([2.0], Policy.preset("paper", totals="daily", planned_days=5))
    assert state.status[0] == Status.RUNNING
    assert np.isnan(state.chance[0])

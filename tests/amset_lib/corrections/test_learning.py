"""The corrections that a family learns, on families whose truth is known."""

from dataclasses import replace

import numpy as np
import pytest

from amset_lib import Evidence, Policy, State, fit_prior, stage
from amset_lib.inference.priors import Priors
from amset_lib.simulation.company import Lifts, nights
from amset_lib.simulation.company import Tests as Company
from tests.amset_lib.families import cumulative, sparse_z, states


def history(rng, p, m=1500):
    return Company.draw(rng, m, Lifts(p), "none").results()


def together(rng, lifts, m=1500):
    tests = Company.draw(rng, m, lifts, "none")
    return replace(tests, start=np.ones(m, int), length=np.full(m, 14))


@pytest.mark.parametrize("trouble", ["none", "returning users", "glitches"])
def test_sound_errors_are_left_alone(trouble):
    rng = np.random.default_rng(1)
    tests = Company.draw(rng, 400, Lifts(0.2), trouble).spoiled(rng, trouble)
    *_, last = nights(tests, Policy(), days=30)
    assert last.calibration.se_factor == 1


@pytest.mark.parametrize("totals", ["daily", "cumulative"])
@pytest.mark.parametrize("times", [1.15, 1.5, 2])
def test_errors_that_are_too_small_are_enlarged_by_as_much(totals, times):
    z, _ = sparse_z(2, days=12, m=600)
    z = times * (z if totals == "daily" else cumulative(z))
    assert states(z, Policy(totals=totals))[-1].calibration.se_factor == pytest.approx(
        times, rel=0.08
    )


def test_aa_tests_show_a_bias_that_moves_nothing():
    z, _ = sparse_z(3, days=4, m=300, p=0)
    z = cumulative(z + np.random.default_rng(3).normal(0, 0.5, 300))

    def factor(is_aa):
        state, prior = State.blank(300, is_aa=is_aa), fit_prior([], policy=Policy())
        for day, today in enumerate(z, 1):
            state = stage(state, Evidence(today), prior, Policy(), day=day)
        return state.calibration.se_factor[0]

    assert (factor(False), factor(True)) == (1, pytest.approx(2**0.5, rel=0.1))


@pytest.mark.parametrize(
    ("lifts", "odds", "size"),
    [(Lifts(0.3), 1, 1), (Lifts(0.05), 0.12, 1), (Lifts(0.3, size=0.009), 1, 0.6)],
)
def test_the_prior_follows_the_running_tests(lifts, odds, size):
    """Also once the best of them have been called and stopped."""
    rng = np.random.default_rng(4)
    policy = Policy(prior=replace(Policy().prior, refit_days=99))
    *_, last = nights(together(rng, lifts, m=4000), policy, days=13, past=history(rng, 0.3, 4000))
    assert last.calibration.odds_factor.mean() == pytest.approx(odds, rel=0.3)
    assert last.calibration.size_factor.mean() == pytest.approx(size, rel=0.3)


def test_no_comparison_has_a_say_in_its_own_folds_correction():
    rng = np.random.default_rng(5)
    prior = fit_prior(*history(rng, 0.3), policy=Policy())
    noise, fold = rng.standard_normal(90), np.arange(90) % 3

    def odds(z):
        evidence = Evidence(0.005 * z, 0.005, baseline=1.0)
        state = stage(State.blank(90, fold=fold), evidence, prior, Policy(), day=1)
        return state.calibration.odds_factor[0]

    plain, vouched = odds(noise), odds(noise + 5 * (fold == 0))
    assert plain[0] == vouched[0] < 0.5
    assert (vouched[1:] > plain[1:]).all()


def test_a_team_with_little_history_borrows_the_metrics_odds():
    rng = np.random.default_rng(6)
    teams = [history(rng, p, m) for p, m in ((0.5, 600), (0.02, 600), (0, 3))]
    team = np.repeat([1, 2, 3], [600, 600, 3])
    fit = fit_prior(*np.concatenate(teams, axis=1), team=team, policy=Policy())
    rich, poor, small, unknown = Priors.of(fit).team_shift(np.arange(1.0, 5), np.zeros(4, np.int8))
    assert rich > 0.5
    assert poor < -1.5
    assert (abs(small) < 0.5, unknown) == (True, 0)


def test_current_lfdr_moves_on_after_a_discovery():
    seen = states(cumulative([3, 3, 3] + [-0.6] * 14), Policy())
    called, last = seen[2], seen[-1]
    assert last.lfdr[0] == called.lfdr[0] < 0.05
    assert last.current_lfdr[0] > 0.9

"""The stage against the paper's algorithms, written out line by line."""

import numpy as np
import pytest
from scipy.stats import false_discovery_control, norm

from amset_lib import (
    Evidence,
    Hold,
    Policy,
    Prior,
    State,
    Status,
    describe,
    fit_prior,
    stage,
)
from amset_lib.inference.priors import Priors
from amset_lib.stage import forget, observe, settled
from tests.amset_lib.families import WIDE, cumulative, found, sparse_z, states

PRIOR = Prior(0.2, [1.5, 2.5], weights=[0.4, 0.6])
Z, _ = sparse_z(1, days=6, m=300)
DAYS = np.arange(1, 7)[:, None]


def paper(**changes):
    return Policy.preset("paper", totals="daily", **changes)


def product_ratio(z):
    return np.cumprod((0.4 * norm.pdf(z, 1.5) + 0.6 * norm.pdf(z, 2.5)) / norm.pdf(z), axis=0)


def lfdr_of(ratio):
    return 0.8 / (0.8 + 0.2 * ratio)


def compound(lfdr, among):
    ranked = sorted(among, key=lambda i: lfdr[i])
    allowed = [r for r in range(1, len(ranked) + 1) if lfdr[ranked[:r]].mean() <= 0.05]
    return set(ranked[: max(allowed, default=0)])


def rejected(state):
    return set(np.flatnonzero(found(state)))


def test_amset_is_algorithm_1():
    everyone, active = set(range(300)), set(range(300))
    for state, lfdr in zip(states(Z, paper(), PRIOR), lfdr_of(product_ratio(Z)), strict=True):
        np.testing.assert_allclose(state.lfdr[list(active)], lfdr[list(active)], rtol=1e-9)
        active -= compound(lfdr, active)
        assert rejected(state) == everyone - active
    assert len(active) < 260


def test_mset_is_algorithm_3():
    seen = states(Z, paper(procedure="mset"), PRIOR)
    for state, lfdr in zip(seen, lfdr_of(product_ratio(Z)), strict=True):
        assert rejected(state) == compound(lfdr, range(300))
        assert state.ledger.expected_false == pytest.approx(lfdr[found(state)].sum())
    assert rejected(seen[2]) - rejected(seen[-1]), "this world should withdraw a discovery"


def test_the_simple_threshold_bounds_each_lfdr():
    last = states(Z, paper(threshold="simple"), PRIOR)[-1]
    assert (found(last) == (lfdr_of(product_ratio(Z)) <= 0.05).any(axis=0)).all()


@pytest.mark.parametrize(
    ("policy", "ratio"),
    [
        (paper(procedure="prior_bh"), product_ratio(Z)),
        (
            paper(procedure="msprt"),
            norm.pdf(Z.cumsum(0), 0, np.sqrt(DAYS + 2 * DAYS**2))
            / norm.pdf(Z.cumsum(0), 0, DAYS**0.5),
        ),
    ],
    ids=["fitted prior", "mSPRT"],
)
def test_always_valid_p_values_go_to_benjamini_hochberg(policy, ratio):
    p_values = np.minimum(1 / np.maximum.accumulate(ratio), 1)
    for state, p in zip(states(Z, policy, PRIOR), p_values, strict=True):
        assert (found(state) == (false_discovery_control(p) <= 0.05)).all()
        np.testing.assert_allclose(state.always_valid_p[~found(state)], p[~found(state)])
    assert found(state).sum() > 30


def test_the_msprt_run_alongside_is_the_msprt_procedure():
    alongside = states(Z, paper(), PRIOR)[-1].msprt_day
    assert (alongside == states(Z, paper(procedure="msprt"), PRIOR)[-1].decided_day).all()


def test_the_pooled_statistic_is_the_posterior_of_an_effect_that_persists():
    each = [np.prod(norm.pdf(Z, mean) / norm.pdf(Z), axis=0) for mean in (1.5, 2.5)]
    last = states(Z, Policy(totals="daily", min_z=100, glitch_guard=False), PRIOR)[-1]
    np.testing.assert_allclose(last.lfdr, lfdr_of(0.4 * each[0] + 0.6 * each[1]), rtol=1e-9)


@pytest.mark.parametrize("preset", ["paper", "robust"])
def test_daily_and_cumulative_tables_of_the_same_data_agree(preset):
    daily = states(Z, Policy.preset(preset, totals="daily"), PRIOR)[-1]
    totals = states(cumulative(Z), Policy.preset(preset), PRIOR)[-1]
    assert (daily.decided_day == totals.decided_day).all()
    np.testing.assert_allclose(daily.lfdr, totals.lfdr, rtol=1e-8)


def test_p_values_stay_valid_when_the_prior_is_refitted_to_the_same_data():
    z, _ = sparse_z(2, days=12, m=6000, p=0)
    state, policy = State.blank(6000), Policy(totals="daily", min_z=100, glitch_guard=False)
    for day, today in enumerate(z, start=1):
        prior = Prior(0.1, [(-1) ** day * 0.7])
        state = stage(state, Evidence(today), prior, policy, day=day)
    assert 0.01 < np.mean(state.always_valid_p <= 0.1) <= 0.1


def test_the_budget_is_saved_for_the_final_look():
    z = np.tile([4.0] * 10 + [1.75, 1.0], (3, 1))
    seen = states(z, Policy(totals="daily", planned_days=3), WIDE)
    assert 0.05 < seen[-1].lfdr[10] < 0.5
    generous = Policy(totals="daily", planned_days=3, final_lfdr_cap=0.5)
    assert states(z, generous)[-1].decided_day.tolist() == [2] * 10 + [3, 0]
    unbanked = Policy(totals="daily", planned_days=3, final_lfdr_cap=0.5, bank=False)
    assert states(z, unbanked)[-1].decided_day.tolist() == [2] * 10 + [0, 0]


def test_with_no_planned_end_the_cap_rises_with_age():
    days = [Evidence([8.0] * 10 + [3.3], np.ones(11))] * 30
    last = states(days, Policy())[-1]
    assert 0.2 < last.lfdr[10] < 0.3
    crossing = 7 + 21 * (last.lfdr[10] - 0.05) / 0.25
    assert last.decided_day[10] == np.ceil(crossing)
    assert not found(states(days, Policy(lfdr_cap=0.05))[-1])[10]


def test_a_fitted_prior_needs_stronger_evidence_for_the_first_discovery():
    policy, fit = Policy(glitch_guard=False), fit_prior([], policy=Policy())
    [alone] = states([[4.0, 0]], policy, fit)
    assert 0.025 < alone.lfdr[0] < 0.05
    assert not found(alone).any()
    assert found(states([[4.0, 9]], policy, fit)[0]).all()
    assert found(states([[4.0, 0]], policy, fit.priors[0])[0])[0]


def test_the_prior_alone_makes_no_discovery():
    assert not found(states([0.1, 0.1], Policy(), Prior(0.999, [0.0], [1.0]))[-1]).any()


def test_comparisons_stop_at_their_planned_end_or_when_idle_and_resume():
    policy = Policy(totals="daily", planned_days=9, idle_days=2)
    rows = [[0, 0], [0, 0], [0, np.nan], [9, np.nan], [9, 0]]
    seen = states([Evidence(z, planned_days=[2, np.nan]) for z in rows], policy)
    assert [state.status[0] for state in seen] == [Status.RUNNING] + [Status.ENDED] * 4
    assert [state.status[1] == Status.ENDED for state in seen] == [False] * 3 + [True, False]
    assert settled(seen[-1], policy, day=5).tolist() == [True, False]


def test_a_discovery_is_final_and_keeps_its_evidence():
    seen = states([4, 4, 0, 0, -2, -2, -2, -2], Policy(totals="daily"))
    assert seen[-1].decided_day[0] == 2
    assert (seen[-1].lfdr, seen[-1].lfsr) == (seen[1].lfdr, seen[1].lfsr)
    assert abs(seen[-1].z[0]) < 1


def test_observing_forgotten_rows_again_restores_the_evidence():
    policy = Policy(totals="daily")
    last = states(Z, policy)[-1]
    again = forget(last, np.ones(300, bool))
    assert (again.hold == Hold.NO_DATA).all()
    for day, z in enumerate(Z, start=1):
        again = observe(again, Evidence(z), Priors.of(WIDE), policy, day=day)
    for name in ("z", "lfdr", "status", "decided_day", "peak_z"):
        np.testing.assert_array_equal(getattr(again, name), getattr(last, name))


@pytest.mark.parametrize("preset", ["paper", "robust"])
def test_a_huge_effect_among_a_handful_is_found_with_no_history(preset):
    policy = Policy.preset(preset, totals="daily")
    seen = states([[12, 0.3, -0.5], [11, -1, 0.2]], policy, fit_prior([], policy=policy))
    assert found(seen[-1]).tolist() == [True, False, False]
    assert found(seen[0])[0] or seen[0].hold[0] == Hold.UNCONFIRMED


def test_one_row_is_enough_at_a_final_look():
    assert found(states([6], Policy(planned_days=1))[0])[0]


@pytest.mark.parametrize(
    ("call", "message"),
    [
        (lambda: stage(State.blank(2), Evidence([1]), WIDE, Policy(), day=1), "1 rows but"),
        (lambda: stage(State.blank(1), Evidence([1]), WIDE, Policy(), day=0), "day must"),
        (lambda: stage(states([1], Policy())[0], Evidence([1]), WIDE, Policy(), day=1), "day must"),
        (lambda: Evidence([1, 2], [1]), "se has 1 values"),
        (lambda: Evidence([[1]]), "one-dimensional"),
        (lambda: Prior(1.5, [1]), "non_null"),
        (lambda: Prior(0.1, [1], weights=[-1]), "weights"),
        (lambda: Policy(alpha=5), "alpha"),
        (lambda: Policy(lfdr_cap=5), "lfdr_cap"),
        (lambda: Policy(procedure="best"), "procedure"),
        (lambda: Policy.preset("fast"), "preset"),
        (lambda: describe(states([1, 1], Policy())[1], WIDE, Policy(), day=1), "day must"),
        (lambda: Prior(0.1, []), "means"),
        (lambda: fit_prior([1, 2], [1, -1], policy=Policy()), "se must"),
    ],
)
def test_a_mistaken_call_names_its_cause(call, message):
    with pytest.raises(ValueError, match=message):
        call()


@pytest.mark.parametrize(
    ("call", "name"),
    [
        (lambda: stage(State.blank(1), [1], WIDE, Policy(), day=1), "evidence"),
        (lambda: stage(State.blank(1), Evidence([1]), Policy(), WIDE, day=1), "prior"),
        (lambda: stage(State.blank(1), Evidence([1]), WIDE, Policy(), day="2026-03-01"), "day"),
        (lambda: fit_prior([1], policy="paper"), "policy"),
        (lambda: Policy(bank="no"), "bank"),
        (lambda: Policy(planned_days=2.5), "planned_days"),
        (lambda: Policy(alpha=None), "alpha"),
        (lambda: Policy(prior=WIDE), "prior"),
    ],
)
def test_an_argument_of_the_wrong_type_is_named(call, name):
    with pytest.raises(TypeError, match=f"^{name} must be"):
        call()


def test_a_lone_number_serves_every_row():
    short = states([Evidence([1, 3], 0.5, planned_days=1)], Policy(), Prior(0.1, 2))[0]
    full = states([Evidence([1, 3], [0.5, 0.5], planned_days=[1, 1])], Policy(), Prior(0.1, [2]))[0]
    assert short.lfdr.tolist() == full.lfdr.tolist()
    assert short.status.tolist() == [Status.ENDED, Status.DISCOVERY]

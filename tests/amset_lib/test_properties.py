"""What must hold for any data, under any policy."""

import math
import subprocess
import sys

import numpy as np
import pytest
from hypothesis import given, settings
from hypothesis import strategies as st
from hypothesis.extra.numpy import arrays

from amset_lib import Evidence, Policy, Prior, State, describe, fit_prior, history_of, stage
from amset_lib.inference.priors import Priors
from amset_lib.procedures.thresholds import compound_threshold
from amset_lib.stage import stage_and_describe
from amset_lib.state import BLANKS, Ledger
from tests.amset_lib.families import found, sparse_z, states

pytestmark = pytest.mark.filterwarnings("error")

policies = st.builds(
    Policy.preset,
    st.sampled_from(["robust", "paper"]),
    totals=st.sampled_from(["daily", "cumulative"]),
    alpha=st.sampled_from([0.01, 0.05, 0.2]),
    procedure=st.sampled_from(["amset", "mset", "msprt", "prior_bh"]),
    threshold=st.sampled_from(["compound", "simple"]),
    bank=st.booleans(),
    planned_days=st.sampled_from([None, 2, 4]),
)
priors = st.builds(
    Prior, st.floats(0.01, 0.6), st.lists(st.floats(-3, 3), min_size=1, max_size=3)
) | st.just(Prior(0.2, [0], [2]))
# Few distinct values, so that ties are the rule.
tied_z = arrays(
    float,
    st.tuples(st.integers(1, 5), st.integers(1, 25)),
    elements=st.sampled_from([np.nan, -60, -3, 0, 1.5, 2, 2.5, 3, 4, 60]),
)
seeds = st.integers(0, 2**32 - 1)
DESCRIBED = ("lfdr", "lfsr", "always_valid_p", "effect", "effect_low", "effect_high")


@given(tied_z, policies, priors)
def test_the_budget_holds_after_every_stage(z, policy, prior):
    for state in states(z, policy, prior):
        lfdr = state.lfdr[found(state)]
        assert state.ledger.discoveries == lfdr.size
        assert state.ledger.expected_false == pytest.approx(math.fsum(lfdr), abs=1e-12)
        assert state.ledger.estimated_mfdr <= policy.alpha


@given(tied_z, policies, priors)
def test_one_evaluation_gives_what_a_stage_and_its_description_give(z, policy, prior):
    state = State.blank(z.shape[1])
    for day, apart in enumerate(states(z, policy, prior), start=1):
        state = stage_and_describe(state, Evidence(z[day - 1]), Priors.of(prior), policy, day=day)
        for name in BLANKS:
            np.testing.assert_array_equal(getattr(state, name), getattr(apart, name), name)


@given(tied_z, policies, priors)
def test_identical_comparisons_fare_alike(z, policy, prior):
    first, second = np.split(states(np.hstack([z, z]), policy, prior)[-1].decided_day, 2)
    assert (first == second).all()


@given(
    st.lists(st.sampled_from([0, 0.01, 0.04, 0.05, 0.06, 0.11, 0.3, 1]), min_size=1),
    st.sampled_from([Ledger(), Ledger(9, 9, 0.01), Ledger(4, 4, 0.2)]),
)
def test_the_compound_threshold_takes_the_most_whole_ties_that_fit(values, ledger):
    lfdr = np.array(values, dtype=float)
    rejected, _ = compound_threshold(lfdr, 0.05, ledger, bank=True)

    def excess(chosen):
        return (
            ledger.expected_false + lfdr[chosen].sum() - 0.05 * (ledger.discoveries + chosen.sum())
        )

    assert excess(rejected) <= 1e-12
    assert not set(lfdr[rejected]) & set(lfdr[~rejected])
    assert all(excess(lfdr <= cut) > -1e-12 for cut in lfdr[~rejected])


def with_refits(estimate, se, baseline, fold, policy):
    state = State.blank(len(fold), fold=fold)
    for day, today in enumerate(estimate, start=1):
        prior = fit_prior(*history_of(state, policy), fold=state.fold, policy=policy)
        evidence = Evidence(today, se[day - 1], baseline=baseline)
        state = describe(stage(state, evidence, prior, policy, day=day), prior, policy, day=day)
    return state


def unequal_tests(seed, policy, m=40):
    z, _ = sparse_z(seed, days=3, m=m, p=0.4, low=-4, high=5)
    se = np.tile(np.random.default_rng(seed).lognormal(size=m), (3, 1))
    if policy.totals == "daily":
        return z * se, se
    days = np.arange(1, 4)[:, None]
    return (z * se).cumsum(axis=0) / days, se / np.sqrt(days)


@settings(max_examples=40)
@given(seeds, policies)
def test_row_order_changes_nothing(seed, policy):
    (estimate, se), fold = unequal_tests(seed, policy), np.arange(40) % 3
    order = np.random.default_rng(seed).permutation(40)
    plain = with_refits(estimate, se, None, fold, policy)
    shuffled = with_refits(estimate[:, order], se[:, order], None, fold[order], policy)
    assert shuffled.ledger == plain.ledger
    assert (shuffled.decided_day == plain.decided_day[order]).all()
    for name in (*DESCRIBED, "chance"):
        np.testing.assert_allclose(getattr(shuffled, name), getattr(plain, name)[order], atol=1e-4)


@settings(max_examples=40)
@given(seeds, policies, st.sampled_from([1e-12, 0.37, 1000, 1e15]), st.booleans())
def test_the_metrics_units_change_nothing(seed, policy, unit, lifts):
    (estimate, se), fold = unequal_tests(seed, policy), np.arange(40) % 3
    plain = with_refits(estimate, se, np.full(40, 50.0) if lifts else None, fold, policy)
    baseline = np.full(40, 50.0 * unit) if lifts else None
    scaled = with_refits(estimate * unit, se * unit, baseline, fold, policy)
    assert (scaled.decided_day == plain.decided_day).all()
    np.testing.assert_allclose(scaled.lfdr, plain.lfdr, atol=1e-5)
    np.testing.assert_allclose(scaled.chance, plain.chance, atol=1e-3)
    np.testing.assert_allclose(scaled.effect / (1 if lifts else unit), plain.effect, atol=1e-4)


def conversion_tests(seed, totals, *, swapped=False, teams=(1, 2, 3)):
    """The last state of tests with rare events and uneven arms, under priors fitted daily."""
    rng, m, policy = np.random.default_rng(seed), 60, Policy(totals=totals, planned_days=4)
    users = np.broadcast_to(rng.choice([400, 3000, 50_000], (2, m)), (4, 2, m))
    events = rng.binomial(users, 0.004 * rng.choice([0.2, 1, 1, 1, 4], (2, m)))
    if totals == "cumulative":
        users, events = users.cumsum(axis=0), events.cumsum(axis=0)
    state, arms = State.blank(m, team=rng.choice(teams, m)), slice(None, None, -1 if swapped else 1)
    for day, (n, rate) in enumerate(zip(users[:, arms], (events / users)[:, arms], strict=True), 1):
        variance = rate * (1 - rate)
        evidence = Evidence(
            rate[1] - rate[0],
            np.sqrt((variance / n).sum(axis=0)),
            baseline=rate[0],
            count_c=n[0],
            count_t=n[1],
            variance_c=variance[0],
            variance_t=variance[1],
        )
        prior = fit_prior(
            *history_of(state, policy), fold=state.fold, team=state.team, policy=policy
        )
        state = stage(state, evidence, prior, policy, day=day)
    assert found(state).any()
    return state


@settings(max_examples=12)
@given(seeds, st.sampled_from(["daily", "cumulative"]))
def test_swapping_the_arms_only_flips_the_signs(seed, totals):
    plain, swapped = conversion_tests(seed, totals), conversion_tests(seed, totals, swapped=True)
    np.testing.assert_allclose(swapped.z, -plain.z, atol=1e-9)
    np.testing.assert_allclose(swapped.lfdr, plain.lfdr, atol=1e-5)
    assert (swapped.direction == -plain.direction).all()
    assert (swapped.status == plain.status).all()
    assert (swapped.decided_day == plain.decided_day).all()


@settings(max_examples=8)
@given(seeds, st.permutations([7, 1, 2**40]))
def test_renaming_teams_changes_nothing(seed, teams):
    plain, renamed = (conversion_tests(seed, "daily", teams=each) for each in ((1, 2, 3), teams))
    np.testing.assert_array_equal(renamed.lfdr, plain.lfdr)
    assert (renamed.decided_day == plain.decided_day).all()


@settings(max_examples=6)
@given(policies, priors)
def test_z_of_60_for_400_stages_stays_finite(policy, prior):
    state = State.blank(3)
    for day in range(1, 401):
        state = stage(state, Evidence([60, -60, 0]), prior, policy, day=day)
    state = describe(state, prior, policy, day=400)
    for name in (*DESCRIBED, "z", "log_ratio"):
        assert np.isfinite(getattr(state, name)).all(), name


@given(arrays(float, (3, 3, 4), elements=st.floats()), policies)
def test_no_row_however_wild_stops_a_stage_or_touches_its_neighbour(rows, policy):
    def run(count):
        days = [
            Evidence([1, *e[:count]], [1, *s[:count]], baseline=[1, *b[:count]]) for e, s, b in rows
        ]
        return states(days, policy)[-1]

    state = run(4)
    assert state.z[0] == run(0).z[0]
    for name in DESCRIBED:
        assert not np.isinf(getattr(state, name)).any(), name
    fit_prior(*history_of(state, policy), policy=policy)


def test_the_library_imports_nothing_heavy():
    code = "import sys, amset_lib; print({'prefect', 'pandas', 'scipy'} & set(sys.modules))"
    assert subprocess.check_output([sys.executable, "-c", code], text=True).strip() == "set()"

"""Glitches, bad days, changes in traffic, and baselines that leave no lift."""

from dataclasses import replace

import numpy as np
import pytest

from amset_lib import Evidence, Hold, Policy, Prior, history_of
from tests.amset_lib.families import cumulative, found, holds, sparse_z, states

LIFTS = Prior(0.1, [0.0], [0.3])


def test_a_one_day_leap_is_set_aside():
    z = [0.2, 0.4, 0.1, 0.3, 6.0, 0.2]
    seen = states(z, Policy())
    assert holds(seen)[3:] == [Hold.NONE, Hold.GLITCH, Hold.NONE]
    assert not found(seen[-1])[0]
    assert history_of(seen[4], Policy()) == history_of(seen[3], Policy())
    assert found(states(z, Policy(glitch_guard=False))[-1])[0]


def test_a_likely_effect_does_not_excuse_an_absurd_row():
    seen = states([2.0, 2.6, 3.0, 3.4, 180.0, 4.0], Policy(alpha=1e-4))
    assert seen[3].lfdr[0] < 0.2
    assert holds(seen)[3:] == [Hold.NONE, Hold.GLITCH, Hold.NONE]
    assert not found(seen[-1])[0]


@pytest.mark.parametrize("totals", ["daily", "cumulative"])
@pytest.mark.parametrize("bad_day", [0, 1, 2, 6])
@pytest.mark.parametrize("size", [5, 7, 40])
def test_a_bad_day_that_stays_in_the_totals_seldom_makes_a_discovery(totals, bad_day, size):
    z, _ = sparse_z(size, days=12, m=400, p=0)
    z[bad_day] += size
    z = z if totals == "daily" else cumulative(z)
    guarded = Policy(totals=totals, corrections=False)
    assert found(states(z, guarded)[-1]).mean() < 0.035
    assert found(states(z, replace(guarded, glitch_guard=False))[-1]).mean() > 0.06


@pytest.mark.parametrize("totals", ["daily", "cumulative"])
def test_an_effect_that_begins_late_is_believed_once_it_lasts(totals):
    z, _ = sparse_z(0, days=12, m=100, p=0)
    z[:, 0] = [0.0] * 5 + [8.0] * 7
    last = states(z if totals == "daily" else cumulative(z), Policy(totals=totals))[-1]
    assert 7 <= last.decided_day[0] <= 11


def test_the_guard_costs_sound_data_little():
    z, effects = sparse_z(3, days=10, m=2000, p=0.5, low=0.5, high=3)
    guarded, bare = (
        states(z, Policy(totals="daily", planned_days=10, glitch_guard=guard))[-1]
        for guard in (True, False)
    )
    assert found(guarded)[effects > 0].sum() > 0.99 * found(bare)[effects > 0].sum()


def test_a_history_that_arrives_at_once_is_not_taken_for_one_day():
    days = [Evidence([6.0], age=[age]) for age in (30, 31)]
    assert found(states(days, Policy())[-1])[0]


def test_a_bad_day_stays_out_of_the_history():
    last = states(cumulative([0, 0, 0, 20, 0, 0, 0, 0, 0, 0]), Policy())[-1]
    effect, se = history_of(last, Policy())
    assert last.z[0] > 6
    assert (effect[0], se[0] / last.error_factor[0]) == pytest.approx((0, 1 / 3))


def arms(control, treated, *, z=0.0, allocation=None):
    se = np.sqrt(1 / np.asarray(control, float) + 1 / np.asarray(treated, float))
    se, control, treated = np.atleast_1d(se, control, treated)
    share = None if allocation is None else np.full(se.size, allocation)
    return Evidence(z * se, se, count_c=control, count_t=treated, allocation=share)


def test_a_zero_baseline_leaves_no_lift_until_it_has_one():
    days = [Evidence([0.01], [0.004], baseline=[baseline]) for baseline in (0, 0.002)]
    first, second = states(days, Policy(), LIFTS)
    assert np.isnan([first.raw_effect, first.effect]).all()
    assert 0 < first.lfdr[0] < 1
    assert second.raw_effect[0] == pytest.approx(5)

    [uncorrected] = states(days[:1], Policy(corrections=False), LIFTS)
    assert (uncorrected.hold[0], np.isnan(uncorrected.lfdr[0])) == (Hold.ZERO_BASELINE, True)


def test_a_negative_baseline_keeps_the_direction_of_the_change():
    last = states([Evidence([5.0], [0.5], baseline=[-10.0])] * 2, Policy(), LIFTS)[-1]
    assert (last.raw_effect[0], last.direction[0]) == (pytest.approx(0.5), 1)


def test_a_change_of_split_holds_cumulative_totals_but_not_daily_ones():
    added = np.array([[9000, 1000]] * 2 + [[5000, 5000]] * 3)
    totals = states([arms(*users) for users in added.cumsum(axis=0)], Policy())
    assert holds(totals) == [Hold.NONE] * 2 + [Hold.SPLIT_CHANGE] * 3
    assert set(holds(states([arms(*users) for users in added], Policy(totals="daily")))) == {
        Hold.NONE
    }


@pytest.mark.parametrize(
    ("users", "allocation", "hold"),
    [
        ((9500, 500), 0.05, Hold.NONE),
        ((5300, 4700), 0.5, Hold.SAMPLE_RATIO),
        ((5300, 4700), None, Hold.NONE),
    ],
)
def test_sample_ratio_mismatch_is_judged_against_the_declared_allocation(users, allocation, hold):
    assert holds(states([arms(*users, allocation=allocation)], Policy())) == [hold]


@pytest.mark.parametrize("totals", ["daily", "cumulative"])
def test_sound_traffic_is_seldom_held_however_often_it_is_looked_at(totals):
    treated = np.random.default_rng(4).binomial(2000, 0.3, (60, 3000))
    users = np.stack([2000 - treated, treated], axis=1)
    users = users if totals == "daily" else users.cumsum(axis=0)
    seen = states([arms(*today, allocation=0.3) for today in users], Policy(totals=totals))
    assert np.any([state.hold != Hold.NONE for state in seen], axis=0).mean() <= 0.002


def test_a_relaunch_inherits_no_evidence_but_losing_a_few_users_is_ordinary():
    users = (45_000, 44_990, 400, 900, 50_000)
    seen = states([arms(each, each, z=1.5) for each in users], Policy())
    assert holds(seen) == [Hold.NONE] * 2 + [Hold.RESTART] * 3
    assert np.isnan([seen[-1].lfdr, seen[-1].z, seen[-1].effect]).all()

"""The pure parts, against closed forms and the overall comparisons' own code."""

import numpy as np
import pytest

from amset_lib import Evidence, Policy, Prior, State, stage
from amset_lib.segments.lifts import Segments
from amset_lib.segments.majority import Contrast
from amset_lib.segments.splits import uneven_splits
from amset_lib.segments.totals import Totals


def contrast(value, size, se=1.0):
    value = np.array(value, float)
    return Contrast.of(value, se + 0 * value, np.array(size, float), np.zeros(value.size, np.intp))


def test_members_that_agree_are_set_against_the_others_weighted_mean():
    found = contrast([0.1, -0.1, 0.0], [1, 1, 1], se=np.array([1.0, 1.0, 2.0]))
    assert found.difference == pytest.approx([0.18, -0.18, 0], abs=1e-3)
    assert found.se**2 == pytest.approx([1.8, 1.8, 4.5], abs=1e-2)


@pytest.mark.parametrize("wild", [8.0, 1e6])
def test_one_wild_member_leaves_the_rest_alike(wild):
    found = contrast([wild, 0.3, -0.3, 0], [45, 20, 20, 15])
    assert found.difference[0] == pytest.approx(wild, abs=0.01)
    assert np.abs(found.difference[1:]).max() < 0.5


def test_the_majority_is_of_users_and_not_of_members():
    found = contrast([0, 9, 9, 9], [70, 10, 10, 10])
    assert np.isnan(found.difference[0])
    assert found.difference[1:] == pytest.approx(9, abs=0.01)


def test_of_two_that_disagree_neither_is_blamed_until_a_third_takes_sides():
    vague, sharp = (contrast([0, 9, 0], [45, 45, 10], np.array([1, 1, se])) for se in (20.0, 1.0))
    assert abs(vague.difference[1] / vague.se[1]) < 2.5 < 5 < sharp.difference[1] / sharp.se[1]


def test_nor_is_either_of_two_halves():
    found = contrast([-9, 9], [50, 50])
    assert found.difference / found.se == pytest.approx([-2, 2])


def test_where_no_two_of_three_agree_all_differ():
    found = contrast([-20, 4, 16], [1, 1, 1])
    assert np.abs(found.difference / found.se).min() > 4


def test_a_group_is_judged_alike_in_any_company():
    rng = np.random.default_rng(0)
    value, se, size = rng.normal(0, 2, 60), *rng.uniform(0.1, 2, (2, 60))
    group = np.arange(60) // 5
    together = Contrast.of(value, se, size, group)
    alone = Contrast.of(value[-5:], se[-5:], size[-5:], 0 * group[-5:])
    assert np.array_equal(together.se[-5:], alone.se, equal_nan=True)


def arms(users_c, users_t, rate_c, rate_t, **more):
    users_c, users_t, rate_c, rate_t = np.broadcast_arrays(users_c, users_t, rate_c, rate_t)
    variance_c, variance_t = rate_c * (1 - rate_c), rate_t * (1 - rate_t)
    return Evidence(
        rate_t - rate_c,
        np.sqrt(variance_c / users_c + variance_t / users_t),
        **{"baseline": rate_c, "count_c": users_c, "count_t": users_t},
        **{"variance_c": variance_c, "variance_t": variance_t, **more},
    )


def test_daily_rows_add_up_as_a_comparisons_do():
    rng, policy = np.random.default_rng(1), Policy(totals="daily", glitch_guard=False)
    state, totals = State.blank(4), Totals.blank(4)
    for day in range(1, 6):
        rows = arms(*rng.integers(50, 900, (2, 4)), *rng.uniform(0.05, 0.2, (2, 4)))
        state = stage(state, rows, Prior(0.1, [0], [0.1]), policy, day=day)
        totals = totals.with_day(rows, np.arange(4), policy, day=day)
    for name in ("z", "se", "baseline", "users_t"):
        assert getattr(totals, name) == pytest.approx(getattr(state, name))


def segments_of(rows, overall=None):
    whole = State.blank(1)
    if overall:
        whole = stage(whole, overall, Prior(0.1, [0], [0.1]), Policy(), day=1)
    first = np.zeros(len(rows), np.intp)
    totals = Totals.blank(len(rows)).with_day(rows, first, Policy(), day=1)
    return Segments(totals, first, whole.take(first), is_daily=False)


def test_a_segment_with_daily_rows_on_few_days_keeps_its_small_share():
    policy, first = Policy(totals="daily"), np.zeros(2, np.intp)
    whole, totals = State.blank(1), Totals.blank(2)
    for day in range(1, 11):
        users = np.array([9500.0, 500]) if day == 4 else np.array([1e4, np.nan])
        rows = arms(users, users, 0.1, 0.1, seen=~np.isnan(users))
        totals = totals.with_day(rows, first, policy, day=day)
        whole = stage(whole, arms([1e4], 1e4, 0.1, 0.1), Prior(0.1, [0], [0.1]), policy, day=day)
    segments = Segments(totals, first, whole.take(first), is_daily=True)
    assert segments.share == pytest.approx([0.995, 0.005])


def test_equal_lifts_on_unequal_rates_do_not_differ():
    rates = np.array([0.01, 0.1, 0.5])
    found = segments_of(arms(1e6, 1e6, rates, 1.3 * rates)).contrast
    assert found.difference == pytest.approx(0, abs=1e-12)


def test_a_lone_segment_is_set_against_the_users_whom_it_leaves_out():
    rates = np.array([[0.2, 0.1], [0.16, 0.11]])
    both = segments_of(arms([2e4, 8e4], [2e4, 8e4], *rates))
    lone = segments_of(arms([2e4], 2e4, *rates[:, 0]), arms([1e5], 1e5, *(rates @ [0.2, 0.8])))
    assert lone.share == pytest.approx([0.2])
    assert lone.contrast.difference[0] == pytest.approx(both.contrast.difference[0])
    assert lone.contrast.se[0] == pytest.approx(both.contrast.se[0], rel=0.05)


@pytest.mark.parametrize(
    ("control", "variant", "allocation", "named"),
    [
        ([3e4, 3e4, 4e4], [3e4, 2.7e4, 4e4], None, [1]),
        ([7e4, 3e4], [6.3e4, 3e4], None, [0]),
        ([5e4, 4.7e4], [4.7e4, 5e4], None, [0, 1]),
        ([9e4, 18e4], [1e4, 1.7e4], 0.1, [1]),
        ([9e4, 9e4, 9e4], [1e4, 1e4, 1e4], None, []),
        ([3e4, 3e4, 4e4], [2.7e4, 2.7e4, 3.6e4], 0.5, []),
        ([5e4, 5e4, 500], [5e4, 5e4, 1], None, [2]),
    ],
)
def test_the_segment_whose_split_is_off_is_named(control, variant, allocation, named):
    segments = segments_of(arms(control, variant, 0.1, 0.1, allocation=allocation))
    assert np.flatnonzero(uneven_splits(segments)).tolist() == named


def test_so_is_a_lone_one_beside_its_overall_row():
    segments = segments_of(arms([3e4], 2.7e4, 0.1, 0.1), arms([1e5], 9.7e4, 0.1, 0.1))
    assert uneven_splits(segments).tolist() == [True]


@pytest.mark.parametrize(("lost", "named"), [(0, []), (3000, [1])])
def test_a_ramp_makes_no_split_uneven_though_one_segment_comes_late(lost, named):
    totals, first, policy = Totals.blank(3), np.zeros(3, np.intp), Policy(totals="daily")
    early, late = np.array([5e4, 1e4, 3e4]), np.array([1e4, 5e4, 3e4])
    days = [(0.95 * early, 0.05 * early), (late / 2, late / 2 - [0, lost, 0])]
    for day, users in enumerate(days, 1):
        totals = totals.with_day(arms(*users, 0.1, 0.1), first, policy, day=day)
    segments = Segments(totals, first, State.blank(3), is_daily=True)
    assert np.flatnonzero(uneven_splits(segments)).tolist() == named

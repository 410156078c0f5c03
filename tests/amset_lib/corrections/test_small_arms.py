"""The small-arm standard error, against Welch's, Student's and Fisher's tests."""

import numpy as np
import pytest
from scipy import stats

from amset_lib import Evidence, Policy
from tests.amset_lib.families import states


def z_of(mean, variance, users):
    """The z-score that a stage makes of two arms, control first."""
    se = np.sqrt(variance[0] / users[0] + variance[1] / users[1])
    arms = dict(
        zip(("count_c", "count_t", "variance_c", "variance_t"), (*users, *variance), strict=True)
    )
    return states([Evidence([mean[1] - mean[0]], [se], baseline=mean[0], **arms)], Policy())[0].z[0]


def z_of_counts(events, users):
    rate = np.divide(events, users)
    return z_of(rate, rate * (1 - rate), users)


def test_with_many_events_it_is_welchs():
    mean, variance, users = (10.0, 10.1), (9.0, 25.0), (90_000, 10_000)
    welch = stats.ttest_ind_from_stats(10.1, 5, 10_000, 10.0, 3, 90_000, equal_var=False)
    assert z_of(mean, variance, users) == pytest.approx(welch.statistic, rel=1e-12)


@pytest.mark.parametrize("users", [(5, 5), (4, 40), (30, 12)])
@pytest.mark.parametrize("difference", [1.0, 3.0, 6.0])
def test_with_few_users_it_is_as_far_into_the_tail_as_students_t(users, difference):
    welch = stats.ttest_ind_from_stats(difference, 2, users[1], 0, 2, users[0], equal_var=False)
    z = z_of((100.0, 100 + difference), (4.0, 4.0), users)
    assert z == pytest.approx(stats.norm.isf(welch.pvalue / 2), rel=0.03)


@pytest.mark.parametrize("events", [(33, 0), (60, 0), (45, 1), (12, 4), (30, 7)])
def test_rare_events_claim_little_more_than_fishers_exact_test(events):
    users = (190_000, 10_000)
    exact = stats.fisher_exact([events, np.subtract(users, events)]).pvalue
    assert abs(z_of_counts(events, users)) < max(stats.norm.isf(exact / 2), 1.96)

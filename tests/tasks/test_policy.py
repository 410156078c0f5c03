from dataclasses import fields

import pytest
from pydantic import ValidationError

from amset_lib import Policy, PriorPolicy
from tasks.settings.method import MethodSettings, PriorSettings, policy_for


def policy(**keys):
    return policy_for(MethodSettings.model_validate(keys), totals="daily")


def test_every_choice_of_the_method_is_a_setting():
    assert {field.name for field in fields(Policy)} - set(MethodSettings.model_fields) == {
        "totals",
        "late_days",
        "by_cohort",
    }
    assert {field.name for field in fields(PriorPolicy)} - set(PriorSettings.model_fields) == {
        "fixed"
    }


def test_a_preset_fills_in_only_the_keys_left_out():
    assert policy() == Policy(totals="daily")
    chosen = policy(preset="paper", bank=True, prior={"recovery": "outermost_mass"})
    assert (chosen.statistic, chosen.bank) == ("product", True)
    assert (chosen.prior.method, chosen.prior.recovery) == ("npmle", "outermost_mass")


def test_a_fixed_prior_is_the_one_given():
    prior = policy(prior={"method": "fixed", "non_null": 0.05, "means": [2.0, -1.0]}).prior.fixed
    assert (prior.non_null, prior.means.tolist(), prior.weights.tolist()) == (
        0.05,
        [2, -1],
        [0.5, 0.5],
    )


@pytest.mark.parametrize(
    ("prior", "message"),
    [
        ({"means": [2.0]}, "add method"),
        ({"method": "fixed"}, "needs non_null"),
        (
            {"method": "fixed", "non_null": 0.1, "means": [1.0], "sds": [1.0, 2.0]},
            "one value for each",
        ),
        ({"method": "fixed", "non_null": 0.1, "means": [1.0], "weights": [0.5]}, "sum to 1"),
    ],
)
def test_an_incomplete_fixed_prior_is_refused(prior, message):
    with pytest.raises(ValidationError, match=message):
        policy(prior=prior)

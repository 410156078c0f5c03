"""What a further finding can do to any advice."""

import numpy as np
from hypothesis import given, settings
from hypothesis import strategies as st

from amset_lib.launch.checks import CHECKS
from amset_lib.launch.findings import NO_COMPARISON, AppliesTo, Findings, Severity
from amset_lib.launch.rule import recommend, without_discredited_harm

DISTANCE_FROM_SHIP = {
    "ship": 0,
    "keep_running": 1,
    "no_effect_found": 1,
    "review": 2,
    "roll_back": 2,
}
VARIANTS, METRICS = 2, 3


@st.composite
def findings(draw):
    # Harm and its doubts are few among the checks, and are what the property is most about.
    grave = [each for each in CHECKS if each.discredits or each.severity == Severity.ROLL_BACK]
    check, variant = draw(st.sampled_from(CHECKS) | st.sampled_from(grave)), draw(st.integers(0, 1))
    comparison = variant * METRICS + draw(st.integers(0, METRICS - 1))
    if check.applies_to == AppliesTo.VARIANT:
        comparison = NO_COMPARISON
    severity = draw(st.sampled_from([check.severity, check.without_gain or Severity.NOTE]))
    values = (check, variant, comparison, severity, check.discredits, False)
    return Findings(*(np.full(1, value) for value in values))


@settings(max_examples=1000)
@given(st.lists(findings(), min_size=1, max_size=6), st.booleans(), st.booleans(), st.booleans())
def test_a_further_finding_is_no_step_towards_ship(found, has_gain, can_stop, is_over):
    stands = {"has_gain": has_gain, "can_stop": can_stop, "is_over": is_over}
    stands = {name: np.full(VARIANTS, value) for name, value in stands.items()}
    every, further = Findings.joined(found), found[-1]
    earlier = every.take(np.arange(len(found) - 1))
    before, after = (
        recommend(without_discredited_harm(each), **stands) for each in (earlier, every)
    )

    (own,) = further.variant
    assert DISTANCE_FROM_SHIP[after[own]] >= DISTANCE_FROM_SHIP[before[own]]
    assert after[1 - own] == before[1 - own]
    if before[own] == "roll_back" != after[own]:
        harm = earlier.take((earlier.variant == own) & (earlier.severity == Severity.ROLL_BACK))
        assert further.discredits[0]
        assert further.comparison[0] in (NO_COMPARISON, *harm.comparison)

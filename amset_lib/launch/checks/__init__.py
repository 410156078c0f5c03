"""Every check. A declaration in any of these modules is all that one needs."""

import numpy as np

from amset_lib.arrays import Mask
from amset_lib.launch.checks import (
    assignment,
    completeness,
    events,
    evidence,
    harm,
    measurement,
    purpose,
    segments,
)
from amset_lib.launch.findings import AppliesTo, Check
from amset_lib.launch.readings import LIKELY, Readings

GROUPS = {
    module: [each for each in vars(module).values() if isinstance(each, Check)]
    for module in (harm, segments, assignment, completeness, measurement, events, evidence, purpose)
}
CHECKS = [each for group in GROUPS.values() for each in group]
ON_DATA = [*GROUPS[assignment], *GROUPS[completeness], *GROUPS[measurement], *GROUPS[events]]
"""Those that bear on any result, and not only on a launch."""


@np.errstate(all="ignore")
def notable(readings: Readings) -> Mask:
    """The comparisons that the advice needs one by one. A `Tally` has all it needs of the rest."""
    found = readings.is_guardrail | readings.better | readings.worse | (readings.lfdr <= LIKELY)
    found |= readings.leans_better | readings.marked("holdout") | readings.marked("ramped_split")
    found |= readings.marked("unequal_counts")
    for each in CHECKS:
        if each.applies_to == AppliesTo.EVERY_METRIC:
            found |= each.test(readings)
    return found

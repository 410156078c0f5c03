"""The launch rule: the worst finding decides.

Harm gives `roll_back`, whatever else is found, unless another finding discredits the data that
showed it. Otherwise a finding of severity `review` gives `review`. Otherwise a variant with no
gain keeps running until it can stop. A gain is delayed by a `wait`, which becomes `review` once
the test is over. With nothing worse than a `note`, it ships.

The ledger has the last word: a variant that it has no room for gets a `wait`.
"""

from dataclasses import replace

import numpy as np
from numpy.typing import NDArray

from amset_lib.arrays import Mask
from amset_lib.launch.findings import NO_COMPARISON, Findings, Severity


def without_discredited_harm(findings: Findings) -> Findings:
    """Harm that was shown by data in doubt calls for a review, and not for a roll back."""
    of_variant = findings.discredits & (findings.comparison == NO_COMPARISON)
    of_metric = findings.discredits & ~of_variant
    in_doubt = np.isin(findings.variant, findings.variant[of_variant])
    in_doubt |= np.isin(findings.comparison, findings.comparison[of_metric])
    most = np.where(in_doubt, Severity.REVIEW, Severity.ROLL_BACK)
    return replace(findings, severity=np.minimum(findings.severity, most))


def recommend(
    findings: Findings, *, has_gain: Mask, can_stop: Mask, is_over: Mask
) -> NDArray[np.str_]:
    """Each variant's advice.

    Args:
        has_gain: Whether a goal is a discovery for the better.
        can_stop: Whether it has ended, or has almost no chance of a gain.
        is_over: Whether no more data is expected.
    """
    worst = findings.worst(has_gain.size)
    cases = [
        (worst == Severity.ROLL_BACK, "roll_back"),
        (worst == Severity.REVIEW, "review"),
        (~has_gain & can_stop, "no_effect_found"),
        (~has_gain, "keep_running"),
        ((worst == Severity.WAIT) & is_over, "review"),
        (worst == Severity.WAIT, "keep_running"),
    ]
    return np.select([fits for fits, _ in cases], [advice for _, advice in cases], "ship")

"""The launch rule: the worst finding decides.

Harm gives `roll_back`, whatever else is found, unless another finding discredits the data that
showed it, as a sample ratio mismatch does. Otherwise a finding of severity `review` gives
`review`. Otherwise a variant with no gain keeps running until it can stop. A gain is delayed by a
`wait`, which becomes `review` once the test is over. With nothing worse than a `note`, it ships.

A no-harm test needs no gain, so its findings alone decide. A holdout always has a `wait`, and
nothing graver.

The mean risk of each kind's launches must stay within alpha. A variant that would take it higher
gets a `wait` from `advice.py`, which keeps those ledgers.
"""

from dataclasses import replace

import numpy as np
from numpy.typing import NDArray

from amset_lib.arrays import Mask
from amset_lib.launch.checks import ON_DATA
from amset_lib.launch.checks.purpose import holdout
from amset_lib.launch.findings import NO_COMPARISON, Findings, Severity


def without_discredited_harm(findings: Findings) -> Findings:
    """Harm that was shown by data in doubt calls for a review, and not for a roll back."""
    of_variant = findings.discredits & (findings.comparison == NO_COMPARISON)
    of_metric = findings.discredits & ~of_variant
    in_doubt = np.isin(findings.variant, findings.variant[of_variant])
    in_doubt |= np.isin(findings.comparison, findings.comparison[of_metric])
    most = np.where(in_doubt, Severity.REVIEW, Severity.ROLL_BACK)
    return replace(findings, severity=np.minimum(findings.severity, most))


def with_holdouts_waiting(findings: Findings, is_holdout: Mask) -> Findings:
    """Nobody launches a holdout or rolls it back. Faults in its data become notes."""
    if not is_holdout.any():
        return findings
    is_usual = ~is_holdout[findings.variant] | (findings.check == holdout)
    severity = np.where(is_usual, findings.severity, Severity.NOTE)
    on_data = np.array([each in ON_DATA for each in findings.check], bool)
    return replace(findings, severity=severity).take(is_usual | on_data)


def recommend(
    findings: Findings, *, has_gain: Mask, can_stop: Mask, is_over: Mask
) -> NDArray[np.str_]:
    """Each variant's advice.

    Args:
        has_gain: Whether a goal is a discovery for the better, or several are jointly as sure.
        can_stop: Whether no metric can still become a discovery, or one is very unlikely to.
        is_over: Whether its plan is used up or its data has stopped, so that waiting is no use.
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

"""A day's advice: every check is evaluated, the rule decides, and the ledger admits launches."""

from dataclasses import dataclass, replace
from typing import NamedTuple

import numpy as np
from numpy.typing import NDArray

from amset_lib.arrays import Floats, Mask
from amset_lib.launch.checks import CHECKS
from amset_lib.launch.checks.evidence import over_budget
from amset_lib.launch.findings import Findings, Severity
from amset_lib.launch.rule import recommend, with_holdouts_waiting, without_discredited_harm
from amset_lib.launch.variants import Variants
from amset_lib.procedures.thresholds import compound_threshold
from amset_lib.state import Ledger


class LaunchLedgers(NamedTuple):
    """Launches as `discoveries`, and the sum of their risks as `expected_false`.

    Each kind has its own, so that safe migrations bank no budget for risky gains.
    """

    gain: Ledger = Ledger()
    no_harm: Ledger = Ledger()


@dataclass(frozen=True, eq=False)
class Advice:
    """One array element per variant, with the findings behind it.

    Attributes:
        is_new: Whether it enters the ledger today.
        days_left: The days that it will probably wait for other advice; NaN if unknown.
        ledgers: After today's launches.
    """

    variants: Variants
    findings: Findings
    recommendation: NDArray[np.str_]
    is_new: Mask
    days_left: Floats
    ledgers: LaunchLedgers

    @property
    def ships(self) -> Mask:
        return np.asarray(self.recommendation == "ship")


@np.errstate(all="ignore")
def advise(variants: Variants, ledgers: LaunchLedgers) -> Advice:
    """Judge each variant, and admit as many launches as keep their mean risk within alpha."""
    found = [Findings.of(check, variants) for check in CHECKS if check is not over_budget]
    findings = without_discredited_harm(Findings.joined(found))
    findings = with_holdouts_waiting(findings, variants.known.is_holdout)

    is_clear = variants.has_gain & (findings.worst(len(variants)) == Severity.NOTE)
    asking, is_no_harm = is_clear & ~variants.known.launched, variants.known.is_no_harm
    new_gains, gain = _admit(variants, asking & ~is_no_harm, ledgers.gain)
    new_no_harm, no_harm = _admit(variants, asking & is_no_harm, ledgers.no_harm)
    is_new, ledgers = new_gains | new_no_harm, LaunchLedgers(gain, no_harm)

    off_ledger = Findings.of(over_budget, variants)
    refused = off_ledger.take((is_clear & ~is_new)[off_ledger.variant])
    findings = Findings.joined([findings, refused])
    recommendation = recommend(
        findings, has_gain=variants.has_gain, can_stop=variants.can_stop, is_over=variants.is_over
    )
    return Advice(variants, findings, recommendation, is_new, variants.days_left, ledgers)


def _admit(variants: Variants, asking: Mask, ledger: Ledger) -> tuple[Mask, Ledger]:
    admitted = np.zeros(len(variants), bool)
    admitted[asking], expected_wrong = compound_threshold(
        variants.risk.total[asking], variants.limits.alpha, ledger, bank=True
    )
    launches = ledger.discoveries + int(admitted.sum())
    return admitted, replace(ledger, discoveries=launches, expected_false=expected_wrong)

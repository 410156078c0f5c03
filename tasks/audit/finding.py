"""What a check is given, and what it hands back."""

from collections.abc import Mapping, Sequence
from dataclasses import dataclass
from enum import StrEnum
from typing import Any

from amset_lib.checks.sums import Sums
from amset_lib.policy import Policy


class Verdict(StrEnum):
    """From the most pressing to the least."""

    FAIL = "fail"
    WARN = "warn"
    TOO_LITTLE_DATA = "too_little_data"
    PASS = "pass"


@dataclass(frozen=True)
class Case:
    """One metric after a day's stage.

    Attributes:
        ledger: Its row of `mfdr_audit`.
        priors: The rows of `priors` in force: one, or one for each fold.
        policy: How it was tested.
        sums: Its sums over the period that the check looks at.
        days: The length of that period; None for the metric's whole life.
    """

    ledger: Mapping[str, Any]
    priors: Sequence[Mapping[str, Any]]
    policy: Policy
    sums: Sums
    days: int | None = None

    @property
    def daily(self) -> bool:
        """Whether each input row holds one day's new users, and not a running total."""
        return self.policy.totals == "daily"


@dataclass(frozen=True)
class Finding:
    """One row of `audit_checks`."""

    verdict: Verdict
    finding: str
    remedy: str | None = None
    value: float | None = None
    expected: float | None = None
    sample_size: int | None = None
    window_days: int | None = None

    @classmethod
    def unknown(cls, finding: str, remedy: str | None = None) -> "Finding":
        return cls(Verdict.TOO_LITTLE_DATA, finding, remedy)


def judge(
    finding: str,
    *,
    fail: bool = False,
    warn: bool = False,
    remedy: str,
    value: float,
    expected: float | None,
    sample_size: float | None,
) -> Finding:
    """A measured finding. It keeps its remedy only if it fails or warns."""
    verdict = Verdict.FAIL if fail else Verdict.WARN if warn else Verdict.PASS
    advice = remedy if fail or warn else None
    size = None if sample_size is None else round(sample_size)
    return Finding(verdict, finding, advice, float(value), expected, size)

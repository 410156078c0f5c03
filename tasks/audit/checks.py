"""Every check, and a metric's verdict over them all.

A check is a function from a `Case` to a `Finding`, or to None where it does not apply. To add
one, write the function and list it in `CHECKS`: the table and the report follow.
"""

from collections.abc import Callable, Mapping
from dataclasses import dataclass, replace

from tasks.audit import discoveries, ledger, null, prior, quality
from tasks.audit.finding import Case, Finding, Verdict

OVERALL = "overall"


@dataclass(frozen=True)
class Check:
    run: Callable[[Case], Finding | None]
    title: str
    section: str
    """The part of a metric's report that shows it."""
    days: int | None = 90
    """How far back it looks, so that old faults are forgotten and new ones not diluted. If that
    period holds too little data, or this is None, it looks at the metric's whole life."""

    @property
    def name(self) -> str:
        return self.run.__name__


# Causes come before their symptoms: a metric's verdict quotes the first of its worst findings.
CHECKS = (
    Check(ledger.ledger, "Ledger", "ledger", days=None),
    Check(quality.sample_ratio, "Sample ratio", "quality"),
    Check(null.standard_errors, "Standard errors", "null"),
    Check(null.independence, "Independent days", "null"),
    Check(null.aa_tests, "A/A tests", "null"),
    Check(prior.prior_prediction, "Prediction", "prior"),
    Check(discoveries.follow_up, "Follow-up", "follow_up"),
    Check(discoveries.known_truth, "Known truth", "ledger"),
    Check(prior.prior_fit, "Fit", "prior", days=None),
    Check(prior.prior_drift, "Drift", "prior", days=None),
    Check(prior.stress_test, "Stress test", "stress", days=None),
    Check(quality.holds, "Holds", "quality"),
    Check(quality.unusable_rows, "Unusable rows", "quality", days=7),
)


def examine(cases: Mapping[int | None, Case]) -> dict[str, Finding]:
    """One metric's findings by check, the verdict first, given its case for each period."""
    findings = {}
    for check in CHECKS:
        case = cases.get(check.days, cases[None])
        finding = check.run(case)
        if case.days and (finding is None or finding.verdict is Verdict.TOO_LITTLE_DATA):
            case = cases[None]
            finding = check.run(case)
        if finding:
            findings[check.name] = replace(finding, window_days=case.days)
    return {OVERALL: _overall(findings), **findings}


def _overall(findings: Mapping[str, Finding]) -> Finding:
    for verdict in (Verdict.FAIL, Verdict.WARN):
        for worst in findings.values():
            if worst.verdict is verdict:
                return Finding(verdict, worst.finding, worst.remedy)

    # The ledger is within alpha by construction, so a pass needs evidence for both assumptions.
    passed = {name for name, each in findings.items() if each.verdict is Verdict.PASS}
    if "prior_prediction" in passed and passed & {"standard_errors", "aa_tests"}:
        return Finding(Verdict.PASS, "The standard errors and the prior both fit the data.")
    doubt = "standard errors" if "prior_prediction" in passed else "prior"
    return Finding.unknown(
        f"Nothing looks wrong, but there is too little data to check the {doubt}.",
        "The checks will speak as more comparisons run.",
    )

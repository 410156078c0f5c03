"""Every check, and a metric's verdict over them all.

A check is a function from a `Case` to a `Finding`, or to None where it does not apply. To add
one, write the function and list it in `CHECKS`: the table and the report follow.
"""

from collections.abc import Callable, Mapping
from dataclasses import dataclass, replace

from tasks.audit import discoveries, ledger, null, prior, quality
from tasks.audit.finding import Case, Finding, Verdict

OVERALL = "overall"

_LEAST_IN_PERIOD = 30
# Each assumption, and the checks that can vouch for it.
_EVIDENCE = {
    "how noisy results are": {"standard_errors", "aa_tests"},
    "how common real effects are": {"prior_prediction"},
}


@dataclass(frozen=True)
class Check:
    run: Callable[[Case], Finding | None]
    title: str
    section: str
    """The part of a metric's report that shows it."""
    days: int | None = 90
    """How far back it looks, so that old faults are forgotten and new ones not diluted. If that
    period holds only a small sample, or this is None, it looks at the metric's whole life."""
    contained: bool = False
    """Its warnings are about comparisons that are already held, and cast no doubt on the others.
    The metric's verdict mentions them, but only a failure changes it."""

    @property
    def name(self) -> str:
        return self.run.__name__


# Causes come before their symptoms: a metric's verdict quotes the first of its worst findings.
CHECKS = (
    Check(ledger.ledger, "Ledger", "ledger", days=None),
    Check(quality.sample_ratio, "Sample ratio", "quality", contained=True),
    Check(null.independence, "Independent days", "null"),
    Check(null.standard_errors, "Standard errors", "null"),
    Check(null.aa_tests, "A/A tests", "null"),
    Check(prior.prior_prediction, "Prediction", "prior"),
    Check(discoveries.follow_up, "Follow-up", "follow_up"),
    Check(discoveries.known_truth, "Known truth", "ledger"),
    Check(null.increments, "Increments", "null"),
    Check(prior.prior_fit, "Fit", "prior", days=None),
    Check(prior.prior_drift, "Drift", "prior", days=None),
    Check(prior.stress_test, "Stress test", "stress", days=None),
    Check(quality.restarts, "Restarts", "quality", contained=True),
    Check(quality.glitches, "Glitches", "quality"),
    Check(quality.unusable_rows, "Unusable rows", "quality", days=7),
)


def examine(cases: Mapping[int | None, Case]) -> dict[str, Finding]:
    """One metric's findings by check, the verdict first, given its case for each period."""
    findings = {}
    for check in CHECKS:
        case = cases.get(check.days, cases[None])
        finding = check.run(case)
        if case.days and (finding is None or (finding.sample_size or 0) < _LEAST_IN_PERIOD):
            case = cases[None]
            finding = check.run(case)
        if finding:
            findings[check.name] = replace(finding, window_days=case.days)
    return {OVERALL: _overall(findings), **findings}


def _overall(findings: Mapping[str, Finding]) -> Finding:
    contained = [check.name for check in CHECKS if check.contained and check.name in findings]
    asides = [name for name in contained if findings[name].verdict is Verdict.WARN]
    for verdict in (Verdict.FAIL, Verdict.WARN):
        for name, worst in findings.items():
            if worst.verdict is verdict and name not in asides:
                return Finding(verdict, worst.finding, worst.remedy)

    # The ledger is within alpha by construction, so a pass needs evidence for both assumptions.
    passed = {name for name, each in findings.items() if each.verdict is Verdict.PASS}
    aside = "".join(f" {findings[name].finding}" for name in asides)
    doubts = [assumption for assumption, checks in _EVIDENCE.items() if not passed & checks]
    if not doubts:
        sound = "Results are no noisier than stated, and real effects no rarer than assumed."
        return Finding(Verdict.PASS, sound + aside)
    return Finding.unknown(
        f"There is too little data to check {', or '.join(doubts)}.{aside}",
        "Treat its discoveries with care until more comparisons have run.",
    )

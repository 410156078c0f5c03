"""Checks on the model behind `risk`. They are about the company, and not about one metric."""

from collections.abc import Callable

from amset_lib.checks.after_launch import Setbacks, harmed_guardrails, lost_gains
from amset_lib.checks.estimates import Z_99, binomial_tail
from amset_lib.checks.late_course import late_course
from amset_lib.checks.shared_noise import shared_noise
from tasks.audit.company_case import WINDOW_DAYS, CompanyCase
from tasks.audit.finding import Finding, judge
from warehouse.wording import count

# Below this, a gross fault could pass, and a scatter could not be estimated.
_LEAST_TESTS = 20
# A gain that keeps this share of itself has as good as levelled off.
_STEADY = 0.9
_NEEDS = f"It takes at least {_LEAST_TESTS} in the last {WINDOW_DAYS} days."
_RUN_ON = "Let some tests run on after they are launched, or keep a holdout."


def launch_gains(case: CompanyCase) -> Finding:
    """Data that arrived after launches shows no gain about as often as their risks allow."""
    return _against_risks(
        lost_gains(case.launched, case.launch_day),
        "the leading goal worse than control",
        "whether their gains hold up",
        "Gains go soon after a launch, or were never real. Raise `min_days` under [launch], and "
        "confirm launches with a holdout.",
    )


def launch_guardrails(case: CompanyCase) -> Finding | None:
    """It shows harm to a guardrail about as often as their risks allow."""
    if not case.has_guardrails:
        return None
    return _against_risks(
        harmed_guardrails(case.launched, case.launch_day),
        "a guardrail well past its margin",
        "whether their guardrails stay safe",
        "Harm appears only after a launch. Raise `min_days` under [launch], and look at the "
        "guardrails of recent launches.",
    )


def noise_correlation(case: CompanyCase) -> Finding | None:
    """Goals share no more noise in the newest tests than was learned from other tests."""
    if not (case.newest.count(case.newest.is_goal) > 1).any():
        return None
    found = shared_noise(case.newest, case.priors)
    if found is None or found.variants < _LEAST_TESTS:
        return Finding.unknown(
            "Too few tests have run for some days on related goals to check how often those move "
            f"together by chance. {_NEEDS}"
        )
    is_clear = found.z > Z_99
    return judge(
        f"In {count(found.variants, 'recent test')}, chance moved related goals together with a "
        f"correlation of {found.seen:.2f}. The risks assume {found.assumed:.2f}, which was learned "
        "from other tests.",
        fail=is_clear and found.understated > 1.2,
        warn=is_clear and found.understated > 1.1,
        remedy="Luck that goals share is being counted as separate evidence. If their definitions "
        "have changed, give them new names or shorten `window_days`. Until then, name a "
        "`primary_metric` for each test.",
        value=found.seen,
        expected=found.assumed,
        sample_size=found.variants,
    )


def slow_fading(case: CompanyCase) -> Finding:
    """Gains have levelled off by the time that their tests end."""
    found = late_course(case.ended)
    is_falling = found and found.kept < _STEADY and found.kept + Z_99 * found.se < 1
    # A pass must at least rule out that gains halved.
    is_vague = found and not is_falling and not found.kept - Z_99 * found.se > 0.5
    if found is None or found.gains < _LEAST_TESTS or is_vague:
        return Finding.unknown(
            "Too few tests have ended with a clear gain to tell whether gains are still falling. "
            + _NEEDS
        )
    return judge(
        f"In the last days of {count(found.gains, 'test')} that ended with a clear gain, it was "
        f"{found.kept:.0%} of what it had been in the days before."
        + (" Chance alone can explain that." if found.kept < _STEADY and not is_falling else ""),
        warn=bool(is_falling),
        remedy="Gains are still falling when tests end, and `risk` cannot see how far they will "
        "go. Keep a holdout for some weeks after a launch, or run tests for longer.",
        value=found.kept,
        expected=1,
        sample_size=found.gains,
    )


COMPANY_CHECKS: dict[Callable[[CompanyCase], Finding | None], str] = {
    launch_gains: "Gains after launch",
    launch_guardrails: "Guardrails after launch",
    noise_correlation: "Shared luck",
    slow_fading: "Slow fading",
}
"""Each with its title in the report."""


def _against_risks(found: Setbacks, setback: str, question: str, remedy: str) -> Finding:
    launches, seen, allowed = found.launches, found.seen, found.allowed
    # Where chance alone would speak against half of them, wrong launches could not stand out.
    if launches < _LEAST_TESTS or allowed > launches / 2:
        return Finding.unknown(
            f"Too few launches have run on for long enough to tell {question}. {_NEEDS}", _RUN_ON
        )
    by_chance = binomial_tail(seen, launches, max(allowed / launches, 1e-12))
    return judge(
        f"Of {count(launches, 'launch', 'launches')} that ran on, later data showed {setback} in "
        f"{seen:,}. Their stated risks and chance allow about {allowed:,.1f}.",
        fail=by_chance < 0.005 and seen > 1.5 * allowed,
        warn=by_chance < 0.05 and seen > 1.25 * allowed,
        remedy=remedy,
        value=seen / launches,
        expected=allowed / launches,
        sample_size=launches,
    )

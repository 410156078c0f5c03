"""Checks on the prior, which every lfdr rests on."""

from amset_lib.checks.estimates import odds_factor, scale_odds
from tasks.audit.finding import Case, Finding, judge
from warehouse.wording import count, percent

_LEAST_TESTED = 30
# On fewer comparisons, the paper's estimator lets mass slide off the null.
_LEAST_FOR_NPMLE = 500
# In multiples of alpha. Halving the real effects alone doubles the errors of any rule that spends
# its whole budget, and shrinking them adds about half as much again.
_STRESS_ALLOWANCE = 4


def prior_prediction(case: Case) -> Finding:
    """Comparisons that the prior had not seen have real effects as often as it predicted."""
    sums = case.sums
    if sums.predicted < _LEAST_TESTED:
        return Finding.unknown("Too few comparisons have met a fitted prior to judge it by.")
    factor, predicted = odds_factor(sums), sums.expected_real / sums.predicted
    supported = scale_odds(predicted, factor.value)
    return judge(
        f"The prior expected a real effect in {percent(predicted)} of "
        f"{count(sums.predicted, 'comparison')}, and their own data suggests {percent(supported)}.",
        fail=factor.high <= 0.5,
        warn=factor.high < 1 and factor.value < 0.6,
        remedy="The prior is too optimistic, which makes false discoveries unless `calibration` "
        "shows it corrected. Lower a fixed prior's `non_null`, or shorten `window_days` so that a "
        "fitted one forgets old successes. Then backfill.",
        value=supported,
        expected=predicted,
        sample_size=sums.predicted,
    )


def prior_fit(case: Case) -> Finding | None:
    """A fitted prior has enough history behind it, and its solver converged."""
    methods = {prior["method"] for prior in case.priors}
    if methods == {"fixed"}:
        return None
    history = min(prior["history"] for prior in case.priors)
    if "default" in methods:
        return Finding.unknown(
            "There is too little history to learn a prior from, so a cautious default serves.",
            "Load past experiments as history, with `first_stage`.",
        )
    converged = all(prior["converged"] for prior in case.priors)
    return judge(
        f"On {case.priors[0]['fitted_on']} each test's prior was learned from at least "
        f"{count(history, 'past comparison')}.{'' if converged else ' The fit did not converge.'}",
        warn=not converged or ("npmle" in methods and history < _LEAST_FOR_NPMLE),
        remedy='The paper\'s estimator is unsafe on so short a history. Use method = "robust".'
        if converged
        else "Look for wild estimates in the history, correct them and run `amset fit`.",
        value=history,
        expected=_LEAST_FOR_NPMLE if "npmle" in methods else None,
        sample_size=history,
    )


def prior_drift(case: Case) -> Finding | None:
    """The prior forecasts much the same results as the fit before it did."""
    prior = case.priors[0]
    if prior["method"] == "fixed":
        return None
    if prior["drift"] is None or prior["history"] < _LEAST_TESTED:
        return Finding.unknown("There are not yet two fits with enough history to compare.")
    return judge(
        f"The latest fit changed the prior's forecast of results by {percent(prior['drift'])}.",
        warn=prior["drift"] > 0.1,
        remedy="Results have changed in kind. Check that the metric's definition has not; if it "
        "has, give it a new name.",
        value=prior["drift"],
        expected=0.1,
        sample_size=prior["history"],
    )


def stress_test(case: Case) -> Finding:
    """Errors stay tolerable in a simulated world that is less kind than the prior."""
    prior = case.priors[0]
    stressed, allowed = prior["stress_mfdr"], _STRESS_ALLOWANCE * prior["_stress_alpha"]
    if stressed is None:
        return Finding.unknown("The stress test made no discoveries, so it has no error rate.")
    return judge(
        "If real effects were half as common as the prior says, and a quarter smaller, "
        f"{percent(stressed)} of discoveries would be false. This what-if warns above "
        f"{percent(allowed)}.",
        warn=stressed > allowed,
        remedy="Decisions lean heavily on the prior. Lower `final_lfdr_cap` or raise `min_z`.",
        value=stressed,
        expected=allowed,
        sample_size=None,
    )

"""The stress test: run the procedure where effects are rarer and smaller than its prior says."""

from dataclasses import replace

import numpy as np

from amset_lib.arrays import Floats
from amset_lib.checks.integration import LOOKS, integrated_mfdr
from amset_lib.evidence import Evidence
from amset_lib.inference.likelihood import local_fdr, log_bayes_factor
from amset_lib.inference.priors import Priors
from amset_lib.policy import Policy
from amset_lib.prior import Prior, PriorFit
from amset_lib.stage import stage
from amset_lib.state import State, Status

RARER = 0.5
"""Real effects are this many times as common as the prior says."""
SMALLER = 0.75
"""And this many times as large."""

_REAL_EFFECTS = 100
_COMPARISONS = (600, 2500)
# Every fit meets the same noise, so a change in the result is a change in the prior.
_SEED = 0


def unkind(prior: Prior) -> Prior:
    return Prior(
        RARER * prior.non_null,
        SMALLER * prior.means,
        SMALLER * prior.sds,
        prior.weights,
        relative=prior.relative,
    )


def stress_mfdr(prior: Prior, truth: Prior, policy: Policy, *, se: Floats) -> float | None:
    """The mFDR of testing with `prior` when effects follow `truth`; None if nothing is found.

    Args:
        prior: The prior that the procedure uses.
        truth: The prior that effects are drawn from.
        policy: The procedure.
        se: Standard errors that experiments reach by their final look, on the priors' scale.
    """
    is_usual = (policy.procedure, policy.statistic, policy.bank) == ("amset", "pooled", True)
    if is_usual and not prior.relative:
        return integrated_mfdr(prior, truth, policy, se=se)
    return simulated_mfdr(prior, truth, policy, se=se)


def simulated_mfdr(prior: Prior, truth: Prior, policy: Policy, *, se: Floats) -> float | None:
    """Each discovery counts as its chance of being false under `truth`.

    That has the same mean as counting the false ones, and far less noise.
    """
    rng = np.random.default_rng(_SEED)
    size = int(np.clip(_REAL_EFFECTS / max(truth.non_null, 1e-9), *_COMPARISONS))
    # Under these two, a prior is in units of the first day's standard error.
    in_daily_units = prior.relative or policy.statistic == "product"
    daily_se = np.ones(size) if in_daily_units else rng.choice(np.sort(se), size) * np.sqrt(LOOKS)
    effect = draw_effects(truth, size, rng)

    # This shows how far the decisions lean on the prior, so nothing may correct it.
    policy = replace(policy, totals="daily", planned_days=LOOKS, corrections=False)
    fit, state = PriorFit.of(prior), State.blank(size)
    for day in range(1, LOOKS + 1):
        evidence = Evidence(effect + daily_se * rng.standard_normal(size), daily_se)
        state = stage(state, evidence, fit, policy, day=day)

    found = state.status == Status.DISCOVERY.value
    if not found.any():
        return None
    known, se = Priors.of(truth), state.decided_se[found]
    evidence_of_effect = log_bayes_factor(
        known, state.column[found], state.decided_effect[found] / se, se
    )
    return float(local_fdr(known.log_odds[0] + evidence_of_effect).mean())


def draw_effects(prior: Prior, size: int, rng: np.random.Generator) -> Floats:
    """Effects with each component, and the null, as near to its exact share as can be."""
    shares = prior.non_null * np.cumsum(prior.weights)
    component = np.searchsorted(shares, (np.arange(size) + 0.5) / size)
    means, sds = np.append(prior.means, 0), np.append(prior.sds, 0)
    effect: Floats = means[component] + sds[component] * rng.standard_normal(size)
    return effect

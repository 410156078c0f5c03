"""Learning a family's prior from its past comparisons."""

from dataclasses import replace

import numpy as np
from numpy.typing import ArrayLike

from amset_lib.arrays import Days, Floats, Mask, Rows, expect, vector
from amset_lib.corrections.teams import team_shifts
from amset_lib.families import FOLDS
from amset_lib.guards.glitch import without_bad_day
from amset_lib.inference.priors import Priors
from amset_lib.inference.snapshot import Snapshot, is_measurement
from amset_lib.policy import Policy
from amset_lib.prior import Diagnostics, Prior, PriorFit
from amset_lib.priors.paper import fit_paper
from amset_lib.priors.robust import default_prior, fit_robust
from amset_lib.state import State, read_folds

# With fewer comparisons than this to learn from, a prior is the default one.
_MIN_HISTORY = 5
# Until a history is this long, doubling it is worth a refit ahead of the schedule.
_SHORT_HISTORY = 200
# A prior fitted to errors that were too small has taken noise for effects.
_MOST_RESCALING = 1.05


def fit_prior(
    effect: ArrayLike,
    se: ArrayLike | None = None,
    *,
    fold: ArrayLike | None = None,
    team: ArrayLike | None = None,
    policy: Policy,
) -> PriorFit:
    """Fit a prior to past comparisons: running, stopped and ended alike.

    Args:
        effect: Each comparison's latest estimate. NaN is ignored, and none at all will do.
        se: Their standard errors. None or NaN makes an estimate a z-score.
        fold: Their folds, if any of them are still to be tested: each fold's prior is then
            fitted to the others, so that no comparison shapes its own prior.
        team: A number for each one's team. Each team then has its own odds of a real effect.
        policy: The policy that the prior will serve.

    The comparisons are taken to be independent draws from one distribution of effects, with
    normal errors of the stated size (Xu and Wang, Section 5).

    >>> z = np.random.default_rng(0).normal([0] * 900 + [4] * 100)
    >>> round(fit_prior(z, policy=Policy()).priors[0].non_null, 1)
    0.1
    """
    expect("policy", policy, Policy)
    effect = vector("effect", effect)
    se = np.ones(effect.size) if se is None else vector("se", se, size=effect.size)
    se = np.where(np.isnan(se), 1.0, se)
    if (se < 0).any():
        raise ValueError(f"se must not be negative, but one is {se.min():g}")
    if policy.prior.fixed is not None:
        return PriorFit.of(policy.prior.fixed)
    with np.errstate(all="ignore"):
        rows = np.flatnonzero(is_measurement(effect / se, se))
    # In a fixed order, sums round the same way however the history was stored.
    rows = rows[np.argsort(effect[rows])]
    if (np.diff(effect[rows]) == 0).any():
        rows = rows[np.lexsort((se[rows], effect[rows]))]

    samples = [rows]
    if fold is not None and policy.prior.cross_fit:
        folds = read_folds(fold, size=effect.size)[rows]
        samples = [rows[folds != own] for own in range(FOLDS)]
    priors, diagnostics = zip(*(_fit(effect[at], se[at], policy) for at in samples), strict=True)
    if team is None or not policy.corrections:
        return PriorFit(priors, diagnostics)
    teams = vector("team", team, size=effect.size)
    if not (teams := np.where(np.isnan(teams), 0, teams)).any():
        return PriorFit(priors, diagnostics, teams=({},) * len(priors))
    each = zip(priors, samples, strict=True)
    shifts = tuple(team_shifts(prior, effect[at], se[at], teams[at]) for prior, at in each)
    return PriorFit(priors, diagnostics, teams=shifts)


def history_of(state: State, policy: Policy) -> tuple[Floats, Floats]:
    """Each comparison's latest trusted effect and standard error, on the prior's scale.

    The errors include any correction that the state has found them to need.

    >>> evidence = Evidence([0.5], [0.25])
    >>> state = stage(State.blank(1), evidence, Prior(0.1, [1]), Policy(), day=1)
    >>> print(*history_of(state, Policy()))
    [0.5] [0.25]
    """
    expect("state", state, State)
    expect("policy", policy, Policy)
    whole = Snapshot.trusted(state, policy).effect_se
    z, se = without_bad_day(state, whole)
    if policy.statistic == "product":
        se = se / whole / np.sqrt(np.maximum(state.days, 1))
    return z * se, se * state.error_factor


def is_due(
    priors: Priors,
    *,
    age_days: Days | int,
    available: Rows | int,
    rescaled: Floats | float = 1.0,
    policy: Policy,
) -> Mask:
    """Which families to refit: on schedule, or sooner if a history is growing fast or was misread.

    Args:
        priors: Those in use.
        age_days: Days since they were fitted.
        available: The number of comparisons that a fit today could learn from.
        rescaled: The correction of the standard errors now, over that when they were fitted.
        policy: The policy that they serve.
    """
    # Under cross-fitting each comparison is in the history of every fold but its own.
    times = np.where(priors.is_shared[::FOLDS], FOLDS, FOLDS - 1)
    used = priors.by_family(priors.history).sum(axis=1) // times
    has_grown = np.where(
        priors.by_family(priors.is_default).any(axis=1),
        (available >= _MIN_HISTORY) & (available > used),
        (used < _SHORT_HISTORY) & (available >= 2 * used),
    )
    was_misread = (rescaled <= 1 / _MOST_RESCALING) | (rescaled >= _MOST_RESCALING)
    is_early = (has_grown | was_misread) & (age_days >= 1) & (policy.prior.method != "fixed")
    return np.asarray(is_early | (age_days >= policy.prior.refit_days))


def _fit(effect: Floats, se: Floats, policy: Policy) -> tuple[Prior, Diagnostics]:
    null_weight = policy.prior.null_weight
    if effect.size < _MIN_HISTORY:
        return default_prior(null_weight=null_weight), Diagnostics("default", effect.size)
    median = float(np.median(se))
    typical_se = None if policy.statistic == "product" else median
    if policy.prior.method == "robust":
        prior, diagnostics = fit_robust(effect, se, unit=median, null_weight=null_weight)
    else:
        prior, diagnostics = fit_paper(effect, se, policy.prior, unit=typical_se or 1.0)
    return prior, replace(diagnostics, typical_se=typical_se)

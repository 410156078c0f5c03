"""What a stage does for the corrections that a family learns, before and after deciding."""

from dataclasses import replace

import numpy as np

from amset_lib.corrections import drift, noise
from amset_lib.corrections.calibration import Calibration
from amset_lib.corrections.drift import DriftLikelihoods
from amset_lib.guards.glitch import without_bad_day
from amset_lib.inference.belief import in_prior_units
from amset_lib.inference.priors import Priors
from amset_lib.inference.snapshot import Snapshot
from amset_lib.policy import Policy
from amset_lib.state import State, Status


def calibrate(
    state: State, priors: Priors, policy: Policy, *, day: int
) -> tuple[State, DriftLikelihoods | None]:
    """Work out today's corrections: first the errors', on which the prior's then rest."""
    uncorrected = Calibration.blank(len(state.ledgers))
    calibration = replace(uncorrected, follow_up=state.calibration.follow_up)
    if policy.corrections:
        calibration = noise.correct_errors(state, policy, day=day)
    if not policy.corrections or priors.is_fixed.all() or policy.statistic == "product":
        unused = {
            name: getattr(uncorrected, name)
            for name in ("odds_factor", "size_factor", "drift_comparisons")
        }
        return state.replace(calibration=replace(calibration, **unused)), None

    factor = calibration.se_factor[state.family]
    snapshot = Snapshot.trusted(state, policy)
    z, se = without_bad_day(state, snapshot.effect_se)
    se *= in_prior_units(snapshot, state, priors, policy) / snapshot.effect_se * factor
    rows = np.flatnonzero(~state.retired & ~np.isnan(se))
    likelihoods = DriftLikelihoods.of(priors, state, rows, z[rows] / factor[rows], se[rows])
    state = state.with_rows(rows, plain_lfdr=likelihoods.lfdr)
    return state.replace(
        calibration=drift.correct_prior(calibration, priors, likelihoods)
    ), likelihoods


def retire(state: State, likelihoods: DriftLikelihoods | None, policy: Policy) -> State:
    """Hand the evidence of comparisons that have just stopped to their family."""
    ending = ~state.retired & (state.status != Status.RUNNING.value)
    if not (policy.corrections and ending.any()):
        return state
    calibration = noise.retire(state, state.calibration, ending)
    if likelihoods:
        families = np.flatnonzero(state.count(ending))
        retired = drift.retire(calibration, likelihoods, state)
        calibration = calibration.updated([(families, retired.take(families))])
    return state.replace(calibration=calibration, retired=state.retired | ending)

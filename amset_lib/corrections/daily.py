"""What a stage does for the corrections that a family learns, before and after deciding."""

from dataclasses import replace

import numpy as np

from amset_lib.corrections import drift, noise
from amset_lib.corrections.calibration import Calibration
from amset_lib.corrections.drift import Witnesses
from amset_lib.guards.glitch import without_bad_day
from amset_lib.inference.belief import in_prior_units
from amset_lib.inference.snapshot import Snapshot
from amset_lib.policy import Policy
from amset_lib.prior import PriorFit
from amset_lib.state import State, Status


def calibrate(
    state: State, fit: PriorFit, policy: Policy, *, day: int
) -> tuple[State, Witnesses | None]:
    """Work out today's corrections: first the errors', on which the prior's then rest."""
    known = (
        noise.correct_errors(state, policy, day=day)
        if policy.corrections
        else Calibration(follow_up=state.calibration.follow_up)
    )
    if not policy.corrections or fit.is_fixed or policy.statistic == "product":
        plain = Calibration()
        known = replace(
            known, odds_factor=plain.odds_factor, size_factor=plain.size_factor, witnesses=0
        )
        return state.replace(calibration=known), None
    snapshot = Snapshot.trusted(state, policy)
    z, se = without_bad_day(state, snapshot.effect_se)
    se *= in_prior_units(snapshot, state, fit, policy) / snapshot.effect_se * known.se_factor
    rows = np.flatnonzero(~state.retired & ~np.isnan(se))
    fold = state.fold[rows]
    shift = fit.team_shift(state.team[rows], fold)
    witnesses = Witnesses.of(fit.components, rows, fold, shift, z[rows] / known.se_factor, se[rows])
    state = state.with_rows(rows, plain_lfdr=witnesses.lfdr)
    return state.replace(calibration=drift.correct_prior(known, fit, witnesses)), witnesses


def retire(state: State, witnesses: Witnesses | None, policy: Policy) -> State:
    """Hand the evidence of comparisons that have just stopped to their family."""
    ending = ~state.retired & (state.status != Status.RUNNING.value)
    if not (policy.corrections and ending.any()):
        return state
    known = noise.retire(state, state.calibration, ending)
    known = drift.retire(known, witnesses, state) if witnesses else known
    return state.replace(calibration=known, retired=state.retired | ending)

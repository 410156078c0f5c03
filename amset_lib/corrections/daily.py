"""What a stage does for the corrections that a family learns, before and after deciding."""

from dataclasses import replace

import numpy as np

from amset_lib.corrections import drift, noise
from amset_lib.corrections.calibration import Calibration
from amset_lib.corrections.drift import Witnesses
from amset_lib.guards.glitch import without_bad_day
from amset_lib.inference.belief import in_prior_units
from amset_lib.inference.priors import Priors
from amset_lib.inference.snapshot import Snapshot
from amset_lib.policy import Policy
from amset_lib.state import State, Status


def calibrate(
    state: State, priors: Priors, policy: Policy, *, day: int
) -> tuple[State, Witnesses | None]:
    """Work out today's corrections: first the errors', on which the prior's then rest."""
    plain = Calibration.blank(len(state.ledgers))
    known = replace(plain, follow_up=state.calibration.follow_up)
    if policy.corrections:
        known = noise.correct_errors(state, policy, day=day)
    if not policy.corrections or priors.is_fixed.all() or policy.statistic == "product":
        unused = {
            name: getattr(plain, name) for name in ("odds_factor", "size_factor", "witnesses")
        }
        return state.replace(calibration=replace(known, **unused)), None

    factor = known.se_factor[state.family]
    snapshot = Snapshot.trusted(state, policy)
    z, se = without_bad_day(state, snapshot.effect_se)
    se *= in_prior_units(snapshot, state, priors, policy) / snapshot.effect_se * factor
    rows = np.flatnonzero(~state.retired & ~np.isnan(se))
    witnesses = Witnesses.of(priors, state, rows, z[rows] / factor[rows], se[rows])
    state = state.with_rows(rows, plain_lfdr=witnesses.lfdr)
    return state.replace(calibration=drift.correct_prior(known, priors, witnesses)), witnesses


def retire(state: State, witnesses: Witnesses | None, policy: Policy) -> State:
    """Hand the evidence of comparisons that have just stopped to their family."""
    ending = ~state.retired & (state.status != Status.RUNNING.value)
    if not (policy.corrections and ending.any()):
        return state
    known = noise.retire(state, state.calibration, ending)
    if witnesses:
        families = np.flatnonzero(state.count(ending))
        known = known.updated([(families, drift.retire(known, witnesses, state).take(families))])
    return state.replace(calibration=known, retired=state.retired | ending)

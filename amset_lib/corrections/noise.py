"""How much too small a family's standard errors are, judged by moves and by A/A tests.

Whatever the effect, an estimate's move between two looks has a known variance. Errors that are
too small enlarge short and long moves alike. Returning users change a day's move most, so what
the short moves have beyond the long ones is put down to them, and so is its echo in the long ones.
A bias that is constant through a test moves nothing, and only A/A tests show it.
"""

import math
from dataclasses import replace

import numpy as np

from amset_lib.arrays import Floats, Mask, Rows
from amset_lib.corrections.calibration import Calibration
from amset_lib.guards.traffic import is_held_for_traffic
from amset_lib.policy import Policy
from amset_lib.procedures import schedule
from amset_lib.state import State

# Standardised values are counted in bins of this width, the last of which is open.
_WIDTH, _BINS = 0.25, 25
_GLITCHES = 0.03
# Evidence fades by this much a day, and faster where a family has more than it needs.
_MEMORY = 0.5 ** (1 / 45)
_ENOUGH = 4000.0

# The chance, before any evidence, that the errors are right; and that no users return.
_EVEN = 0.5
# Discoveries are made at about this |z|, so that is where the corrected null must be right.
_DECISIVE_Z = 3.5
# Where no users return, some wide moves still pass for theirs. A factor is then this much short.
_ALLOWANCE = 0.03

_STEP = 0.02
_SCALES = np.exp(_STEP * np.arange(-60, 141))


def _log_chances() -> Floats:
    """By scale, the log probability of each bin. A few glitches must not sway the scale."""
    edges = _WIDTH * np.arange(_BINS) / _SCALES[:, None]
    normal = np.diff(np.vectorize(math.erf)(edges / 2**0.5), append=1)
    wild = np.append(np.full(_BINS - 1, 0.5 / (_BINS - 1)), 0.5)
    return np.asarray(np.log((1 - _GLITCHES) * normal + _GLITCHES * wild))


def _log_prior(steps: Floats, *, sd: float) -> Floats:
    """A spike at a factor of 1, and a Laplace distribution of the log factor around it."""
    spread = np.exp(-np.abs(_STEP * steps) / sd) * (steps != 0)
    return np.asarray(np.log(_EVEN * (steps == 0) + (1 - _EVEN) * spread / spread.sum()))


def _place(scale: Floats) -> Rows:
    steps = np.rint(np.log(scale / _SCALES[0]) / _STEP)
    return np.asarray(steps.clip(0, _SCALES.size - 1), np.intp)


_LOG_CHANCES = _log_chances()
_FACTOR_STEPS, _RETURN_STEPS = np.arange(-30.0, 61), np.arange(-32.0, 73, 4)
_FACTORS, _RETURNS = np.exp(_STEP * _FACTOR_STEPS), np.exp(_STEP * _RETURN_STEPS)[:, None]
_OF_FACTORS = _log_prior(_FACTOR_STEPS, sd=0.2)
_OF_RETURNS = _log_prior(_RETURN_STEPS, sd=0.4)[:, None]
_SHORT = _place(_FACTORS * _RETURNS)
_RAISED = np.maximum(_FACTORS, 1)
_NULL_DENSITY = np.exp(-0.5 * (_DECISIVE_Z / _RAISED) ** 2) / _RAISED
# That density grows with the factor only until the factor reaches the z.
_RISING = (_FACTORS >= 1) & (_FACTORS < _DECISIVE_Z)


def correct_errors(state: State, policy: Policy, *, day: int) -> Calibration:
    """The calibration with today's moves and A/A tests taken in."""
    known, ends_long = state.calibration, ~np.isnan(state.long_move)
    short, long = state.surprise[~ends_long], state.long_move
    if policy.totals == "daily":
        short, long = np.empty(0), state.surprise  # No user is in two of these rows.
    ages = schedule.age(state, day=day)[~ends_long & ~np.isnan(state.surprise)]
    short, long = _remember(known.short_moves, short), _remember(known.long_moves, long)
    total = max(short.sum(), ages.size, 1)
    age = round(known.mean_age + (ages.sum() - ages.size * known.mean_age) / total, 4)
    # On day t, a day adds 1/t of the precision. A doubling adds t times as much, and so dilutes
    # returning users' part in a move t times.
    in_long_moves = np.sqrt(1 + (_RETURNS**2 - 1) / max(age, 2))
    likelihood = (_LOG_CHANCES @ short)[_SHORT] + (_LOG_CHANCES @ long)[
        _place(_FACTORS * in_long_moves)
    ]

    ended = _remember(known.ended_aa, np.empty(0))
    aa = ended + _count(_aa_scores(state, ~state.retired))
    return replace(
        known,
        moves_factor=_factor(likelihood + _OF_RETURNS) if long.any() else 1.0,
        aa_factor=_factor((_LOG_CHANCES @ aa)[_place(_FACTORS)]) if aa.any() else 1.0,
        aa_tests=float(aa.sum()),
        mean_age=age,
        short_moves=short,
        long_moves=long,
        ended_aa=ended,
    )


def retire(state: State, known: Calibration, rows: Mask) -> Calibration:
    """Keep the evidence of the A/A tests among these comparisons, which have ended."""
    return replace(known, ended_aa=known.ended_aa + _count(_aa_scores(state, rows)))


def _aa_scores(state: State, rows: Mask) -> Floats:
    return state.z[rows & state.is_aa & ~is_held_for_traffic(state)]


def _count(values: Floats) -> Floats:
    bins = np.minimum(np.abs(values[~np.isnan(values)]) / _WIDTH, _BINS - 1).astype(np.intp)
    return np.bincount(bins, minlength=_BINS).astype(np.float64)


def _remember(counts: Floats, values: Floats) -> Floats:
    today = _count(values)
    if not counts.any():
        return today
    return np.asarray(today + (counts * min(_MEMORY, _ENOUGH / counts.sum())).round(4))


def _factor(log_likelihood: Floats) -> float:
    """1, unless the errors are probably too small.

    Then it is the one factor that makes a decisive z as likely by chance as all the factors do
    on average, which leans towards the larger ones while the evidence is thin.
    """
    posterior = log_likelihood + _OF_FACTORS
    joint = np.atleast_2d(np.exp(np.maximum(posterior - posterior.max(), -50)))
    posterior = joint.sum(axis=0) / joint.sum()
    none_return = joint[_RETURN_STEPS == 0].sum() / joint.sum() if len(joint) > 1 else 1
    if posterior[_FACTORS > 1].sum() <= _EVEN:
        return 1.0
    factor = np.interp(posterior @ _NULL_DENSITY, _NULL_DENSITY[_RISING], _FACTORS[_RISING])
    return round(float(factor * (1 + _ALLOWANCE * none_return)), 3)

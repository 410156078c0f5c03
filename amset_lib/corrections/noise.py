"""How much too small a family's standard errors are, judged by moves and by A/A tests.

Whatever the effect, an estimate's move between two looks has a known variance. Errors that are
too small enlarge short and long moves alike. Returning users change a day's move most, so what
the short moves have beyond the long ones is put down to them, and so is its echo in the long ones.
A bias that is constant through a test moves nothing, and only A/A tests show it.
"""

import math
from dataclasses import replace

import numpy as np
from numpy.lib.stride_tricks import sliding_window_view

from amset_lib.arrays import Floats, Mask, Rows
from amset_lib.constants import DECISIVE_Z
from amset_lib.corrections.calibration import BINS, Calibration
from amset_lib.families import histograms
from amset_lib.guards.traffic import is_held_for_traffic
from amset_lib.inference.likelihood import blocks
from amset_lib.policy import Policy
from amset_lib.procedures import schedule
from amset_lib.state import State

# Standardised values are counted in bins of this width, the last of which is open.
_BIN_WIDTH = 0.25
_GLITCH_SHARE = 0.03
# Evidence fades by this much a day, and faster where a family has more than it needs.
_DAILY_DECAY = 0.5 ** (1 / 45)
_MOST_COUNTS = 4000.0

# The prior chance that the errors are right, and also that no users return.
_EVEN_CHANCE = 0.5
# Where no users return, some wide moves still pass for theirs. A factor is then this much short.
_FACTOR_SHORTFALL = 0.03

_FAMILIES_AT_A_TIME = 16
# The standard deviations that standardised values may have, evenly spaced in logs.
_LOG_STEP = 0.02
_SCALES = np.exp(_LOG_STEP * np.arange(-60, 141))


def _log_chances() -> Floats:
    """By scale, the log probability of each bin. A few glitches must not sway the scale."""
    edges = _BIN_WIDTH * np.arange(BINS) / _SCALES[:, None]
    normal = np.diff(np.vectorize(math.erf)(edges / 2**0.5), append=1)
    wild = np.append(np.full(BINS - 1, 0.5 / (BINS - 1)), 0.5)
    return np.asarray(np.log((1 - _GLITCH_SHARE) * normal + _GLITCH_SHARE * wild))


def _log_prior(steps: Floats, *, sd: float) -> Floats:
    """A spike at a factor of 1, and a Laplace distribution of the log factor around it."""
    spread = np.exp(-np.abs(_LOG_STEP * steps) / sd) * (steps != 0)
    return np.asarray(
        np.log(_EVEN_CHANCE * (steps == 0) + (1 - _EVEN_CHANCE) * spread / spread.sum())
    )


def _scale_index(scale: Floats) -> Rows:
    steps = np.rint(np.log(scale / _SCALES[0]) / _LOG_STEP)
    return np.asarray(steps.clip(0, _SCALES.size - 1), np.intp)


_LOG_CHANCES = _log_chances()
# The grid of hypotheses: the errors' factor, and how much returning users widen a short move.
_FACTOR_STEPS, _RETURN_STEPS = np.arange(-30.0, 61), np.arange(-32.0, 73, 4)
_FACTORS, _RETURNS = np.exp(_LOG_STEP * _FACTOR_STEPS), np.exp(_LOG_STEP * _RETURN_STEPS)[:, None]
_FACTOR_LOG_PRIOR = _log_prior(_FACTOR_STEPS, sd=0.2)
_RETURN_LOG_PRIOR = _log_prior(_RETURN_STEPS, sd=0.4)[:, None]
_AA_SCALE_INDEX, _SHORT_MOVE_SCALE_INDEX = _scale_index(_FACTORS), _scale_index(_FACTORS * _RETURNS)
_APPLIED_FACTORS = np.maximum(_FACTORS, 1)
# The corrected null must be right where discoveries are made.
_NULL_DENSITY = np.exp(-0.5 * (DECISIVE_Z / _APPLIED_FACTORS) ** 2) / _APPLIED_FACTORS
# That density grows with the factor only until the factor reaches the z.
_RISING = (_FACTORS >= 1) & (_FACTORS < DECISIVE_Z)


def correct_errors(state: State, policy: Policy, *, day: int) -> Calibration:
    """The calibration with today's moves and A/A tests taken in."""
    calibration = state.calibration
    moved, ends_long = ~np.isnan(state.surprise), ~np.isnan(state.long_move)
    short = _count(state, state.surprise, ~ends_long)
    long = _count(state, state.long_move, ends_long)
    if policy.totals == "daily":  # No user is in two of these rows.
        short, long = np.zeros_like(short), _count(state, state.surprise, moved)
    short, long = short + _decayed(calibration.short_moves), long + _decayed(calibration.long_moves)
    aged = moved & ~ends_long
    number, ages = state.count(aged), state.sum(aged, schedule.age(state, day=day)[aged])
    total = np.maximum(short.sum(axis=1), np.maximum(number, 1))
    age = (calibration.mean_age + (ages - number * calibration.mean_age) / total).round(4)

    ended = _decayed(calibration.ended_aa)
    aa = ended + _count_aa(state, ~state.retired)
    moves_factor, aa_factor = np.ones((2, len(calibration)))
    judged, tested = np.flatnonzero(long.any(axis=1)), np.flatnonzero(aa.any(axis=1))
    for own in (judged[block] for block in blocks(judged.size, length=_FAMILIES_AT_A_TIME)):
        moves_factor[own] = _factor(_likelihood_of_moves(short[own], long[own], age[own]))
    aa_factor[tested] = _factor((aa[tested] @ _LOG_CHANCES.T)[:, None, _AA_SCALE_INDEX])
    return replace(
        calibration,
        moves_factor=moves_factor,
        aa_factor=aa_factor,
        aa_tests=aa.sum(axis=1),
        mean_age=age,
        short_moves=short,
        long_moves=long,
        ended_aa=ended,
    )


def retire(state: State, calibration: Calibration, rows: Mask) -> Calibration:
    """Keep the evidence of the A/A tests among these comparisons, which have ended."""
    return replace(calibration, ended_aa=calibration.ended_aa + _count_aa(state, rows))


def _likelihood_of_moves(short: Floats, long: Floats, age: Floats) -> Floats:
    """In logs, by family, returning users' part and factor."""
    # On day t, a day adds 1/t of the precision. A doubling adds t times as much, and so dilutes
    # returning users' part in a move t times.
    in_long_moves = np.sqrt(1 + (_RETURNS.T**2 - 1) / np.maximum(age, 2)[:, None])
    by_first_scale = sliding_window_view(long @ _LOG_CHANCES.T, _FACTORS.size, axis=1)
    likelihood = by_first_scale[
        np.arange(age.size)[:, None], _scale_index(_FACTORS[0] * in_long_moves)
    ]
    likelihood += (short @ _LOG_CHANCES.T).take(_SHORT_MOVE_SCALE_INDEX, axis=1)
    return np.asarray(likelihood + _RETURN_LOG_PRIOR)


def _count_aa(state: State, rows: Mask) -> Floats:
    return _count(state, state.z, rows & state.is_aa & ~is_held_for_traffic(state))


def _count(state: State, values: Floats, rows: Mask) -> Floats:
    rows = rows & ~np.isnan(values)
    bins = np.minimum(np.abs(values[rows]) / _BIN_WIDTH, BINS - 1).astype(np.intp)
    return histograms(state.family[rows], bins, (len(state.ledgers), BINS))


def _decayed(counts: Floats) -> Floats:
    kept = np.minimum(_DAILY_DECAY, _MOST_COUNTS / np.maximum(counts.sum(axis=1, keepdims=True), 1))
    return np.asarray((counts * kept).round(4))


def _factor(log_likelihood: Floats) -> Floats:
    """For each family: 1, unless the errors are probably too small.

    Then it is the one factor that makes a decisive z as likely by chance as all the factors do
    on average, which leans towards the larger ones while the evidence is thin.
    """
    joint = log_likelihood + _FACTOR_LOG_PRIOR
    joint -= joint.max(axis=(1, 2), keepdims=True)
    np.exp(np.maximum(joint, -50, out=joint), out=joint)
    total = (posterior := joint.sum(axis=1)).sum(axis=1)
    none_return = joint[:, _RETURN_STEPS == 0].sum(axis=(1, 2)) / total if joint.shape[1] > 1 else 1
    factor = np.interp(posterior @ _NULL_DENSITY / total, _NULL_DENSITY[_RISING], _FACTORS[_RISING])
    is_likely = posterior[:, _FACTORS > 1].sum(axis=1) / total > _EVEN_CHANCE
    return np.where(is_likely, (factor * (1 + _FACTOR_SHORTFALL * none_return)).round(3), 1.0)

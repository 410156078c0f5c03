"""The chance that a running comparison becomes a discovery by its planned end.

The z-score is carried forward under the posterior and compared with the z that a discovery will
need. That depends on how much of the error budget will be left, which is forecast for the family
as a whole.
"""

import numpy as np

from amset_lib import schedule
from amset_lib.arrays import Codes, Flags, Floats, Rows
from amset_lib.likelihood import log_bayes_factor, of_fold
from amset_lib.observation import prior_unit
from amset_lib.policy import Policy
from amset_lib.posterior import Posterior, normal_cdf
from amset_lib.prior import Components
from amset_lib.state import FOLDS, Hold, State, Status

_RUNGS = 4
_LOOSEST_CAP = 0.9
# Boundaries are tabulated at these z, and at standard errors this far apart in logs.
_Z = np.array([0, 1, 2, 2.5, 3, 3.5, 4, 5, 6.5, 9, 14, 25, 60])
_SPACING = 0.5
# Daily looks catch a path as often as constant watching would a boundary this many daily
# standard deviations farther out (Siegmund, 1985).
_OVERSHOOT = 0.583
_PASSING_HOLDS = (Hold.NONE, Hold.GLITCH, Hold.UNCONFIRMED)


class Outlook:
    """A family's chances under each of a ladder of lfdr cut-offs, until one is chosen."""

    def __init__(self, state: State, prior: Components, policy: Policy, *, day: int) -> None:
        self._state, self._prior, self._policy = state, prior, policy
        self._age, self._left = schedule.age(state, day=day), schedule.days_left(state, policy, day=day)
        self._open = _can_be_forecast(state, policy) & (self._left > 0)
        loosest = min(policy.cap(final=True), _LOOSEST_CAP)
        self._cutoffs = np.geomspace(min(policy.alpha, loosest), loosest, _RUNGS)
        self._chances = np.zeros((_RUNGS, len(state)))
        self._false = np.zeros(_RUNGS)

    def add(self, rows: Rows, real: Posterior, null: Floats) -> None:
        """Forecast these comparisons, given their posteriors and probabilities of no effect."""
        open_ = self._open[rows]
        if not open_.any():
            return
        growth = np.where(open_, self._growth(rows), 1)
        up, down = self._needed(rows, growth)
        noise = growth**-0.5
        if_real = 1 - real.cdf(up, noise=noise) + real.cdf(-down, noise=noise)
        if_null = normal_cdf((-np.array([up, down]) / noise).astype(np.float32)).sum(axis=0)
        false = np.where(open_, null * np.minimum(if_null, 1), 0)
        self._chances[:, rows] = np.where(open_, false + (1 - null) * np.clip(if_real, 0, 1), 0)
        self._false += false.sum(axis=1)

    def chances(self) -> Floats:
        """The chances at the loosest cut-off that the budget is expected to bear."""
        alpha, ledger = self._policy.alpha, self._state.ledger
        banked = (alpha * ledger.discoveries - ledger.expected_false) * self._policy.bank
        slack = np.minimum.accumulate(banked + alpha * self._chances.sum(axis=1) - self._false)
        rungs = np.arange(_RUNGS)
        rung = min(
            np.interp(0, -slack, rungs),
            # In a small family, one discovery must be able to afford its whole excess.
            np.interp(alpha + slack[0], self._cutoffs, rungs),
        )
        chances = np.maximum(1 - np.abs(rungs - rung), 0) @ self._chances
        return np.where(self._open, np.clip(chances, 0, 1), np.nan)

    def _growth(self, rows: Rows) -> Floats:
        """The information still to come, as a multiple of today's, if it grows as it has."""
        state, age = self._state, self._age[rows]
        so_far = np.log(age / np.maximum(state.head_start[rows] + 1, 1))
        power = np.where(so_far > 0, 2 * np.log(state.first_se[rows] / state.raw_se[rows]) / so_far, 1)
        return np.asarray(np.expm1(np.clip(power, 0.1, 1.5) * np.log1p(self._left[rows] / age)))

    def _needed(self, rows: Rows, growth: Floats) -> Floats:
        """How large the coming data's estimate must be, by side and rung, in standard errors."""
        state, policy, left = self._state, self._policy, self._left[rows]
        se = state.raw_se[rows] / prior_unit(state, self._prior, policy, rows)
        early, scale = np.minimum(self._cutoffs, policy.cap(final=False)), np.sqrt(1 + growth)
        boundary = Boundaries(self._prior, np.append(self._cutoffs, early), np.append(se, se / scale))
        now, end = np.split(np.maximum(boundary.at(np.tile(state.fold[rows], 2)), policy.min_z), 2, -1)
        z = np.array([1, -1])[:, None, None] * state.z[rows]
        final = end[:, :_RUNGS] * scale

        # A path that ends short may have crossed the early boundary on its way. For a Brownian
        # bridge that chance falls off exponentially, and it is folded into the final boundary.
        overshoot = _OVERSHOOT * np.sqrt(growth / left)
        reach = growth / (2 * (np.maximum(now[:, _RUNGS:] - z, 0) + overshoot))
        gap = end[:, _RUNGS:] * scale + overshoot - final
        final -= (left > 1) * np.minimum(reach, np.sqrt(growth)) * np.exp(-gap / reach)
        return np.asarray((final - z) / growth)


class Boundaries:
    """The |z| at which lfdr falls to each cut-off, interpolated over standard errors."""

    def __init__(self, prior: Components, cutoffs: Floats, se: Floats) -> None:
        # Anchoring the table to the prior's own scale keeps it free of the metric's units.
        anchor = np.sqrt((prior.means**2 + prior.variances).max()) or 1.0
        position = np.log(se / anchor) / _SPACING
        below = np.floor(position)
        knots = np.union1d(cells := np.unique(below), cells + 1)
        self._knot, self._beyond = np.searchsorted(knots, below), position - below
        self._table = _tabulate(prior, cutoffs, anchor * np.exp(_SPACING * knots))

    def at(self, fold: Codes) -> Floats:
        """By side (up, down), cut-off and comparison."""
        table, index = self._table.reshape(*self._table.shape[:2], -1), self._knot * FOLDS + fold
        low = table.take(index, axis=-1)
        return np.asarray(low + self._beyond * (table.take(index + FOLDS, axis=-1) - low))


def _tabulate(prior: Components, cutoffs: Floats, se: Floats) -> Floats:
    """Boundaries by side, cut-off, standard error and fold."""
    z, ses, folds = np.broadcast_arrays(
        np.array([_Z, -_Z])[:, None, None, None, :],
        se[:, None, None],
        np.arange(FOLDS, dtype=np.int8)[:, None],
    )
    log_odds = log_bayes_factor(prior, folds.ravel(), z.ravel(), ses.ravel())
    log_odds = np.maximum(log_odds + of_fold(prior.log_odds, folds.ravel()), -1e6).reshape(z.shape)
    # Each step of z counts in full while short of the level, and in part where it crosses.
    log_odds = np.maximum.accumulate(log_odds, axis=-1)
    short = np.log(1 / cutoffs - 1)[:, None, None, None] - log_odds[..., :-1]
    return np.asarray(np.clip(short / np.maximum(np.diff(log_odds), 1e-12), 0, 1) @ np.diff(_Z))


def _can_be_forecast(state: State, policy: Policy) -> Flags:
    running = (state.status == Status.RUNNING.value) & np.isin(state.hold, _PASSING_HOLDS)
    return running & schedule.has_plan(state, policy) & (policy.procedure in ("amset", "mset")) & ~np.isnan(state.raw_se)

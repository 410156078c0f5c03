"""The chance that a running comparison becomes a discovery by its planned end.

The z-score is carried forward under the posterior and compared with the z that a discovery will
need. That depends on how much of the error budget will be left, which is forecast for the family
as a whole.
"""

import numpy as np

from amset_lib.arrays import Codes, Floats, Mask, Rows
from amset_lib.guards.traffic import is_held_for_traffic
from amset_lib.inference.belief import Belief
from amset_lib.inference.likelihood import Mixture
from amset_lib.inference.posterior import Posterior, normal_cdf
from amset_lib.inference.snapshot import Snapshot
from amset_lib.policy import Policy
from amset_lib.prior import Components
from amset_lib.procedures import schedule
from amset_lib.state import FOLDS, State, Status

_RUNGS = 3
_LADDER = np.linspace(1, 0, _RUNGS)
_LOOSEST_CUTOFF = 0.8
_SIDES = np.array([1.0, -1.0])[:, None, None]
# Daily looks catch a path as often as constant watching would at a boundary this many daily
# standard deviations farther out (Siegmund's correction).
_OVERSHOOT = 0.583
# Information grows as a power of a test's age: 1 with steady traffic, less as users return.
_GROWTH_POWERS = (0.1, 1.5)
# Boundaries are tabulated at these z, and at standard errors this far apart in logs.
_Z = np.array([0, 1, 2, 2.5, 3, 3.5, 4, 5, 6.5, 9, 14, 25, 60])
_SPACING = 0.5
_SIGNED_Z, _STEPS = np.outer(_Z, [1, -1])[..., None, None], np.diff(_Z)


class Outlook:
    """A family's chances under each of a ladder of lfdr cut-offs, until one is chosen."""

    def __init__(self, state: State, belief: Belief, policy: Policy, *, day: int) -> None:
        self._state, self._belief, self._policy = state, belief, policy
        self._se = Snapshot.trusted(state, policy).effect_se
        self._age = (
            schedule.days_used(state) if policy.corrections else schedule.age(state, day=day)
        )
        self._left = schedule.days_left(state, policy, day=day)
        self._open = _can_be_forecast(state, policy) & ~np.isnan(belief.se) & (self._left > 0)
        loosest = min(policy.cap(final=True), _LOOSEST_CUTOFF)
        self._cutoffs = loosest * min(policy.alpha / loosest, 1) ** _LADDER
        self._chances = np.zeros((_RUNGS, len(state)))
        self._false = np.zeros(_RUNGS)

    def add(self, rows: Rows, real: Posterior, null: Floats) -> None:
        """Forecast these comparisons, given their posteriors and probabilities of no effect."""
        wanted = self._open[rows]
        if not wanted.any():
            return
        growth = np.where(wanted, self._growth(rows), 1)
        needed, noise = self._needed(rows, growth), growth**-0.5
        below_up, below_down = real.cdf(_SIDES * needed, noise=noise)
        if_real = 1 - below_up + below_down
        if_null = normal_cdf((-needed / noise).astype(np.float32)).sum(axis=0)
        false = np.where(wanted, null * np.minimum(if_null, 1), 0)
        self._chances[:, rows] = np.where(wanted, false + (1 - null) * if_real.clip(0, 1), 0)
        self._false += false.sum(axis=1)

    def chances(self) -> Floats:
        """The chances at the loosest cut-off that the budget is expected to bear."""
        if not self._open.any():
            return np.full(len(self._state), np.nan)
        alpha, ledger = self._policy.alpha, self._state.ledger
        banked = (alpha * ledger.discoveries - ledger.expected_false) * self._policy.bank
        slack = np.minimum.accumulate(banked + alpha * self._chances.sum(axis=1) - self._false)
        rungs = np.arange(_RUNGS)
        rung = min(
            np.interp(0, -slack, rungs),
            # In a small family, the budget must also cover a whole discovery at the cut-off.
            np.interp(alpha + slack[0], self._cutoffs, rungs),
        )
        chances = np.maximum(1 - np.abs(rungs - rung), 0) @ self._chances
        return np.where(self._open, chances.clip(0, 1), np.nan)

    def _growth(self, rows: Rows) -> Floats:
        """The information still to come, as a multiple of today's, if it grows as it has."""
        state, age = self._state, self._age[rows]
        aged = np.log(age / np.maximum(state.head_start[rows] + 1, 1))
        grown = 2 * np.log(state.first_se[rows] / self._se[rows])
        power = np.where((aged > 0) & (grown != 0), (grown / aged).clip(*_GROWTH_POWERS), 1)
        return np.asarray(np.expm1(power * np.log1p(self._left[rows] / age)))

    def _needed(self, rows: Rows, growth: Floats) -> Floats:
        """How large the coming data's estimate must be, by side and rung, in standard errors."""
        belief, policy, left = self._belief, self._policy, self._left[rows]
        se, fold = belief.se[rows], self._state.fold[rows]
        early = np.minimum(self._cutoffs, policy.cap(final=False))
        if early[0] == early[-1]:
            early = early[:1]  # The usual case, in which one boundary serves every rung.
        scale, cutoffs = np.sqrt(1 + growth), np.append(self._cutoffs, early)
        table = _boundaries(belief.prior, cutoffs, fold, np.array([se, se / scale]))
        if belief.shift.any():
            # Near a boundary, the log odds grow by about z²/2.
            table = np.sqrt(np.maximum(table**2 - 2 * belief.shift[rows], 0))
        table = np.maximum(table, policy.min_z)
        now, end = table[:, _RUNGS:, 0], scale * table[:, _RUNGS:, 1]
        final = scale * table[:, :_RUNGS, 1]
        z = _SIDES * belief.z[rows]

        # A path that ends short may have crossed the early boundary on its way. For a Brownian
        # bridge that chance falls off exponentially, and it is folded into the final boundary.
        overshoot = _OVERSHOOT * np.sqrt(growth / left)
        reach = growth / (2 * (np.maximum(now - z, 0) + overshoot))
        most = (left > 1) * np.minimum(reach, np.sqrt(growth))
        final = final - most * np.exp(np.maximum((final - end - overshoot) / reach, -30))
        return np.asarray((final - z) / growth)


def _can_be_forecast(state: State, policy: Policy) -> Mask:
    # The boundaries are those of the lfdr of a pooled z-score, so they suit no other rule.
    by_pooled_lfdr = policy.statistic == "pooled" and policy.procedure in ("amset", "mset")
    running: Mask = state.status == Status.RUNNING.value
    planned = schedule.has_plan(state, policy) & by_pooled_lfdr
    return running & planned & ~is_held_for_traffic(state)


def _boundaries(prior: Components, cutoffs: Floats, fold: Codes, se: Floats) -> Floats:
    """The |z| at which lfdr falls to each cut-off, at most 60, by side, cut-off and comparison.

    `se` is in the prior's units, and may have several rows of values for the same comparisons.
    """
    # Anchoring the table to the prior's own scale keeps it free of the metric's units.
    anchor = np.sqrt((prior.means**2 + prior.variances).max()) or 1.0
    position = np.log(se / anchor) / _SPACING
    cell = np.floor(position)
    beyond, first = (position - cell).astype(np.float32), cell.min()
    offset = (cell - first).astype(np.intp)
    # Only the cells in use are tabulated, so one wild standard error costs nothing.
    used = np.convolve(np.bincount(offset.ravel()), [1, 1]) > 0
    table = _tabulate(prior, cutoffs, anchor * np.exp(_SPACING * (first + used.nonzero()[0])))
    table = table.reshape(2, cutoffs.size, -1).astype(np.float32)
    index = (used.cumsum() - 1)[offset] * FOLDS + fold
    slope = table[..., FOLDS:] - table[..., :-FOLDS]
    return np.asarray(table.take(index, axis=-1) + slope.take(index, axis=-1) * beyond)


def _tabulate(prior: Components, cutoffs: Floats, se: Floats) -> Floats:
    """Boundaries by side, cut-off, standard error and fold."""
    # Broadcasting over (z, side, se, fold) scales the prior once for all the z-scores.
    folds = np.arange(FOLDS, dtype=np.int8)
    mixture = Mixture.of(prior, folds[None, None, None, :], se[:, None].repeat(FOLDS, axis=1))
    log_odds = np.maximum(mixture.weigh(_SIGNED_Z)[0] + prior.log_odds, -1e6)
    log_odds = np.maximum.accumulate(log_odds, axis=0)
    # Each step of z counts in full while short of the level, and in part where it crosses.
    short = np.log(1 / cutoffs - 1)[:, None, None, None, None] - log_odds[:-1]
    crossed = (short / np.maximum(log_odds[1:] - log_odds[:-1], 1e-12)).clip(0, 1)
    return np.asarray(np.einsum("czsef,z->scef", crossed, _STEPS))

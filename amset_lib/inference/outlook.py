"""The chance that a running comparison becomes a discovery by its planned end.

The z-score is carried forward under the posterior and compared with the z that a discovery will
need. That depends on how much of the error budget will be left, which is forecast for the family
as a whole.
"""

import numpy as np

from amset_lib.arrays import Floats, Mask, Rows
from amset_lib.families import FOLDS, total
from amset_lib.guards.traffic import is_held_for_traffic
from amset_lib.inference.belief import Belief
from amset_lib.inference.likelihood import Mixture
from amset_lib.inference.posterior import Posterior, normal_cdf
from amset_lib.inference.priors import Priors
from amset_lib.inference.snapshot import Snapshot
from amset_lib.policy import Policy
from amset_lib.procedures import schedule
from amset_lib.state import State, Status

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
_SIGNED_Z, _STEPS = np.outer(_Z, [1, -1])[..., None], np.diff(_Z)[:, None, None, None]


class Outlook:
    """The chances under each of a ladder of lfdr cut-offs, until each family's is chosen."""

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
        # Anchoring the boundaries to each family's own scale keeps them free of its units.
        sizes = (belief.prior.means**2 + belief.prior.variances).max(axis=0)
        largest = np.sqrt(Priors.by_family(sizes).max(axis=1))
        self._anchors = np.where(largest, largest, 1.0).repeat(FOLDS)
        self._chances = np.zeros((_RUNGS, len(state)))
        self._false = np.zeros((_RUNGS, len(state)))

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
        self._false[:, rows] = false

    def chances(self) -> Floats:
        """The chances at the loosest cut-off that the budget is expected to bear."""
        if not self._open.any():
            return np.full(len(self._state), np.nan)
        state, alpha, ledgers = self._state, self._policy.alpha, self._state.ledgers
        banked = (alpha * ledgers.discoveries - ledgers.expected_false) * self._policy.bank
        gains = (alpha * self._chances - self._false)[:, self._open]
        slack = np.minimum.accumulate([banked + state.sum(self._open, each) for each in gains])
        rungs = np.arange(_RUNGS)
        rung = np.minimum(
            # Where the slack runs out, between two rungs.
            np.where(
                slack[1:] >= 0,
                1,
                np.where(slack[:-1] > 0, slack[:-1], 0)
                / np.maximum(slack[:-1] - slack[1:], 1e-300),
            ).sum(axis=0),
            # In a small family, the budget must also cover a whole discovery at the cut-off.
            np.interp(alpha + slack[0], self._cutoffs, rungs),
        )
        chances = total(
            np.maximum(1 - np.abs(rungs[:, None] - rung), 0)[:, state.family] * self._chances
        )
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
        se, shift = belief.se[rows], belief.shift[rows]
        early = np.minimum(self._cutoffs, policy.cap(final=False))
        if early[0] == early[-1]:
            early = early[:1]  # The usual case, in which one boundary serves every rung.
        scale, cutoffs = np.sqrt(1 + growth), np.append(self._cutoffs, early)
        table = _boundaries(
            belief.prior, self._anchors, cutoffs, belief.column[rows], np.array([se, se / scale])
        )
        if shift.any():
            # Near a boundary, the log odds grow by about z²/2.
            shifted = np.sqrt(np.maximum(table**2 - 2 * shift.astype(np.float32), 0))
            table = np.where(shift, shifted, table)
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


def _boundaries(
    prior: Priors, anchors: Floats, cutoffs: Floats, column: Rows, se: Floats
) -> Floats:
    """The |z| at which lfdr falls to each cut-off, at most 60, by side, cut-off and comparison.

    `se` is in the prior's units, and may have several rows of values for the same comparisons.
    """
    position = np.log(se / anchors[column]) / _SPACING
    cell = np.floor(position)
    beyond, first = (position - cell).astype(np.float32), cell.min()
    cells, start = int(cell.max() - first) + 2, column[0] - column[0] % FOLDS
    key = (column - start) * cells + (cell - first).astype(np.intp)
    # Only the cells in use are tabulated, so one wild standard error costs next to nothing.
    used = np.convolve(np.bincount(key.ravel()), [1, 1]) > 0
    own, offset = np.divmod(np.flatnonzero(used), cells)
    table = _tabulate(
        prior, cutoffs, own + start, anchors[own + start] * np.exp(_SPACING * (first + offset))
    )
    index, slope = (used.cumsum() - 1)[key], np.diff(table)
    return np.asarray(table.take(index, axis=-1) + slope.take(index, axis=-1) * beyond)


def _tabulate(prior: Priors, cutoffs: Floats, column: Rows, se: Floats) -> Floats:
    """Boundaries by side, cut-off and standard error."""
    # Broadcasting over (z, side, se) scales the prior once for all the z-scores.
    mixture = Mixture.of(prior, column[None, None], se)
    log_odds = np.maximum(mixture.weigh(_SIGNED_Z)[0] + prior.log_odds[column], -1e6)
    log_odds = np.maximum.accumulate(log_odds, axis=0)[:, :, None]
    # Each step of z counts in full while short of the level, and in part where it crosses.
    short = np.log(1 / cutoffs - 1)[:, None] - log_odds[:-1]
    crossed = (short / np.maximum(log_odds[1:] - log_odds[:-1], 1e-12)).clip(0, 1)
    return total(crossed * _STEPS).astype(np.float32)

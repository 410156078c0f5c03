"""Running a family through its stages, for the tests."""

import numpy as np

from amset_lib import Evidence, Hold, Prior, State, Status, describe, stage

WIDE = Prior(0.1, [0.0], [2.0])


def states(days, policy, prior=WIDE, *, fold=None):
    """The described state after each day. A day is `Evidence`, or a row of z-scores."""
    days = [each if isinstance(each, Evidence) else Evidence(np.atleast_1d(each)) for each in days]
    state, seen = State.blank(len(days[0]), fold=fold), []
    for day, evidence in enumerate(days, start=1):
        state = describe(stage(state, evidence, prior, policy, day=day), prior, policy, day=day)
        seen.append(state)
    return seen


def found(state):
    return state.status == Status.DISCOVERY


def holds(seen):
    """The first comparison's hold on each day."""
    return [Hold(state.hold[0]) for state in seen]


def cumulative(daily_z):
    daily_z = np.asarray(daily_z, dtype=float)
    return (daily_z.cumsum(axis=0).T / np.sqrt(np.arange(1, len(daily_z) + 1))).T


def sparse_z(seed, *, days, m, p=0.2, low=1.0, high=3.0):
    """Daily z-scores, and the effects behind them."""
    rng = np.random.default_rng(seed)
    effects = (rng.random(m) < p) * rng.uniform(low, high, m)
    return effects + rng.standard_normal((days, m)), effects
